package collector

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"rejuvd/internal/qemu"
	"rejuvd/internal/target"
)

const (
	// settlingTime is how long a new process may take to execute its real program and set its limits.
	settlingTime = 5 * time.Second
	// mostReadsPerRound bounds the known processes that a round reads again, the longest overdue first.
	mostReadsPerRound = 600
	// scansPerLimits is how seldom a settled process's rlimits and cgroup are read.
	scansPerLimits = 4
)

// processTable knows every process. Each round lists /proc, and reads those that are new or due.
type processTable struct {
	entries      map[int]*tableEntry
	round, scans int
	// cgroups is keyed by the text of /proc/PID/cgroup.
	cgroups map[string]*cgroup
	limits  kernelLimits
	// users has what the kernel limits for each user.
	users    map[uint32]userTotals
	allTasks float64
}

type userTotals struct{ tasks, watches float64 }

type tableEntry struct {
	stat
	status
	// holder is its name as a target.
	holder string
	// ignored is set for kernel threads, and what is dead or hidden.
	ignored bool
	settled bool
	// These are the last rounds in which it was listed and read, and the last scan before its limits were.
	listed, read, limitsRead int
	pace                     pace

	limits         limits
	descriptors    float64
	descriptorsErr error
	effort         effort
	inspection     inspection
	// service is where it belongs as of the round placed.
	service *members
	placed  int
}

// begin readies the table for a round, in which /proc may turn out to be unreadable.
func (t *processTable) begin() {
	if t.round++; t.entries == nil {
		t.entries, t.cgroups, t.users = map[int]*tableEntry{}, map[string]*cgroup{}, map[uint32]userTotals{}
	}
}

func (t *processTable) refresh(p *pass) error {
	if p.scan {
		t.scans++
		t.limits = p.readKernelLimits()
		clear(t.cgroups)
	}
	names, err := p.list(p.proc)
	if err != nil {
		return err
	}
	var due []*tableEntry
	for _, name := range names {
		if name[0] < '1' || name[0] > '9' {
			continue
		}
		pid, err := strconv.Atoi(name)
		if err != nil {
			continue
		}
		e := t.entry(pid)
		if !e.settled {
			t.reread(p, e)
		} else if e.pace.due <= t.round {
			due = append(due, e)
		}
	}
	slices.SortFunc(due, func(a, b *tableEntry) int { return cmp.Compare(a.pace.due, b.pace.due) })
	for _, e := range due[:min(len(due), mostReadsPerRound)] {
		t.reread(p, e)
	}
	maps.DeleteFunc(t.entries, func(_ int, e *tableEntry) bool { return e.listed != t.round })
	t.addUp()
	return nil
}

func (t *processTable) entry(pid int) *tableEntry {
	e := t.entries[pid]
	if e == nil {
		e = &tableEntry{ignored: true}
		e.PID, t.entries[pid] = pid, e
	}
	e.listed = t.round
	return e
}

// reread reads a process at most once a round.
func (t *processTable) reread(p *pass, e *tableEntry) {
	if e.read == t.round {
		return
	}
	s, err := p.statEvenIfDead(e.PID)
	if err != nil && !gone(err) && !e.ignored {
		return // a failed read is not the end of a known process
	}
	s.PID = e.PID
	if !e.same(s.Process) {
		*e = tableEntry{listed: e.listed, service: e.service, placed: e.placed}
	}
	if s.Command != e.Command {
		e.holder = named(target.Process, s.Command).String()
	}
	before, renewed := *e, !e.settled || e.image != s.image
	e.stat, e.read, e.ignored = s, t.round, err != nil || s.kernelThread || s.dead
	e.settled = e.ignored || s.age(p.uptime) > settlingTime
	if !e.ignored && (renewed || e.limits.cgroup == nil || t.scans-e.limitsRead >= scansPerLimits) {
		e.limits, e.limitsRead = p.readLimits(e.PID), t.scans
	}
	// A guest's own reader has its figures.
	if !e.ignored && (!qemu.IsCommand(e.Command) || e.service != nil) {
		e.readUse(p)
	}
	if e.shared != before.shared && !e.held().servesGuest || e.descriptors != before.descriptors {
		e.inspection.pace.hasten(t.round)
	}
	e.pace.note(t.round, e.footprint != before.footprint || e.descriptors != before.descriptors || e.threads != before.threads, roundsPerScan)
}

func (e *tableEntry) readUse(p *pass) {
	if s, err := p.status(e.PID); err == nil {
		e.status = s
	}
	e.effort.update(p, e)
	// Once they are too many to list, the count is the inspection's.
	if held := e.inspection.found; errors.Is(e.descriptorsErr, errTooManyToList) && (held == nil || held.descriptors > mostListedInRound) {
		return
	}
	e.descriptors, e.descriptorsErr = p.descriptors(e.PID, mostListedInRound)
}

func (t *processTable) addUp() {
	clear(t.users)
	t.allTasks = 0
	for _, e := range t.entries {
		t.allTasks += e.threads
		user := e.user
		if parent := t.parentOf(e); e.dead && parent != nil {
			user = parent.user
		}
		totals := t.users[user]
		totals.tasks += e.threads
		if held := e.inspection.found; held != nil {
			totals.watches += held.watches
		}
		t.users[user] = totals
	}
}

// tasks counts every thread and zombie.
func (t *processTable) tasks() float64 { return t.allTasks }

// parentOf returns nil where the parent has ended, even if another process has its id.
func (t *processTable) parentOf(e *tableEntry) *tableEntry {
	if parent := t.entries[e.parent]; parent != nil && parent != e && !parent.ignored && parent.StartTicks <= e.StartTicks {
		return parent
	}
	return nil
}

// forget has the next round read pid afresh.
func (t *processTable) forget(pid int) { delete(t.entries, pid) }

// matching returns the processes whose command is wanted, the oldest first.
func (t *processTable) matching(wanted func(command string) bool) []Process {
	var found []Process
	for _, e := range t.entries {
		if !e.ignored && wanted(e.Command) {
			found = append(found, e.Process)
		}
	}
	slices.SortFunc(found, compareAge)
	return found
}

func compareAge(a, b Process) int {
	return cmp.Or(cmp.Compare(a.StartTicks, b.StartTicks), cmp.Compare(a.PID, b.PID))
}

// named makes a target's name of text that any user of the host may choose.
func named(kind target.Kind, name string) target.ID {
	const longest = 128
	return kind.Named(strings.Map(func(r rune) rune {
		if r == unicode.ReplacementChar || !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, cmp.Or(name[:min(len(name), longest)], "?")))
}
