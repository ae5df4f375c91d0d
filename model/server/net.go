package server

import "rejuvd/model/rewardnet"

// Net is the server's part of a reward net.
type Net struct {
	// Available holds while the VM serves.
	Available rewardnet.Guard
	// Aging are the transitions that load speeds up.
	Aging []*rewardnet.Transition

	vmFailure, vmmFailure           *rewardnet.Transition
	vmRejuvenation, vmmRejuvenation *rewardnet.Transition
	vmClock, vmmClock               *rewardnet.Transition
}

// Build adds the server to a net in whose time an hour is so long. Both intervals must be set.
// Its immediate transitions have priorities from 1 up.
func (h Host) Build(net *rewardnet.Net, hour float64) *Net {
	full := func() rewardnet.Place { return net.Place(1) }
	empty := func() rewardnet.Place { return net.Place(0) }
	hostUp, hostAged, hostFailed, hostDetected, hostRejuvenating := full(), empty(), empty(), empty(), empty()
	hostClock, hostDue, hostTrigger := full(), empty(), empty()
	up, aged, failed, detected, rejuvenating, stopped := full(), empty(), empty(), empty(), empty(), empty()
	out, away, back := empty(), empty(), empty()
	agedOut, agedAway, agedBack := empty(), empty(), empty()
	clock, due, trigger := full(), empty(), empty()

	marked := rewardnet.Marked
	timed := func(from, to rewardnet.Place, rate float64) *rewardnet.Transition {
		return net.Move(from, to).At(rate / hour)
	}
	timer := func(from, to rewardnet.Place, interval float64) *rewardnet.Transition {
		if interval == 0 {
			return net.Transition()
		}
		return net.Move(from, to).After(interval*hour, h.ClockStages, h.ClockMemory)
	}
	immediate := func(from, to rewardnet.Place, priority int, guards ...rewardnet.Guard) {
		net.Move(from, to).When(guards...).Immediately(priority)
	}

	var n Net
	var hostClear rewardnet.Guard
	hostRuns := marked(hostUp, hostAged)
	travel := func(outRate, backRate float64) {
		timed(out, away, outRate)
		timed(agedOut, agedAway, outRate)
		timed(back, up, backRate)
		timed(agedBack, aged, backRate)
	}
	switch h.Technique {
	case Cold:
		n.Available, hostClear = marked(up, aged, out, agedOut), marked(failed, detected, rejuvenating, stopped)
		timed(out, stopped, h.VMShutdownRate)
		timed(agedOut, stopped, h.VMShutdownRate)
	case Warm:
		n.Available, hostClear = marked(up, aged), marked(failed, detected, rejuvenating, stopped, away, agedAway)
		travel(h.VMSuspendRate, h.VMResumeRate)
	case Migrate:
		n.Available, hostClear = marked(up, aged, away, agedAway), marked(failed, detected, rejuvenating, away, agedAway)
		travel(h.VMMigrateRate, h.VMMigrateRate)
	}

	n.Aging = []*rewardnet.Transition{timed(hostUp, hostAged, h.VMMAgingRate), timed(up, aged, h.VMAgingRate)}
	n.vmmFailure = timed(hostAged, hostFailed, h.VMMFailRate)
	timed(hostFailed, hostDetected, h.VMMDetectRate)
	timed(hostDetected, hostUp, h.VMMRepairRate)
	n.vmmRejuvenation = timed(hostRejuvenating, hostUp, h.VMMRejuvenationRate).When(marked(hostClock))
	n.vmFailure = timed(aged, failed, h.VMFailRate)
	timed(failed, detected, h.VMDetectRate).When(hostRuns)
	timed(detected, up, h.VMRepairRate).When(hostRuns)
	timed(stopped, up, h.VMRestartRate).When(hostRuns)
	n.vmRejuvenation = timed(rejuvenating, up, h.VMRejuvenationRate).When(marked(clock), hostRuns)
	n.vmmClock = timer(hostClock, hostDue, *h.VMMInterval).When(hostRuns)
	n.vmClock = timer(clock, due, *h.VMInterval).When(n.Available)

	immediate(up, stopped, 3, rewardnet.Not(hostRuns))
	immediate(aged, stopped, 3, rewardnet.Not(hostRuns))
	immediate(up, out, 2, marked(hostDue))
	immediate(aged, agedOut, 2, marked(hostDue))
	immediate(up, rejuvenating, 1, marked(trigger))
	immediate(aged, rejuvenating, 1, marked(trigger))
	immediate(away, back, 1, marked(hostClock), hostRuns)
	immediate(agedAway, agedBack, 1, marked(hostClock), hostRuns)
	immediate(hostUp, hostRejuvenating, 1, marked(hostTrigger))
	immediate(hostAged, hostRejuvenating, 1, marked(hostTrigger))
	immediate(hostDue, hostTrigger, 1, hostClear)
	immediate(hostTrigger, hostClock, 1, marked(hostRejuvenating))
	immediate(due, trigger, 1, marked(up, aged))
	immediate(trigger, clock, 1, marked(rejuvenating))
	return &n
}

// Block numbers the pairs of clock phases in the order in which they pass, as a hint for the solver.
func (n *Net) Block(m rewardnet.Marking) int {
	return n.vmmClock.Phase(m)*mostStages + n.vmClock.Phase(m)
}
