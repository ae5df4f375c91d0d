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
	return Target{Name: name, Process: t.Process, Age: t.runTime(p), Instance: t.instance(p)}
}

func (s stat) instance(p *pass) string {
	return fmt.Sprintf("%s/%d/%d/%x", p.bootID, s.PID, s.StartTicks, s.image)
}

// kernelStack is the size of each thread's.
const kernelStack = 16 * kib

// share is what a guest or a service takes of the host's totals.
type share struct {
	memory, swapped, descriptors float64
	// shared is not in memory: shared pages that it maps, memfds, and deleted files on a tmpfs.
	shared float64
	// pageTables and kernel are in memory. The latter is the rest of its cgroup's unreclaimable kernel memory.
	pageTables, kernel float64
	guest              bool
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
