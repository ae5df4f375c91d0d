package collector

import (
	"errors"
	"fmt"
	"time"

	"rejuvd/internal/qemu"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

const (
	// roundsPerWalk spreads the walks of the guests' page tables over the rounds.
	roundsPerWalk = 4
	// A guest that does not report periodically keeps showing its figures from boot.
	balloonFreshFor = 10 * time.Minute
	// QEMU announces a balloon's size at most once a second, so a newer size may be on its way.
	balloonSettlesIn = 3 * time.Second
	// startingTime is how long libvirt may list a guest before its QEMU is in shape.
	startingTime = 30 * time.Second
)

// guests follows every QEMU process, whoever started it, so that none counts as
// the host's memory. Those that libvirt has named are guests.
type guests struct {
	emulators map[int]*emulator
	known     map[guestRun]*guestState
	round     int
}

type guestRun struct {
	uuid string
	id   int
}

type guestState struct {
	listed time.Time
	// process is the run's QEMU once that is known, and lost is when it was first missed.
	process Process
	lost    time.Time
	// balloon is the last report whose figures belong together; latest is the last of any kind.
	balloon, latest libvirt.Balloon
	resized         time.Time
}

func (g *guests) collect(p *pass, h *hypervisor) error {
	g.round++
	byUUID := g.readEmulators(p)
	known := make(map[guestRun]*guestState, len(h.last.Guests))
	var problem error
	affected := 0
	for _, guest := range h.last.Guests {
		run := guestRun{guest.UUID, guest.ID}
		state := g.known[run]
		if state == nil {
			state = &guestState{listed: p.now}
		}
		known[run] = state
		err := g.collectGuest(p, h, guest, state, g.pick(p, h, state, byUUID[guest.UUID]))
		if err != nil {
			affected++
			if problem == nil {
				problem = fmt.Errorf("guest %q: %w", guest.Name, err)
			}
		}
	}
	g.known = known
	g.noteUnlistedQEMUs(h)
	g.collectUnmanaged(p, h)
	if affected > 1 {
		return fmt.Errorf("%w (and %d more)", problem, affected-1)
	}
	return problem
}

func (g *guests) readEmulators(p *pass) map[string][]Process {
	emulators := make(map[int]*emulator, len(g.emulators))
	processes := p.table.matching(qemu.IsCommand)
	for _, process := range processes {
		e := g.emulators[process.PID]
		if e == nil || !e.same(process) {
			e = &emulator{}
		}
		if e.err = e.update(p, process); gone(e.err) {
			p.table.forget(process.PID)
			continue
		}
		emulators[process.PID] = e
		s := e.share()
		s.shared = e.footprint.shared
		s.guest = true
		p.explained[process.PID] = s
	}
	g.emulators = emulators

	byUUID := make(map[string][]Process, len(emulators))
	for _, process := range processes {
		if e := emulators[process.PID]; e != nil {
			e.identify(p, process.PID)
			byUUID[e.uuid] = append(byUUID[e.uuid], process)
		}
	}
	return byUUID
}

func (g *guests) collectGuest(p *pass, h *hypervisor, guest libvirt.Guest, state *guestState, e *emulator) error {
	name := target.Guest.Named(guest.Name).String()
	starting := p.now.Sub(state.listed) < startingTime
	var inside []Reading
	if !p.GuestsUnknown {
		inside = state.balloonReadings(guest.Balloon, p.now)
	}
	switch {
	case guest.Arriving: // it may never come to run here
		return nil
	case e == nil && p.GuestsUnknown:
		return nil
	case e == nil && !h.localQEMU:
		p.Targets = append(p.Targets, Target{Name: name, Instance: fmt.Sprintf("%s/%s/%d", p.bootID, guest.UUID, guest.ID), Readings: inside})
		return nil
	case e == nil || e.err != nil:
		p.Unread = append(p.Unread, name)
		// A list that is a moment old may name a guest that has just stopped.
		if starting || !h.answered || e != nil && errors.Is(e.err, errChanging) {
			return nil
		}
		if e != nil {
			return missing("signals", e.err)
		}
		return errors.New("its QEMU process cannot be seen; run rejuvd as root, in the host's process namespace")
	}

	sampled := e.target(p, name)
	err := e.addReadings(p, &sampled, g.isTurnOf(e))
	sampled.Readings = append(sampled.Readings, inside...)
	p.Targets = append(p.Targets, sampled)
	if gone(err) || starting && errors.Is(err, errUnknownLayout) {
		return nil
	}
	return err
}

func (g *guests) isTurnOf(e *emulator) bool { return (g.round+e.PID)%roundsPerWalk == 0 }

// balloonReadings gives the RAM that the guest cannot free. Moving the balloon
// changes its size and what is usable alike, so their difference stays level,
// once the guest has reported at the new size.
func (s *guestState) balloonReadings(b libvirt.Balloon, now time.Time) []Reading {
	if b.Size > 0 {
		switch {
		case s.latest.Size == 0:
			s.balloon = b
		case b.Size != s.latest.Size:
			s.resized = now
		case b.Updated.After(s.latest.Updated) && now.Sub(s.resized) >= balloonSettlesIn:
			s.balloon = b
		}
		s.latest = b
	}
	b = s.balloon
	if b.Size == 0 || now.Sub(b.Updated) > balloonFreshFor {
		return nil
	}
	return []Reading{{Signal: "guest_memory", Unit: units.Bytes, Value: max(0, b.Size-b.Usable), Limit: b.Size, Negligible: b.Size / 20}}
}
