package workload

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/model"
)

// Policy says when to rejuvenate.
type Policy string

// The policies: never; four timers; and given or optimal thresholds on the age.
const (
	None        Policy = "none"
	Fixed       Policy = "fixed"
	FixedPaused Policy = "fixed_paused"
	Variable    Policy = "variable"
	Intervals   Policy = "intervals"
	Threshold   Policy = "threshold"
	Optimal     Policy = "optimal"
)

// HostParams are the keys that describe the host and what its outages cost.
type HostParams struct {
	MaxGuests      int  `json:"max_guests" help:"the most guests that the host takes" unit:"guests"`
	ConstantGuests *int `json:"constant_guests" help:"a guest count that never changes; null lets guests come and go" unit:"guests"`

	WeibullScale   float64 `json:"weibull_scale" help:"the scale of the lifetime with one guest" unit:"hours"`
	WeibullShape   float64 `json:"weibull_shape" help:"the shape of the lifetime; above 1 the hazard rises with age"`
	LoadExponent   float64 `json:"load_exponent" help:"the hazard grows as the guest count to this power"`
	IdleAgingSpeed float64 `json:"idle_aging_speed" help:"how fast the VMM ages with no guests, where one guest is 1"`

	ArrivalRates     []float64 `json:"arrival_rates" help:"how fast guests arrive in each phase: one rate is Poisson, and several are an MMPP" unit:"per hour"`
	PhaseSwitchRates []float64 `json:"phase_switch_rates" help:"how fast each phase gives way to the next; if empty, each lasts 12 hours" unit:"per hour"`
	DepartureRate    float64   `json:"departure_rate" help:"how fast each guest leaves" unit:"per hour"`

	DetectHours               float64 `json:"detect_hours" help:"the mean time to notice a failure" unit:"hours"`
	RepairHoursPerGuest       float64 `json:"repair_hours_per_guest" help:"the mean time to repair it, for each guest" unit:"hours"`
	RejuvenationHoursPerGuest float64 `json:"rejuvenation_hours_per_guest" help:"the mean outage of a rejuvenation, for each guest" unit:"hours"`
	IdleRejuvenationHours     float64 `json:"idle_rejuvenation_hours" help:"the mean outage of a rejuvenation with no guests" unit:"hours"`

	Objective          Objective `json:"objective" help:"what to minimise: unavailability or lost_guest_hours_per_hour"`
	RejuvenationCost   float64   `json:"rejuvenation_cost" help:"a fixed cost of each rejuvenation, beside its outage" unit:"hours or guest-hours"`
	FailureCost        float64   `json:"failure_cost" help:"a fixed cost of each failure, beside its outage" unit:"hours or guest-hours"`
	RejuvenateWhenIdle bool      `json:"rejuvenate_when_idle" help:"whether the optimal policy may act with no guests"`
}

// Params are the model's inputs.
type Params struct {
	HostParams
	Policy          Policy     `json:"policy" help:"none, fixed, fixed_paused, variable, intervals, threshold or optimal"`
	Interval        *float64   `json:"interval" help:"the timer's interval, or one threshold for all states; null finds the best" unit:"hours"`
	IntervalFactors []float64  `json:"interval_factors" help:"what variable multiplies its interval by, from 1 guest up; if empty, it counts effective age"`
	Intervals       []*float64 `json:"intervals" help:"the interval in each state, at phase*(max_guests+1) + guests; null is never" unit:"hours"`
	Thresholds      []*float64 `json:"thresholds" help:"the effective age to rejuvenate at in each state, in the same order; null is never" unit:"hours"`

	Method         Method `json:"method" help:"accurate, or phase_type for the paper's approximation, which solves only timers"`
	LifetimePhases int    `json:"lifetime_phases" help:"the phases that stand for the lifetime (phase_type)" unit:"phases"`
	TimerStages    int    `json:"timer_stages" help:"the Erlang stages that stand for the timer (phase_type)" unit:"stages"`
}

// Default is the paper's own case, with a linear hazard and Poisson arrivals.
func Default() Params {
	return Params{
		HostParams: HostParams{
			MaxGuests: 4, WeibullScale: 1000, WeibullShape: 1.3, LoadExponent: 1,
			ArrivalRates: []float64{1}, PhaseSwitchRates: []float64{}, DepartureRate: 0.5,
			DetectHours: 1.0 / 12, RepairHoursPerGuest: 0.5, RejuvenationHoursPerGuest: 1.0 / 30,
			Objective: Unavailability,
		},
		Policy: Fixed, Method: Accurate, LifetimePhases: 10, TimerStages: 100,
	}
}

// Host turns the keys into tables, or names the first key whose value is impossible.
func (p HostParams) Host() (Host, error) {
	most := *cmp.Or(p.ConstantGuests, &p.MaxGuests)
	if err := cmp.Or(
		model.Within("max_guests", p.MaxGuests, 1, MostGuests),
		model.Within("constant_guests", most, 0, MostGuests),
		model.Within("weibull_shape", p.WeibullShape, flattest, steepest),
		model.Within("load_exponent", p.LoadExponent, -10, 10),
		zeroOrInScale("idle_aging_speed", p.IdleAgingSpeed),
		zeroOrInScale("repair_hours_per_guest", p.RepairHoursPerGuest),
		zeroOrInScale("rejuvenation_hours_per_guest", p.RejuvenationHoursPerGuest),
		zeroOrInScale("idle_rejuvenation_hours", p.IdleRejuvenationHours),
	); err != nil {
		return Host{}, err
	}
	h := Host{
		Scale: p.WeibullScale, Shape: p.WeibullShape, DetectHours: p.DetectHours,
		Speed: []float64{p.IdleAgingSpeed}, RepairHours: []float64{0}, RejuvenationHours: []float64{p.IdleRejuvenationHours},
		Objective: p.Objective, RejuvenationCost: p.RejuvenationCost, FailureCost: p.FailureCost, RejuvenateWhenIdle: p.RejuvenateWhenIdle,
	}
	for guests := 1.0; guests <= float64(most); guests++ {
		h.Speed = append(h.Speed, math.Pow(guests, p.LoadExponent/p.WeibullShape))
		h.RepairHours = append(h.RepairHours, guests*p.RepairHoursPerGuest)
		h.RejuvenationHours = append(h.RejuvenationHours, guests*p.RejuvenationHoursPerGuest)
	}
	if h.Speed[most] > huge {
		return Host{}, model.BadParam("load_exponent", "%v makes %d guests age the host over %g times as fast as one; lower it", p.LoadExponent, most, huge)
	}
	if p.ConstantGuests != nil {
		h.ConstantGuests = most
		return h, h.validate()
	}
	if len(p.ArrivalRates) == 0 {
		return Host{}, model.BadParam("arrival_rates", "it is empty; give a rate for each phase, or constant_guests")
	}
	h.ArrivalRates, h.PhaseSwitchRates, h.DepartureRate = slices.Clone(p.ArrivalRates), slices.Clone(p.PhaseSwitchRates), p.DepartureRate
	if len(h.PhaseSwitchRates) == 0 && h.Phases() > 1 {
		h.PhaseSwitchRates = slices.Repeat([]float64{1.0 / 12}, h.Phases())
	}
	if err := h.validate(); err != nil {
		return Host{}, err
	}
	if guests, settles := h.settledGuests(); settles && guests == 0 && p.DepartureRate == 0 {
		return Host{}, model.BadParam("constant_guests", "with neither arrivals nor departures the guest count is unknown; give it here")
	}
	return h, nil
}

// checkPolicy also refuses a key that the policy would ignore.
func (p Params) checkPolicy() error {
	onlyFor := func(key string, given bool, policies ...Policy) error {
		if given && !slices.Contains(policies, p.Policy) {
			return model.BadParam(key, "policy %s does not use it; leave it out, or choose a policy that does, such as %s", p.Policy, policies[0])
		}
		return nil
	}
	err := cmp.Or(
		model.OneOf("policy", p.Policy, None, Fixed, FixedPaused, Variable, Intervals, Threshold, Optimal),
		model.OneOf("method", p.Method, Accurate, PhaseType),
		model.Within("lifetime_phases", p.LifetimePhases, 1, 100),
		model.Within("timer_stages", p.TimerStages, 1, 10000),
		onlyFor("interval", p.Interval != nil, Fixed, FixedPaused, Variable, Threshold),
		onlyFor("interval_factors", len(p.IntervalFactors) > 0, Variable),
		onlyFor("intervals", len(p.Intervals) > 0, Intervals),
		onlyFor("thresholds", len(p.Thresholds) > 0, Threshold),
	)
	switch {
	case err != nil:
		return err
	case p.Interval != nil && len(p.Thresholds) > 0:
		return model.BadParam("interval", "it is one threshold for all states; give it or thresholds, not both")
	case p.Method == PhaseType && (p.Policy == Threshold || p.Policy == Optimal):
		return model.BadParam("method", "%s has no age for policy %s to see; use %s", PhaseType, p.Policy, Accurate)
	}
	return nil
}
