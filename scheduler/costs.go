package scheduler

import (
	"math"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
)

// Outage is a mean time out of service, which may grow with the guest count.
type Outage struct{ Fixed, PerGuest float64 }

// at is the outage with so many guests.
func (o Outage) at(guests float64) float64 { return o.Fixed + o.PerGuest*guests }

// Costs are what a rejuvenation and a failure take. Start from HostCosts or ServiceCosts.
type Costs struct {
	Rejuvenation, Failure Outage
	// EmptyRejuvenation is added to the outage of a rejuvenation with no guests.
	EmptyRejuvenation float64
	// RejuvenationCost and FailureCost stand for risk, lost capacity and attention: each event is charged
	// as much as an outage of that length at the usual load. They steer the plan, but are no part of availability.
	RejuvenationCost, FailureCost float64
	// ByGuests weighs each outage by the guests that suffer it. Availability is then that of the guests.
	ByGuests bool
}

// HostCosts takes the mean time for which a guest stands still over a reboot, and guesses the rest.
func HostCosts(guestDowntime float64) Costs {
	return Costs{
		Rejuvenation: Outage{Fixed: guestDowntime}, RejuvenationCost: 5 * units.Minute,
		Failure: Outage{Fixed: 30 * units.Minute}, FailureCost: units.Hour, ByGuests: true,
	}
}

// ServiceCosts takes the time that the restart of a service or the renewal of a guest lasts, and guesses the rest.
func ServiceCosts(downtime float64) Costs {
	return Costs{
		Rejuvenation: Outage{Fixed: downtime}, RejuvenationCost: units.Minute,
		Failure: Outage{Fixed: downtime + 5*units.Minute}, FailureCost: 10 * units.Minute,
	}
}

// outages are those at a guest count, weighted as the costs ask.
func (c Costs) outages(guests float64, load learn.Load) (rejuvenation, failure float64) {
	rejuvenation, failure = c.Rejuvenation.at(guests), c.Failure.at(guests)
	if guests == 0 {
		rejuvenation += c.EmptyRejuvenation
	}
	if c.ByGuests && load.Mean > 0 {
		return rejuvenation * guests / load.Mean, failure * guests / load.Mean
	}
	return rejuvenation, failure
}

// mostLevels keeps a solve within a second or so on a host of any size.
const mostLevels = 32

// levels are the guest counts that the model tells apart: from the fewest up, in even steps.
type levels struct{ fewest, step, top int }

func levelsOf(load learn.Load) levels {
	width := load.Most - load.Fewest
	step := max(1, (width+mostLevels-1)/mostLevels)
	return levels{load.Fewest, step, (width + step/2) / step}
}

func (l levels) guests(level int) int { return l.fewest + level*l.step }

func (l levels) of(guests int) int { return min(max(guests-l.fewest+l.step/2, 0)/l.step, l.top) }

// modelOf describes a target to the workload model, in hours. Unless the hazard is shown to rise, it is constant.
func modelOf(known learn.Knowledge, costs Costs, policy Policy) workload.Host {
	load, life, levels := known.Load, known.Lifetime.Weibull, levelsOf(known.Load)
	if !known.Lifetime.Rising() {
		life.Scale, life.Shape = life.Scale*math.Gamma(1+1/life.Shape), 1
	}
	h := workload.Host{
		Scale: life.Scale / units.Hour, Shape: life.Shape, DepartureRate: load.Departure * units.Hour,
		RejuvenationCost: costs.RejuvenationCost / units.Hour, FailureCost: costs.FailureCost / units.Hour,
		RejuvenateWhenIdle: !policy.SkipEmpty || load.Fewest > 0,
	}
	for _, rate := range load.Arrivals {
		h.ArrivalRates = append(h.ArrivalRates, rate*units.Hour/float64(levels.step))
	}
	for _, rate := range load.Switches {
		h.PhaseSwitchRates = append(h.PhaseSwitchRates, rate*units.Hour)
	}
	for level := range levels.top + 1 {
		guests := float64(levels.guests(level))
		rejuvenation, failure := costs.outages(guests, load)
		h.RejuvenationHours, h.RepairHours = append(h.RejuvenationHours, rejuvenation/units.Hour), append(h.RepairHours, failure/units.Hour)
		h.Speed = append(h.Speed, known.Speed.At(guests)+known.Speed.PerStart*load.Departure*(load.Mean-float64(load.Fewest)))
	}
	if len(load.Arrivals) == 0 && known.Speed.PerStart > 0 {
		// Starts too few to tell their rate still age the host.
		h.Speed[0] = max(h.Speed[0], known.Speed.Usual)
	}
	return h
}
