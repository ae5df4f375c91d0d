package twothreshold

import "math"

// mostCountedVMs bounds the tables below. Two hosts that run more between them are far past any state limit.
const mostCountedVMs = 1024

// stateBound counts, without visiting them, the markings that respect the caps and enable no
// immediate transition. Most of those are reachable. It stops counting once past MaxStates.
func (p Params) stateBound() float64 {
	if p.Hosts > mostExactHosts || p.mostRunning() > mostCountedVMs {
		return math.Inf(1)
	}
	// A host is open until it refuses VMs; where hosts are rejuvenated, none stays shut.
	agesBelow := func(age int) func(int) int { return func(vms int) int { return max(age-vms, 0) } }
	openAges, shutAges := agesBelow(p.HardThreshold), func(int) int { return 0 }
	if !p.gated() {
		openAges = func(vms int) int { return max(p.HardThreshold-vms, 0) + 1 }
	} else if !p.rejuvenates() {
		shutAges = func(vms int) int { return one(vms <= p.HardThreshold) }
	}
	open, shut := p.arrangements(openAges), p.arrangements(shutAges)
	young := p.arrangements(agesBelow(min(p.SoftThreshold, p.HardThreshold)))

	count := 0.0
	for openHosts := range open {
		for shutHosts := range shut[:len(shut)-openHosts] {
			down := p.downArrangements(p.Hosts - openHosts - shutHosts)
			for onShut, shutWays := range shut[shutHosts] {
				for onOpen := 0; shutWays > 0 && onOpen+onShut <= p.mostRunning(); onOpen++ {
					// With fewer than this many requests queued, some host is spare.
					needed := (openHosts-1)*p.Slots - onOpen
					if shutHosts > 0 {
						needed = max(needed, openHosts*p.Slots-onOpen-onShut/shutHosts)
					}
					busy := p.queues(onOpen+onShut, needed)
					count += down * shutWays * open[openHosts][onOpen] * busy
					if !p.switchesOff() {
						count += down * young[openHosts][onOpen] * (p.queues(onOpen, 0) - busy)
					}
				}
				if count > float64(p.MaxStates) {
					return count
				}
			}
		}
	}
	return count
}

// mostInSystem caps a number of requests by SystemCap.
func (p Params) mostInSystem(requests int) int {
	if p.SystemCap == 0 {
		return requests
	}
	return min(requests, p.SystemCap)
}

func (p Params) mostRunning() int {
	if p.gated() {
		return p.mostInSystem(p.Hosts * min(p.Slots, p.HardThreshold))
	}
	return p.mostInSystem(p.Hosts * p.Slots)
}

// arrangements counts the multisets of hosts that are up, by their number and their VMs in all,
// given how many ages a host with so many VMs can have.
func (p Params) arrangements(ages func(vms int) int) [][]float64 {
	ways := make([][]float64, p.Hosts+1)
	for hosts := range ways {
		ways[hosts] = make([]float64, p.mostRunning()+1)
	}
	ways[0][0] = 1
	for vms := range min(p.Slots, p.mostRunning()) + 1 {
		kinds := ages(vms)
		for hosts := p.Hosts - 1; hosts >= 0 && kinds > 0; hosts-- {
			for total, count := range ways[hosts] {
				for more := 1; count > 0 && hosts+more <= p.Hosts && total+more*vms < len(ways[0]); more++ {
					count *= float64(kinds+more-1) / float64(more)
					ways[hosts+more][total+more*vms] += count
				}
			}
		}
	}
	return ways
}

// downArrangements counts the ways in which hosts can be off, rejuvenating or failed.
func (p Params) downArrangements(hosts int) float64 {
	if p.Mode == Both {
		return float64((hosts + 1) * (hosts + 2) / 2)
	}
	return float64(hosts + 1)
}

// queues counts the pairs of waiting and migrating requests that add up to least or more.
func (p Params) queues(running, least int) float64 {
	// A request starts only while the slots outnumber the VMs that migrate.
	mostMigrating := p.Hosts*p.Slots - running
	if !p.rejuvenates() && p.Hosts == 1 {
		mostMigrating = 0
	}
	triangle := func(side int) float64 { return float64(max(side, 0)) * float64(side+1) / 2 }
	below := func(sum int) float64 {
		return triangle(sum) - triangle(sum-p.QueueCap-1) - triangle(sum-mostMigrating-1) + triangle(sum-p.QueueCap-mostMigrating-2)
	}
	most := p.mostInSystem(running+p.QueueCap+mostMigrating) - running
	return max(below(most+1)-below(least), 0)
}

// eventsPerLife is roughly how many events it takes for every host to go once from boot to reboot.
func (p Params) eventsPerLife() int {
	const eventsPerVM = 3 // it arrives, starts and finishes
	work := 2 - p.SmallShare
	age := float64(p.HardThreshold)
	if p.FailureRatePerAge > 0 {
		// A full host's age rises steadily, which gives it a Rayleigh lifetime.
		age = min(age, math.Sqrt(math.Pi/2*work*p.ServiceRate*float64(p.Slots)/p.FailureRatePerAge))
	}
	return p.Hosts * eventsPerVM * int(math.Ceil(age/work))
}
