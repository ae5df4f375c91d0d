// Package transactions is a server with a queue, which grows slower and likelier
// to fail with age, and is rejuvenated on a timer (Garg et al.).
package transactions

import (
	"cmp"

	"rejuvd/model"
)

// Policy says when the server is rejuvenated.
type Policy string

// Timer and Idle are the paper's policies I and II.
const (
	Timer Policy = "timer"
	Idle  Policy = "idle"
	None  Policy = "none"
)

// Objective is the result that the best interval makes least.
type Objective string

// The objectives are named after their results.
const (
	LossProbability Objective = "loss_probability"
	Unavailability  Objective = "unavailability"
)

// Clock is what counts as the server's age.
type Clock string

// Uptime is the time since the restart. Busy is the part of it that a server which is still up has spent serving, on average.
const (
	Uptime Clock = "uptime"
	Busy   Clock = "busy"
)

// Params are the model's inputs.
type Params struct {
	ArrivalRate       float64 `json:"arrival_rate" help:"the rate at which jobs arrive (λ)" unit:"per hour"`
	Capacity          int     `json:"capacity" help:"the most jobs held, with the one in service (K); up to 1000" unit:"jobs"`
	ServiceRateMax    float64 `json:"service_rate_max" help:"the service rate when new, which falls in a line towards 0 at the age mttf" unit:"per hour"`
	ServiceRateMin    float64 `json:"service_rate_min" help:"the floor at which that fall stops" unit:"per hour"`
	MTTF              float64 `json:"mttf" help:"the mean age at failure" unit:"hours"`
	WeibullShape      float64 `json:"weibull_shape" help:"the shape of the lifetime (α); above 1, failures grow likelier with age"`
	RecoveryHours     float64 `json:"recovery_hours" help:"the mean outage after a failure (γf); the paper also tries 0.15" unit:"hours"`
	RejuvenationHours float64 `json:"rejuvenation_hours" help:"the mean outage for a rejuvenation (γr)" unit:"hours"`

	Policy    Policy    `json:"policy" help:"timer (I) rejuvenates at the interval, idle (II) at the first empty queue after it, and none never"`
	Interval  *float64  `json:"interval" help:"the time from a restart until rejuvenation is due (δ); null finds the best" unit:"hours"`
	Objective Objective `json:"objective" help:"what the best interval makes least: loss_probability or unavailability"`

	ServiceClock   Clock   `json:"service_clock" help:"the age that slows the service: uptime, or mean busy time (busy)"`
	FailureClock   Clock   `json:"failure_clock" help:"the age that brings failure: uptime, or mean busy time (busy)"`
	SlowdownPerJob float64 `json:"slowdown_per_job" help:"the share by which each waiting job lengthens a service"`
	HazardPerJob   float64 `json:"hazard_per_job" help:"the share by which each job held raises the failure rate"`
}

// Default is the paper's own case, with the slower of its two recoveries.
func Default() Params {
	return Params{
		ArrivalRate: 6, Capacity: 20, ServiceRateMax: 15, ServiceRateMin: 6, MTTF: 240, WeibullShape: 1.5,
		RecoveryHours: 0.85, RejuvenationHours: 0.15,
		Policy: Timer, Objective: LossProbability, ServiceClock: Uptime, FailureClock: Uptime,
	}
}

func (p Params) validate() error {
	// Rates and times are kept where their products and ratios cannot overflow.
	const least, most, mostJobs, leastShape, mostShape, mostPerJob = 1e-9, 1e9, 1000, 0.1, 100, 1000
	positive := func(key string, value float64) error {
		return cmp.Or(model.Positive(key, value), model.Within(key, value, least, most))
	}
	err := cmp.Or(
		positive("arrival_rate", p.ArrivalRate),
		model.Within("capacity", p.Capacity, 1, mostJobs),
		positive("service_rate_max", p.ServiceRateMax),
		model.NotNegative("service_rate_min", p.ServiceRateMin),
		positive("mttf", p.MTTF),
		model.Within("weibull_shape", p.WeibullShape, leastShape, mostShape),
		model.Within("recovery_hours", p.RecoveryHours, 0, most),
		model.Within("rejuvenation_hours", p.RejuvenationHours, 0, most),
		model.OneOf("policy", p.Policy, Timer, Idle, None),
		positive("interval", *cmp.Or(p.Interval, new(1.0))),
		model.OneOf("objective", p.Objective, LossProbability, Unavailability),
		model.OneOf("service_clock", p.ServiceClock, Uptime, Busy),
		model.OneOf("failure_clock", p.FailureClock, Uptime, Busy),
		model.Within("slowdown_per_job", p.SlowdownPerJob, 0, mostPerJob),
		model.Within("hazard_per_job", p.HazardPerJob, 0, mostPerJob),
	)
	if err == nil && p.ServiceRateMin > p.ServiceRateMax {
		return model.BadParam("service_rate_min", "%v is above service_rate_max, %v; it must be that or less", p.ServiceRateMin, p.ServiceRateMax)
	}
	return err
}
