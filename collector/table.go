package collector

import (
	"bytes"
	"cmp"
	"maps"
	"os"
	"slices"
	"strconv"
	"time"
)

// settlingTime is how long a new process may take to execute its real program and set its limits.
const settlingTime = 5 * time.Second

// processTable knows every process by name. Between scans it lists /proc, and
// reads only the processes that are new.
type processTable struct {
	entries map[int]*tableEntry
	listing int
}

type tableEntry struct {
	Process
	// ignored is set for kernel threads, and what is dead or hidden.
	ignored bool
	settled bool
	listing int
}

func (t *processTable) refresh(p *pass) error {
	names, err := p.list(p.proc)
	if err != nil {
		return err
	}
	if t.entries == nil {
		t.entries = map[int]*tableEntry{}
	}
	t.listing++
	for _, name := range names {
		if name[0] < '1' || name[0] > '9' {
			continue
		}
		pid, err := strconv.Atoi(name)
		if err != nil {
			continue
		}
		e := t.entries[pid]
		if e == nil {
			e = &tableEntry{}
			t.entries[pid] = e
		}
		e.listing = t.listing
		if !e.settled || p.scan {
			s, err := p.stat(pid)
			if err != nil && !gone(err) && e.PID != 0 {
				continue // a failed read is not the end of a known process
			}
			e.Process, e.ignored = s.Process, err != nil || s.kernelThread
			e.settled = e.ignored || s.age(p.uptime) > settlingTime
		}
	}
	maps.DeleteFunc(t.entries, func(_ int, e *tableEntry) bool { return e.listing != t.listing })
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
	slices.SortFunc(found, func(a, b Process) int {
		return cmp.Or(cmp.Compare(a.StartTicks, b.StartTicks), cmp.Compare(a.PID, b.PID))
	})
	return found
}

// choose picks a service's process among those of its name, which come oldest
// first. Forked helpers are younger than their daemon, and a second libvirt, in
// a container or a user's session, is told apart by the listener of our socket.
// While the listener is away, the current choice stands.
func (p *pass) choose(candidates []Process, current Process, listenerPID int) (best Process) {
	bestRank := -1
	for _, c := range candidates {
		if _, err := p.restat(c); gone(err) {
			p.table.forget(c.PID)
			continue
		}
		rank := 1
		switch {
		case len(candidates) == 1:
		case p.supervises(c):
			rank = 0
		case c.PID == listenerPID:
			rank = 4
		case p.sharesMounts(c.PID, listenerPID):
			rank = 3
		case c.same(current):
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	return best
}

// supervises recognises the parent that Open vSwitch's --monitor leaves behind.
func (f *files) supervises(process Process) bool {
	if !slices.Contains(otherDaemons, process.Command) {
		return false
	}
	title, _ := f.read(f.pidPath(process.PID, "cmdline"))
	return bytes.Contains(title, []byte(": monitoring pid "))
}

func (f *files) sharesMounts(pid, other int) bool {
	a, errA := os.Readlink(f.pidPath(pid, "ns/mnt"))
	b, errB := os.Readlink(f.pidPath(other, "ns/mnt"))
	return errA == nil && errB == nil && a == b
}
