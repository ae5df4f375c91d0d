// Package spares is the reliability of services that have hot spares, and the schedule
// of rejuvenations that keeps it above a threshold (Rahme and Xu).
package spares

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sort"

	"rejuvd/model"
)

// Renewal says what is rejuvenated when the system's reliability falls to the threshold.
type Renewal string

// The paper's scenarios 1 and 2.
const (
	WholeSystem Renewal = "system"
	WeakestGate Renewal = "weakest"
)

const (
	paperThreshold = 0.99
	paperHorizon   = 120
	mostEvents     = 10_000
	allGates       = -1
)

// Params are the model's inputs.
type Params struct {
	Gates     []Gate    `json:"gates" help:"the services, all of which must work; up to 1000 primaries and spares in all"`
	Times     []float64 `json:"times" help:"the times at which to give the reliability" unit:"days"`
	Threshold *float64  `json:"threshold" help:"the least reliability allowed; null is the paper's 0.99, or no schedule if none can keep that"`
	Horizon   float64   `json:"horizon" help:"how far ahead to schedule" unit:"days"`
	Renew     Renewal   `json:"renew" help:"what is rejuvenated at the threshold: system (scenario 1), or the weakest gate (scenario 2)"`
	WholeDays bool      `json:"whole_days" help:"round each rejuvenation down to a whole day, as the paper does"`
}

// Default is the paper's case study: an application server and a database, each with two spares.
func Default() Params {
	return Params{
		Gates: []Gate{
			{Primary: 0.004, Standby: []float64{0.0025, 0.0025}, Active: []float64{0.004, 0.004}},
			{Primary: 0.005, Standby: []float64{0.003, 0.003}, Active: []float64{0.005, 0.005}},
		},
		Times: []float64{90, 180, 300, 1000}, Horizon: paperHorizon, Renew: WholeSystem, WholeDays: true,
	}
}

// Result is the system's reliability, and its schedule if it has one.
type Result struct {
	Reliability          []float64 `json:"reliability" help:"the chance of lasting to each of times, with no rejuvenation"`
	MTTF                 float64   `json:"mttf" help:"the mean time to failure, with no rejuvenation" unit:"days"`
	TimeToThreshold      float64   `json:"time_to_threshold" help:"how long a new system takes to fall to the threshold" unit:"days"`
	Count                *int      `json:"count" help:"the rejuvenations within the horizon"`
	Days                 []float64 `json:"days" help:"the time of each" unit:"days"`
	Renewed              []int     `json:"renewed" help:"the gate that each renews, from 0, or -1 for all"`
	ScheduledReliability []float64 `json:"scheduled_reliability" help:"the reliability at each of times, under the schedule, which ends at the horizon"`
}

// Solve finds the reliability at each time, and the schedule.
func Solve(ctx context.Context, p Params) (Result, error) {
	threshold := *cmp.Or(p.Threshold, new(paperThreshold))
	if err := p.validate(threshold); err != nil {
		return Result{}, err
	}
	system, err := NewSystem(ctx, p.Gates...)
	if err != nil {
		return Result{}, err
	}
	r := Result{Reliability: []float64{}, TimeToThreshold: system.TimeTo(threshold, nil)}
	plan, err := p.schedule(ctx, system, threshold, r.TimeToThreshold)
	switch {
	case err == nil:
		r.Count, r.Days, r.Renewed, r.ScheduledReliability = new(len(plan.days)), plan.days, plan.renewed, []float64{}
	// Someone who asks only how reliable fast-failing gates are must not be refused over the paper's threshold.
	case p.Threshold != nil || p.Horizon > paperHorizon || !errors.As(err, new(*model.ParamError)):
		return Result{}, err
	}
	for _, time := range p.Times {
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		r.Reliability = append(r.Reliability, math.Exp(-system.wearAfter(nil, time)))
		if r.Count != nil {
			r.ScheduledReliability = append(r.ScheduledReliability, system.Reliability(plan.agesAt(time, len(p.Gates))))
		}
	}
	r.MTTF, err = system.meanLife(ctx)
	return r, err
}

func (p Params) validate(threshold float64) error {
	const margin = 1e-12
	for i, time := range p.Times {
		if err := model.NotNegative(fmt.Sprintf("times.%d", i), time); err != nil {
			return err
		}
	}
	return cmp.Or(
		model.Within("threshold", threshold, margin, 1-margin),
		model.NotNegative("horizon", p.Horizon),
		model.OneOf("renew", p.Renew, WholeSystem, WeakestGate),
	)
}

type schedule struct {
	days    []float64
	renewed []int
}

// schedule takes longest, the time from new to the threshold, which no gap between rejuvenations can exceed.
func (p Params) schedule(ctx context.Context, system *System, threshold, longest float64) (schedule, error) {
	tooMany := model.BadParam("horizon", "it holds more than %d rejuvenations; shorten it, or lower threshold", mostEvents)
	if p.WholeDays && longest < 1 {
		return schedule{}, model.BadParam("whole_days", "a new system falls to the threshold in %.3g days; set it to false, or lower threshold", longest)
	}
	if p.Horizon/longest > mostEvents+1 {
		return schedule{}, tooMany
	}
	plan, now, ages := schedule{[]float64{}, []int{}}, 0.0, make([]float64, len(p.Gates))
	for {
		wait, gate := longest, allGates
		if p.Renew == WeakestGate {
			wait = system.TimeTo(threshold, ages)
		}
		if p.WholeDays {
			wait = math.Floor(wait)
		}
		if now += wait; now > p.Horizon {
			return plan, nil
		}
		if len(plan.days) == mostEvents {
			return schedule{}, tooMany
		}
		if p.Renew == WeakestGate {
			for i := range ages {
				ages[i] += wait
			}
			gate = system.Weakest(ages)
			ages[gate] = 0
		}
		plan.days, plan.renewed = append(plan.days, now), append(plan.renewed, gate)
		if err := model.Checkpoint(ctx, "at day %.4g of %.4g", now, p.Horizon); err != nil {
			return schedule{}, err
		}
	}
}

// agesAt gives the ages just before any rejuvenation at that very time.
func (s schedule) agesAt(time float64, gates int) []float64 {
	ages := make([]float64, gates)
	before := sort.SearchFloat64s(s.days, time)
	for gate := range ages {
		ages[gate] = time
		for event := before - 1; event >= 0; event-- {
			if s.renewed[event] == gate || s.renewed[event] == allGates {
				ages[gate] -= s.days[event]
				break
			}
		}
	}
	return ages
}
