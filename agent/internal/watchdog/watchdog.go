// Package watchdog tells a loop that is stuck from one that waits for a slow disk or for systemd.
package watchdog

import (
	"context"
	"sync"
	"time"
)

// longestWait is when a disk counts as dead rather than busy.
const longestWait = 15 * time.Minute

// Pulse follows one loop. Its zero value is ready, and it is safe for concurrent use.
type Pulse struct {
	mu sync.Mutex
	// began is when the loop took up its present work. It is zero while there is none.
	began time.Time
	// waits counts those under way, and waited is when the last one ended.
	waits  int
	waited time.Time
}

// Work marks one turn of the loop, until done is called.
func (p *Pulse) Work() (done func()) {
	p.change(func() { p.began = time.Now() })
	return func() { p.change(func() { p.began = time.Time{} }) }
}

// Wait marks a wait that may hold the loop up through no fault of its own, until done is called.
func (p *Pulse) Wait() (done func()) {
	p.change(func() { p.waits++ })
	return func() { p.change(func() { p.waits, p.waited = p.waits-1, time.Now() }) }
}

// Feed calls beat well within each limit, for as long as the loop is not stuck. It returns when ctx ends.
func (p *Pulse) Feed(ctx context.Context, limit time.Duration, beat func()) {
	for ticks := time.Tick(limit / 4); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if p.alive(limit / 2) {
				beat()
			}
		}
	}
}

func (p *Pulse) alive(grace time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.began.IsZero() || time.Since(p.began) < grace {
		return true
	}
	return (p.waits > 0 || time.Since(p.waited) < grace) && time.Since(p.began) < longestWait
}

func (p *Pulse) change(edit func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
}
