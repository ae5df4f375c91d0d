package collector

import (
	"slices"
	"time"
)

const (
	// delistingTime is how long libvirt may list a guest after its QEMU has ended.
	delistingTime = 5 * time.Second
	// answersToDisown allows for the lists that were asked for before a QEMU was started.
	answersToDisown = 3
)

// pick returns the QEMU of a guest's run, or nil. A migration between two libvirts on one machine makes
// two with the guest's UUID, and the other one must not stand in just before ours starts or after it ends.
func (g *guests) pick(p *pass, h *hypervisor, state *guestState, candidates []Process) *emulator {
	if state.process.PID != 0 {
		if slices.ContainsFunc(candidates, state.process.same) {
			state.lost = time.Time{}
			return g.emulators[state.process.PID]
		}
		if state.lost.IsZero() {
			state.lost = p.now
		}
		// A run that stays listed is a new one: a restarted libvirtd may give out an id again.
		if !h.answered || p.now.Sub(state.lost) < delistingTime {
			return nil
		}
	}
	if p.now.Sub(state.listed) < startingTime {
		candidates = slices.DeleteFunc(candidates, func(c Process) bool { return g.emulators[c.PID].unlisted >= answersToDisown })
	}
	state.process, state.lost = p.choose(candidates, Process{}, h.last.ListenerPID), time.Time{}
	return g.emulators[state.process.PID]
}

// noteUnlistedQEMUs counts against each QEMU that is not the process of a run that libvirt lists.
func (g *guests) noteUnlistedQEMUs(h *hypervisor) {
	if !h.answered {
		return
	}
	for _, e := range g.emulators {
		if e.identified {
			e.unlisted++
		}
	}
	for _, state := range g.known {
		if e := g.emulators[state.process.PID]; e != nil {
			e.unlisted = 0
		}
	}
}
