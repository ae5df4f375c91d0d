// Package workload is the availability of a VMM that ages faster the more guests it runs
// (Bruneo et al. 2013), and the best moment to rejuvenate it.
//
// Solve takes the paper's keys. A scheduler describes a Host by tables, and calls its methods.
// Time is in hours, and age in hours at speed 1. An interval or threshold of +Inf means never.
package workload

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/model"
)

// Objective is what an hour of outage costs.
type Objective string

// An hour of outage costs 1, or as much as there are guests.
const (
	Unavailability Objective = "unavailability"
	LostGuestHours Objective = "lost_guest_hours_per_hour"
)

// MostGuests is the largest guest count that the model takes.
const MostGuests = 1000

const (
	mostPhases = 4
	// The range of the Weibull shape.
	flattest, steepest = 0.2, 50
	// Beyond these, products of rates and times leave the range of numbers.
	tiny, huge = 1e-30, 1e30
)

// Host describes a host by tables with an entry for each guest count, from 0 up.
type Host struct {
	// Scale and Shape give the Weibull lifetime in effective age (α, β).
	Scale, Shape float64
	// Speed is the effective age gained in an hour (r).
	Speed []float64
	// A failure's mean outage is DetectHours, which may be 0, and then RepairHours.
	DetectHours float64
	RepairHours []float64
	// RejuvenationHours is a rejuvenation's mean outage.
	RejuvenationHours []float64

	// ArrivalRates holds the guests per hour in each phase (γ): one phase is Poisson, and several are an MMPP.
	ArrivalRates []float64
	// PhaseSwitchRates holds the rate of leaving each phase for the next. A single phase needs none.
	PhaseSwitchRates []float64
	// DepartureRate is the rate at which each guest leaves (ξ).
	DepartureRate float64
	// ConstantGuests is the count on a host with neither arrivals nor departures.
	ConstantGuests int

	// Objective is Unavailability if left empty.
	Objective Objective
	// RejuvenationCost and FailureCost are charged for each event beside its outage,
	// in the objective's units: hours or guest-hours.
	RejuvenationCost, FailureCost float64
	// RejuvenateWhenIdle lets Optimal act while there are no guests.
	RejuvenateWhenIdle bool
}

// Measures are a policy's long-run results.
type Measures struct {
	Availability          float64 `json:"availability" help:"the share of time up"`
	Unavailability        float64 `json:"unavailability" help:"the share of time down"`
	LostGuestHoursPerHour float64 `json:"lost_guest_hours_per_hour" help:"downtime weighted by the guest count"`
	FailuresPerHour       float64 `json:"failures_per_hour" help:"how often the VMM fails" unit:"per hour"`
	RejuvenationsPerHour  float64 `json:"rejuvenations_per_hour" help:"how often it is rejuvenated" unit:"per hour"`
	CostPerHour           float64 `json:"cost_per_hour" help:"the objective, with the fixed costs of failures and rejuvenations"`
}

// MaxGuests is the last count in the tables (N). Guests that arrive beyond it are refused.
func (h Host) MaxGuests() int { return len(h.Speed) - 1 }

// Phases counts the arrival phases, of which there is at least one.
func (h Host) Phases() int { return max(1, len(h.ArrivalRates)) }

// State is the place of a phase and a guest count in a list by state, such as a Timer or thresholds.
func (h Host) State(phase, guests int) int { return phase*len(h.Speed) + guests }

func (h Host) byState(value func(guests int) float64) []float64 {
	list := make([]float64, len(h.Speed))
	for guests := range list {
		list[guests] = value(guests)
	}
	return slices.Repeat(list, h.Phases())
}

func (h Host) neverByState() []float64 { return h.byState(func(int) float64 { return math.Inf(1) }) }

// settledGuests is the count that the host keeps for good, if there is one.
func (h Host) settledGuests() (guests int, settles bool) {
	arrive := slices.ContainsFunc(h.ArrivalRates, func(rate float64) bool { return rate > 0 })
	switch leave := h.DepartureRate > 0; {
	case arrive && leave:
		return 0, h.MaxGuests() == 0
	case arrive:
		return h.MaxGuests(), true
	case leave:
		return 0, true
	}
	return h.ConstantGuests, true
}

// validate names the first value that is impossible.
func (h Host) validate() error {
	return cmp.Or(
		model.Within("max_guests", h.MaxGuests(), 0, MostGuests),
		model.Within("constant_guests", h.ConstantGuests, 0, h.MaxGuests()),
		inScale("weibull_scale", h.Scale),
		model.Within("weibull_shape", h.Shape, flattest, steepest),
		checkList("aging_speed", h.Speed, len(h.Speed), zeroOrInScale),
		zeroOrInScale("detect_hours", h.DetectHours),
		checkList("repair_hours", h.RepairHours, len(h.Speed), zeroOrInScale),
		checkList("rejuvenation_hours", h.RejuvenationHours, len(h.Speed), zeroOrInScale),
		h.checkPhases(),
		zeroOrInScale("departure_rate", h.DepartureRate),
		model.OneOf("objective", cmp.Or(h.Objective, Unavailability), Unavailability, LostGuestHours),
		zeroOrInScale("rejuvenation_cost", h.RejuvenationCost),
		zeroOrInScale("failure_cost", h.FailureCost),
	)
}

func (h Host) checkPhases() error {
	if h.Phases() > mostPhases {
		return model.BadParam("arrival_rates", "%d phases are too many; give at most %d", h.Phases(), mostPhases)
	}
	err := checkList("arrival_rates", h.ArrivalRates, len(h.ArrivalRates), zeroOrInScale)
	if h.Phases() == 1 {
		return err
	}
	return cmp.Or(err, checkList("phase_switch_rates", h.PhaseSwitchRates, h.Phases(), inScale))
}

func checkList(key string, list []float64, length int, check func(string, float64) error) error {
	if len(list) != length {
		return model.BadParam(key, "it has %d entries, and must have %d", len(list), length)
	}
	for _, value := range list {
		if err := check(key, value); err != nil {
			return err
		}
	}
	return nil
}

func inScale(key string, value float64) error {
	return cmp.Or(model.Positive(key, value), model.Within(key, value, tiny, huge))
}

func zeroOrInScale(key string, value float64) error {
	return cmp.Or(model.NotNegative(key, value), model.Within(key, value, 0, huge))
}

func neverOrInScale(key string, value float64) error {
	if math.IsInf(value, 1) {
		return nil
	}
	return inScale(key, value)
}
