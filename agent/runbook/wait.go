package runbook

import (
	"context"
	"errors"
	"time"

	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

const (
	// patience is how long a question is repeated, or an aborted job waited for.
	patience = 30 * time.Second
	// settleTime lets a request that was cut off show itself as a job.
	settleTime = time.Second
	// pollEvery paces the waits that cost a guest downtime.
	pollEvery = 200 * time.Millisecond
)

var errBusy = errors.New("a job of libvirt's is still under way")

// sleep reports whether the whole time passed.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return ctx.Err() == nil
	}
}

// persist repeats a try until it succeeds or the time is up, and returns its last error.
func persist(ctx context.Context, timeout time.Duration, try func() error) error {
	for start := time.Now(); ; {
		err := try()
		if err == nil || time.Since(start) >= timeout || !sleep(ctx, pause(time.Since(start))) {
			return err
		}
	}
}

// pause grows with the time already waited, so that a long wait costs little.
func pause(waited time.Duration) time.Duration {
	return min(max(waited/20, pollEvery), 10*time.Second)
}

// calm waits until no job is under way on a guest.
func (r *Run) calm(ctx context.Context, host Hypervisor, uuid string) (domain libvirt.Domain, err error) {
	err = persist(ctx, patience, func() (err error) {
		if domain, err = host.Find(ctx, uuid); err == nil && domain.Busy {
			return errBusy
		}
		return err
	})
	return domain, err
}

// supervise waits for a job of libvirt's, and aborts it when wanted ends or the time is up.
// Hanging up would not stop the job, and would only hide its end.
func (r *Run) supervise(wanted context.Context, host Hypervisor, uuid string, timeout time.Duration, job func(context.Context) error) error {
	ctx, hangUp := context.WithCancel(r.life)
	defer hangUp()
	done := make(chan error, 1)
	go func() { done <- job(ctx) }()
	var cause error
	select {
	case err := <-done:
		return err
	case <-wanted.Done():
		cause = context.Cause(wanted)
	case <-time.After(timeout):
		cause = tooSlow(timeout)
	}
	defer time.AfterFunc(patience, hangUp).Stop()
	for {
		if ctx.Err() == nil {
			_ = host.Do(ctx, uuid, libvirt.AbortJob) // it may not have begun, or have just ended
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
