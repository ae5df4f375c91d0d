package group

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"rejuvd/internal/units"
	"rejuvd/scheduler/placement"
)

// fleet moves in steps. In each, timers run out, hosts fail, guests go and come, and the plan is carried out.
type fleet struct {
	Params
	rules placement.Rules
	// published is all that placement sees, with room in slots. hidden is the rest of each host.
	published []placement.Host
	hidden    []host
	index     map[string]int

	now float64
	// demand draws only the arrivals, so that every mode meets the same ones.
	demand, chance *rand.Rand
	// queue has the guests that wait for room, by the step in which they came, oldest first.
	queue   []int
	running int
	open    []int
	due     []int
	sizes   []float64

	tally                            Result
	joules, offSeconds, shortSeconds float64
}

type host struct {
	accepted int
	// ends is when its state runs out by itself.
	ends float64
	// broken means that it does not wake until it has been repaired.
	broken bool
	// hazard and service are what it has left of an exponential draw, until its failure and its next departure.
	hazard, service float64
}

func newFleet(p Params, mode Mode, seed uint64) *fleet {
	f := &fleet{
		Params: p, rules: p.rules(mode), index: map[string]int{}, tally: Result{Mode: mode},
		demand: rand.New(rand.NewPCG(seed, 1)), chance: rand.New(rand.NewPCG(seed, 2)), sizes: slices.Repeat([]float64{1}, p.Slots),
	}
	for i := range p.Hosts {
		name := fmt.Sprintf("hv%04d", i)
		f.index[name] = i
		f.published = append(f.published, placement.Host{
			Name: name, State: placement.Awake, Room: float64(p.Slots), MaySleep: true, Wakeable: true, WakesPeers: true,
		})
		f.hidden = append(f.hidden, host{ends: math.Inf(1), hazard: f.chance.ExpFloat64(), service: f.chance.ExpFloat64()})
		f.age(i, f.chance.IntN(p.SoftThreshold))
	}
	// It starts at its mean load, not empty.
	f.admit(int(min(p.Load, 1) * float64(p.Hosts*p.Slots)))
	return f
}

func (f *fleet) step() placement.Plan {
	f.passTime()
	f.admit(f.arrivals())
	f.markDue()
	plan := f.rules.Decide(f.published)
	f.carryOut(plan)
	return plan
}

// passTime also keeps the accounts of the step that it ends.
func (f *fleet) passTime() {
	span := f.span()
	f.now += span
	hazard, service := f.FailureRatePerAge*span/units.Hour, 1-math.Exp(-span/(f.GuestHours*units.Hour))
	off, down, dormant, room, guests := 0, 0, 0, 0.0, f.running
	for i := range f.published {
		h, own := &f.published[i], &f.hidden[i]
		h.For += span
		switch h.State {
		case placement.Awake:
			room += h.Room
			if own.hazard -= hazard * float64(own.accepted); own.hazard < 0 {
				f.fail(i)
			}
			for own.service -= service * h.Used; own.service < 0; own.service += f.chance.ExpFloat64() {
				if h.Used > 0 {
					f.load(i, -1)
					f.tally.Finished++
				}
			}
		case placement.Emptying, placement.Rejuvenating:
			down++
		case placement.Asleep, placement.Waking:
			dormant++
			if h.State == placement.Asleep || own.broken {
				off++
			}
		}
		if f.now+span/2 >= own.ends {
			f.timeUp(i)
		}
	}
	f.joules += span * (float64(f.Hosts-off)*f.HostWatts + float64(off)*f.OffWatts + float64(guests)*f.GuestWatts)
	f.offSeconds += span * float64(off)
	f.tally.MostDown = max(f.tally.MostDown, down)
	if room < f.rules.Reserve && dormant > 0 {
		f.shortSeconds += span
	}
}

func (f *fleet) timeUp(i int) {
	h := &f.published[i]
	f.hidden[i].broken = false
	f.age(i, -f.hidden[i].accepted)
	if h.State == placement.Emptying {
		f.enter(i, placement.Asleep, math.Inf(1))
		f.tally.PowerDowns++
		return
	}
	h.Woken = h.State == placement.Waking
	f.enter(i, placement.Awake, math.Inf(1))
}

func (f *fleet) fail(i int) {
	lost := int(f.published[i].Used)
	f.tally.Failures++
	f.tally.Lost += lost
	f.load(i, -lost)
	f.hidden[i].hazard = f.chance.ExpFloat64()
	f.enter(i, placement.Lost, f.RepairHours*60)
}

func (f *fleet) enter(i int, state placement.State, minutes float64) {
	f.published[i].State, f.published[i].For, f.hidden[i].ends = state, 0, f.now+f.lasts(minutes)
}

// load adds guests to a host, or takes them away.
func (f *fleet) load(i, guests int) {
	f.published[i].Used += float64(guests)
	f.published[i].Room -= float64(guests)
	f.running += guests
}

func (f *fleet) age(i, by int) {
	f.hidden[i].accepted += by
	f.published[i].Age = min(float64(f.hidden[i].accepted)/float64(f.HardThreshold), 1)
}
