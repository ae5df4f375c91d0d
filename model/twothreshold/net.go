package twothreshold

import (
	"slices"

	"rejuvd/model/rewardnet"
)

type marking = rewardnet.Marking

// fleet is the net of a group of hosts.
type fleet struct {
	Params
	refuses bool
	net     rewardnet.Net
	hosts   rewardnet.Group
}

func newFleet(p Params) *fleet {
	f := &fleet{Params: p, refuses: p.gated()}
	f.addPlaces()
	timed := func(rate float64, factor rewardnet.Reward) *rewardnet.Transition {
		return f.net.Transition().At(rate).Scale(factor)
	}
	immediate := func(priority int, guard rewardnet.Guard) *rewardnet.Transition {
		return f.net.Transition().Immediately(priority).When(guard)
	}
	each, hosts := rewardnet.Tokens, f.hosts
	start, migrate := p.StartRate, p.MigrationRate*(1-p.MigrationFailureProbability)
	small, big := p.SmallShare, 1-p.SmallShare

	f.net.Transition().At(p.ArrivalRate).When(f.admits).Put(waiting)
	timed(start*small, starting(withRoom)).Take(waiting).ForOneOf(hosts, f.roomForSmall, f.put(1))
	timed(start*big, starting(withRoomForBig)).Take(waiting).ForOneOf(hosts, f.roomForBig, f.put(2))
	timed(migrate*small, moving(withRoom)).Take(migrating).ForOneOf(hosts, f.roomForSmall, f.put(1))
	timed(migrate*big, moving(withRoomForBig)).Take(migrating).ForOneOf(hosts, f.roomForBig, f.put(2))
	timed(p.ServiceRate, each(running)).ForOneOf(hosts, byVMs, f.finish)
	timed(p.FailureRatePerAge, each(totalAge)).ForOneOf(hosts, byAge, f.become(failed))
	timed(p.RepairRate, each(hostsFailed)).ForOneOf(hosts, thatIs(failed), f.become(booted))
	if p.rejuvenates() {
		timed(p.RejuvenationRate, each(hostsRejuvenating)).ForOneOf(hosts, thatIs(rejuvenating), f.become(booted))
		immediate(3, anyAtHard).ForOneOf(hosts, agedTo(p.HardThreshold), f.drain(rejuvenating))
		immediate(2, f.anySparePastSoft).ForOneOf(hosts, agedTo(p.SoftThreshold), f.drain(rejuvenating))
	}
	if p.switchesOff() {
		f.net.Transition().At(p.WakeRate).When(shortOfSlots).ForOneOf(hosts, thatIs(off), f.become(booted))
		immediate(1, f.anySpare).ForOneOf(hosts, f.emptiestSpare, f.drain(off))
	}
	return f
}

func (f *fleet) addPlaces() {
	first := booted
	if f.switchesOff() {
		first = off
	}
	sums := make(marking, places)
	f.tally(sums, first, f.Hosts)
	for _, tokens := range sums {
		f.net.Place(tokens)
	}
	f.hosts = f.net.Group(f.Hosts, first)
}

// progress ranks the markings so that little but a host's going down leads back to a lower rank.
// One sweep of the solver then carries probability through a host's whole life.
func (f *fleet) progress(m marking) int {
	down := m[hostsOff] + m[hostsRejuvenating] + m[hostsFailed]
	// Within one total age, VMs finish, hosts boot and requests arrive.
	steps := m[waiting] - m[running] - down
	return m[totalAge]*(f.QueueCap+f.mostRunning()+f.Hosts+1) + steps
}

// Rates. A request draws a host among those with room, and starts if that host takes its size.

func starting(accepting rewardnet.Place) rewardnet.Reward {
	return func(m marking) float64 {
		return float64(min(m[waiting], m[freeSlots]-m[migrating])*m[accepting]) / float64(max(m[withRoom], 1))
	}
}

func moving(accepting rewardnet.Place) rewardnet.Reward {
	return func(m marking) float64 {
		return float64(min(m[migrating], m[freeSlots])*m[accepting]) / float64(max(m[withRoom], 1))
	}
}

// Guards.

func (f *fleet) admits(m marking) bool {
	return m[waiting] < f.QueueCap && (f.SystemCap == 0 || m[running]+m[waiting]+m[migrating] < f.SystemCap)
}

func shortOfSlots(m marking) bool { return m[hostsOff] > 0 && m[freeSlots] < m[waiting]+m[migrating] }

func anyAtHard(m marking) bool { return m[atHard] > 0 }

// surplus is the test of spare for every host that still takes VMs, whose slots and VMs add up to Slots.
func (f *fleet) surplus(m marking) bool { return m[freeSlots]-f.Slots > m[waiting]+m[migrating] }

func (f *fleet) anySparePastSoft(m marking) bool { return m[pastSoft] > 0 && f.surplus(m) }

func (f *fleet) anySpare(m marking) bool {
	return f.surplus(m) || f.refuses && anyAtHard(m) && f.fewestOnSpare(m) >= 0
}

// fewestOnSpare is the fewest VMs on any spare host, or -1 if none is spare.
func (f *fleet) fewestOnSpare(m marking) int {
	hosts := f.hosts.Members(m)
	if f.surplus(m) {
		return vmsOn(hosts[m[hostsOff]+m[hostsRejuvenating]+m[hostsFailed]])
	}
	// Only a host that refuses VMs can be spare now.
	for vms := 0; vms <= f.Slots && f.spare(m, upWith(vms, f.HardThreshold)); vms++ {
		if _, found := slices.BinarySearch(hosts, upWith(vms, f.HardThreshold)); found {
			return vms
		}
	}
	return -1
}

// Weights, by which a transition draws its host.

type weight = func(m marking, host int) float64

func byVMs(_ marking, host int) float64 { return float64(vmsOn(host)) }
func byAge(_ marking, host int) float64 { return float64(ageOf(host)) }

func thatIs(state int) weight {
	return func(_ marking, host int) float64 { return float64(one(host == state)) }
}

func (f *fleet) roomForSmall(_ marking, host int) float64 { return float64(one(f.acceptsSmall(host))) }
func (f *fleet) roomForBig(_ marking, host int) float64   { return float64(one(f.acceptsBig(host))) }

func agedTo(age int) weight {
	return func(_ marking, host int) float64 { return float64(one(isUp(host) && ageOf(host) >= age)) }
}

func (f *fleet) emptiestSpare(m marking, host int) float64 {
	return float64(one(f.spare(m, host) && vmsOn(host) == f.fewestOnSpare(m)))
}
