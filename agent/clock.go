package agent

import (
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/agent/store"
)

// hostClock tells host time: the seconds awake, summed over boots. It rests on
// CLOCK_MONOTONIC, which ignores steps of the wall clock and stands still in a suspend.
type hostClock struct {
	bootID string
	read   func() (monotonic float64, wall time.Time)
	offset float64
}

func readClocks() (float64, time.Time) {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // it fails only for an unknown clock
	return time.Duration(now.Nano()).Seconds(), time.Now().Round(0)
}

// resume carries host time on from the latest moment in the state. Time that
// cannot be accounted for is left out, so that no budget ever runs down early.
func (c *hostClock) resume(journal *store.Journal, latest float64) {
	monotonic, _ := c.read()
	c.offset = latest - monotonic
	if boot, known := journal.Boot(); known && boot.ID == c.bootID && boot.Offset >= c.offset {
		c.offset = boot.Offset
		return
	}
	_ = journal.SetBoot(store.Boot{ID: c.bootID, Offset: c.offset}) // the journal retries, and reports its fault
}

func (c *hostClock) now() store.Moment {
	monotonic, wall := c.read()
	return store.Moment{Host: c.offset + monotonic, Wall: wall}
}
