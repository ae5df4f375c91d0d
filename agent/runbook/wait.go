package runbook

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"rejuvd/libvirt"
)

const (
	// retryTimeout is how long a question is repeated, or an aborted job waited for.
	retryTimeout = 30 * time.Second
	// settleTime lets a request that was cut off show itself as a job.
	settleTime = time.Second
	// pollEvery paces the waits that cost a guest downtime.
	pollEvery = 200 * time.Millisecond
	// headStart is how long guests wait for what should start before them.
	headStart = 5 * time.Second
	// untilCancelled leaves a wait to its context.
	untilCancelled = time.Duration(math.MaxInt64)
)

var errBusy = errors.New("a job of libvirt's is still under way")

// semaphore admits as many as its capacity.
type semaphore chan struct{}

func (s semaphore) take() (release func()) {
	s <- struct{}{}
	return func() { <-s }
}

func waitAtMost(group *sync.WaitGroup, longest time.Duration) {
	done := make(chan struct{})
	go func() { group.Wait(); close(done) }()
	select {
	case <-done:
	case <-time.After(longest):
	}
}

// sleep reports whether the whole time passed.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return ctx.Err() == nil
	}
}

// retry repeats a try until it succeeds or the time is up, and returns its last error.
func retry(ctx context.Context, timeout time.Duration, try func() error) error {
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

// awaitNoJob waits until no job is under way on a guest.
func (r *Run) awaitNoJob(ctx context.Context, on host, uuid string) (domain libvirt.Domain, err error) {
	err = retry(ctx, retryTimeout, func() (err error) {
		if domain, err = on.Find(ctx, uuid); err == nil && domain.Busy {
			return errBusy
		}
		return err
	})
	return domain, err
}
