package collector

import (
	"errors"
	"fmt"
	"time"

	"rejuvd/internal/units"
)

// errChanging means that a process is between two programs, or on its way out.
var errChanging = errors.New("the process is starting or ending")

// tracked follows one process from round to round.
type tracked struct {
	stat
	footprint footprint
	limits    limits
	// executed is the uptime at which it was seen to re-execute, or 0.
	executed time.Duration
	cpu      rate
}

// update reads the process. Its error satisfies gone once the process has ended.
func (t *tracked) update(p *pass, process Process) error {
	s, err := p.restat(process)
	if err != nil {
		return err
	}
	if s.image == 0 {
		return errChanging
	}
	memory, err := p.footprint(s.PID)
	if err != nil {
		return err
	}
	renewed := !t.same(s.Process) || t.image != s.image
	if !t.same(s.Process) {
		*t = tracked{}
	} else if renewed {
		t.executed = p.uptime
	}
	t.stat, t.footprint = s, memory
	if renewed || p.scan || t.runTime(p) <= settlingTime {
		t.limits = p.readLimits(s.PID)
	}
	return nil
}

func (t *tracked) runTime(p *pass) time.Duration {
	return min(t.age(p.uptime), max(0, p.uptime-t.executed))
}

func (t *tracked) target(p *pass, name string) Target {
	return Target{
		Name: name, Process: t.Process, Age: t.runTime(p),
		Instance: fmt.Sprintf("%s/%d/%d/%x", p.bootID, t.PID, t.StartTicks, t.image),
	}
}

// share is what a process takes of the host's totals.
type share struct {
	memory, swapped, descriptors float64
	// shared is not in memory: shared pages that it maps, memfds, and deleted files on a tmpfs.
	shared float64
	// pageTables and kernel are in memory. The latter is the rest of its cgroup's unreclaimable kernel memory.
	pageTables, kernel float64
	guest              bool
}

// share counts the kernel's stacks and page tables for the process too.
func (t *tracked) share() share {
	const kernelStack = 16 * kib
	return share{memory: t.footprint.private() + t.footprint.pageTables + t.threads*kernelStack, swapped: t.footprint.swapped}
}

// addDescriptors reads the descriptors, and takes them off the host's file handles.
func (t *tracked) addDescriptors(p *pass, target *Target) error {
	count, err := p.descriptors(t.PID)
	if err != nil {
		return missing("descriptors", err)
	}
	s := p.explained[t.PID]
	s.descriptors = count
	p.explained[t.PID] = s
	target.Readings = append(target.Readings, countReading("descriptors", count, t.limits.descriptors))
	return nil
}

// countReading is for descriptors and threads, where a pool or a few clients
// come and go by the dozen. Under a tight limit, fewer matter.
func countReading(signal string, count, limit float64) Reading {
	r := Reading{Signal: signal, Unit: units.Count, Value: count, Limit: limit, Negligible: 16}
	if limit > 0 {
		r.Negligible = min(r.Negligible, max(1, limit/20))
	}
	return r
}

func contextReading(signal string, unit units.Unit, value float64) Reading {
	return Reading{Signal: signal, Unit: unit, Value: value, Context: true}
}

// rate turns a counter into its growth a second. It goes by the monotonic
// clock, which neither steps nor runs while the host sleeps.
type rate struct {
	total float64
	at    time.Time
}

func (r *rate) update(total float64, now time.Time) (perSecond float64, ok bool) {
	last := *r
	*r = rate{total, now}
	elapsed := now.Sub(last.at).Seconds()
	if last.at.IsZero() || elapsed <= 0 || total < last.total {
		return 0, false
	}
	return (total - last.total) / elapsed, true
}
