package twothreshold

import "rejuvd/model/rewardnet"

// A host's state is one number: one of these, or its VMs and its age if it is up.
// Hosts that are up sort last, and among them those with the fewest VMs first.
const (
	off = iota - 3
	rejuvenating
	failed
	booted

	ageBits = 16
)

func isUp(host int) bool      { return host >= booted }
func upWith(vms, age int) int { return vms<<ageBits | age }
func vmsOn(host int) int      { return max(host, booted) >> ageBits }
func ageOf(host int) int      { return max(host, booted) & (1<<ageBits - 1) }

// These places come first in the net. All but the two queues are sums over the hosts, which are
// kept up as hosts change so that no rate or guard has to visit a thousand of them.
const (
	waiting   rewardnet.Place = iota // ini
	migrating                        // mig
	running                          // run
	freeSlots                        // F
	withRoom                         // R
	withRoomForBig
	totalAge
	exposure // the sum of age times VMs
	pastSoft
	atHard
	hostsOff
	hostsRejuvenating
	hostsFailed
	places
)

// slots is how many more VMs a host would take.
func (f *fleet) slots(host int) int {
	if !isUp(host) || f.refuses && ageOf(host) >= f.HardThreshold {
		return 0
	}
	return f.Slots - vmsOn(host)
}

func (f *fleet) acceptsSmall(host int) bool { return f.slots(host) > 0 }

func (f *fleet) acceptsBig(host int) bool {
	return f.slots(host) > 0 && (!f.refuses || ageOf(host) < f.HardThreshold-2)
}

// spare says whether the other hosts have room for this one's VMs and for all that wait.
func (f *fleet) spare(m marking, host int) bool {
	return isUp(host) && m[freeSlots]-f.slots(host) > vmsOn(host)+m[waiting]+m[migrating]
}

// tally adds so many hosts in one state to the sums.
func (f *fleet) tally(m marking, host, count int) {
	m = m[:places]
	if !isUp(host) {
		m[hostsOff+rewardnet.Place(host-off)] += count
		return
	}
	vms, age := vmsOn(host), ageOf(host)
	m[running] += count * vms
	m[totalAge] += count * age
	m[exposure] += count * vms * age
	m[freeSlots] += count * f.slots(host)
	m[withRoom] += count * one(f.acceptsSmall(host))
	m[withRoomForBig] += count * one(f.acceptsBig(host))
	m[pastSoft] += count * one(age >= f.SoftThreshold)
	m[atHard] += count * one(age >= f.HardThreshold)
}

func one(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// A change gives a host its next state.
type change = func(m marking, host int) int

func (f *fleet) replace(m marking, host, next int) int {
	f.tally(m, host, -1)
	f.tally(m, next, 1)
	return next
}

func (f *fleet) become(next int) change {
	return func(m marking, host int) int { return f.replace(m, host, next) }
}

func (f *fleet) put(work int) change {
	return func(m marking, host int) int {
		return f.replace(m, host, upWith(vmsOn(host)+1, min(f.HardThreshold, ageOf(host)+work)))
	}
}

func (f *fleet) finish(m marking, host int) int {
	return f.replace(m, host, upWith(vmsOn(host)-1, ageOf(host)))
}

func (f *fleet) drain(next int) change {
	return func(m marking, host int) int {
		m[migrating] += vmsOn(host)
		return f.replace(m, host, next)
	}
}
