package runbook

import (
	"context"
	"fmt"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

const (
	// slowestTransfer, in bytes a second, is what a busy disk or network is still expected to do.
	slowestTransfer = 16 << 20
	// leastProgress is the share by which the data that remains must fall. A busy guest's only wavers.
	leastProgress = 0.001
)

// deadline bounds a save or a migration: it may stall for the timeout, and in all take that plus the time for its data.
type deadline struct {
	timeout time.Duration
	rate    float64
}

func (j Job) saveDeadline() deadline {
	return deadline{j.Config.Rejuvenation.SaveTimeout.Duration, slowestTransfer}
}

func (j Job) migrateDeadline() deadline {
	settings := j.Config.Rejuvenation
	if limit := settings.MigrateBandwidth.Bytes; limit > 0 {
		return deadline{settings.MigrateTimeout.Duration, min(slowestTransfer, limit/2)}
	}
	return deadline{settings.MigrateTimeout.Duration, slowestTransfer}
}

func (d deadline) longest(bytes float64) time.Duration {
	return d.timeout + time.Duration(bytes/d.rate*float64(time.Second))
}

// watch returns a tooSlow once a job has missed its deadline, or nil when ctx ends.
func (d deadline) watch(ctx context.Context, on host, guest store.Guest) error {
	start := time.Now()
	size, least, progressed := guest.Memory, 0.0, start
	for sleep(ctx, d.timeout/8) {
		switch remaining, err := on.Remaining(ctx, guest.UUID); {
		case err != nil:
		case least == 0:
			size, least = max(size, remaining), remaining // a copy of disks has more to move
		case remaining < least*(1-leastProgress):
			least, progressed = remaining, time.Now()
		}
		if time.Since(progressed) >= d.timeout || time.Since(start) >= d.longest(size) {
			return tooSlow(time.Since(start))
		}
	}
	return nil
}

// supervise waits for a job of libvirt's, and aborts it when wanted ends or it misses its deadline.
// Closing the connection would not stop the job, and would only hide its end.
func (r *Run) supervise(wanted context.Context, on host, guest store.Guest, limit deadline, job func(context.Context) error) error {
	ctx, hangUp := context.WithCancel(r.life)
	defer hangUp()
	done, late := make(chan error, 1), make(chan error, 1)
	go func() { done <- job(ctx) }()
	go func() {
		if err := limit.watch(ctx, on, guest); err != nil {
			late <- err
		}
	}()
	var cause error
	select {
	case err := <-done:
		return err
	case <-wanted.Done():
		cause = context.Cause(wanted)
	case cause = <-late:
	}
	defer time.AfterFunc(retryTimeout, hangUp).Stop()
	for {
		if ctx.Err() == nil {
			_ = on.Do(ctx, guest.UUID, libvirt.AbortJob) // it may not have begun, or have just ended
		}
		select {
		case err := <-done:
			if err == nil {
				return nil
			}
			return cause
		case <-time.After(time.Second):
		}
	}
}

type tooSlow time.Duration

func (t tooSlow) Error() string {
	return "it did not finish within " + units.Span(time.Duration(t).Seconds())
}

// outlastsWindows warns of a guest that could not leave, wait for the reboot and come back within the longest window.
func (j Job) outlastsWindows(guest store.Guest) (warning string) {
	settings := j.Config.Rejuvenation
	if len(settings.Windows) == 0 || guest.Fate != store.Migrate && guest.Fate != store.Save {
		return ""
	}
	rate := float64(guessedTransfer)
	if limit := settings.MigrateBandwidth.Bytes; limit > 0 && guest.Fate == store.Migrate {
		rate = limit
	}
	needed := 2 * guest.Memory / rate
	if j.Only == "" {
		needed += j.Costs.Reboot()
	}
	now, longest := j.World.Now().Wall, 0.0
	for _, opening := range settings.Calendar().Openings(now, now.AddDate(0, 0, 15)) {
		longest = max(longest, opening.To.Sub(opening.From).Seconds())
	}
	if needed <= longest {
		return ""
	}
	return fmt.Sprintf("it may need %s to leave and come back, and the longest window is %s; lengthen one", units.Span(needed), units.Span(longest))
}
