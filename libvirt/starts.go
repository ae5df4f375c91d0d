package libvirt

import (
	"maps"
	"sync"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// run is one guest from a start to the next stop.
type run struct {
	uuid golibvirt.UUID
	id   int32
}

func runOf(d golibvirt.Domain) run { return run{d.UUID, d.ID} }

// startCounter counts each run once, whether an event or a list shows it first.
// Events catch guests that live between two lists; lists catch those that
// started while there was no connection.
type startCounter struct {
	mu      sync.Mutex
	lists   int
	seen    map[run]int // the value of lists when each was last seen
	started int
	crashed []string
	// arriving holds the migrations to this host. Its state cannot tell: a guest that was restored paused shows the same.
	arriving map[golibvirt.UUID]int32
}

// follow returns when the events' connection ends.
func (c *startCounter) follow(events <-chan golibvirt.DomainEventLifecycleMsg) {
	for event := range events {
		c.mu.Lock()
		_, neverRan := c.arriving[event.Dom.UUID]
		c.followArrival(event)
		if event.Event == int32(golibvirt.DomainEventStarted) {
			c.see(runOf(event.Dom))
		} else if isCrash(event) && !neverRan {
			c.crashed = append(c.crashed, event.Dom.Name)
		}
		c.mu.Unlock()
	}
}

func (c *startCounter) followArrival(event golibvirt.DomainEventLifecycleMsg) {
	switch golibvirt.DomainEventType(event.Event) {
	case golibvirt.DomainEventStarted:
		if event.Detail == int32(golibvirt.DomainEventStartedMigrated) {
			c.arriving[event.Dom.UUID] = event.Dom.ID
		}
	case golibvirt.DomainEventResumed, golibvirt.DomainEventSuspended, golibvirt.DomainEventStopped:
		delete(c.arriving, event.Dom.UUID)
	}
}

func (c *startCounter) isArriving(r run) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	id, arriving := c.arriving[r.uuid]
	return arriving && id == r.id
}

// forgetArrivals comes before each connection, since the events that ended them may be lost.
func (c *startCounter) forgetArrivals() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.arriving = map[golibvirt.UUID]int32{}
}

func isCrash(event golibvirt.DomainEventLifecycleMsg) bool {
	return event.Event == int32(golibvirt.DomainEventStopped) &&
		(event.Detail == int32(golibvirt.DomainEventStoppedCrashed) || event.Detail == int32(golibvirt.DomainEventStoppedFailed))
}

func (c *startCounter) takeCrashed() (names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	names, c.crashed = c.crashed, nil
	return names
}

func (c *startCounter) see(r run) {
	if c.seen == nil {
		c.seen = map[run]int{}
	}
	if _, known := c.seen[r]; !known {
		c.started++
	}
	c.seen[r] = c.lists
}

// listed takes the runs of a list, and returns the starts since the previous one.
func (c *startCounter) listed(runs []run) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range runs {
		c.see(r)
	}
	started := c.started
	if c.lists == 0 {
		started = 0 // the first list shows guests that were already there
	}
	// A run is remembered a little past its end, since its event may come late.
	maps.DeleteFunc(c.seen, func(_ run, last int) bool { return last < c.lists-2 })
	c.started = 0
	c.lists++
	return started
}
