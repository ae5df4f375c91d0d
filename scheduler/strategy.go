package scheduler

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
)

// Strategy is a policy worked out for what is known of one target. It never changes, so goroutines may share it.
type Strategy struct {
	// Policy has its defaults filled in, and the interval and deadline that were found. They are 0 where there are none.
	Policy Policy
	Known  learn.Knowledge

	costs Costs
	given bool
	// thresholds are Optimal's, by phase and level.
	thresholds []float64
	// anyLoad is the best age for Optimal where it cannot pick its load.
	anyLoad float64
}

// Solve works out a policy. It is the slow step, up to a second or so: run it in the background after each
// Fit, and put the result in Target.Strategy. After an error, keep the last strategy; the forecast needs none.
func Solve(ctx context.Context, known learn.Knowledge, costs Costs, policy Policy) (*Strategy, error) {
	if err := policy.validate(); err != nil {
		return nil, err
	}
	policy.Name, policy.Reliability = cmp.Or(policy.Name, Optimal), cmp.Or(policy.Reliability, usualReliability)
	s := &Strategy{Policy: policy, Known: known, costs: costs, given: policy.given()}
	if !s.given {
		s.Policy.Interval, s.Policy.Deadline = 0, 0
		if err := s.optimise(ctx); err != nil {
			return nil, fmt.Errorf("cannot work out the %s policy: %w", policy.Name, err)
		}
	}
	if p := &s.Policy; p.Name == Idle || p.Name == TwoThreshold {
		p.Interval = cmp.Or(p.Interval, p.Deadline/deadlineFactor)
		p.Deadline = cmp.Or(p.Deadline, p.Interval*deadlineFactor)
	}
	return s, nil
}

func (s *Strategy) optimise(ctx context.Context) error {
	p := &s.Policy
	if !s.Known.Lifetime.Rising() || p.Name == Forecast {
		return nil
	}
	if p.Name == Reliability {
		p.Interval = s.Known.Lifetime.Quantile(1 - p.Reliability)
		return nil
	}
	h := modelOf(s.Known, s.costs, *p)
	timer := h.VariableTimer()
	if p.Name == Fixed {
		timer = s.fixedTimer(h)
	}
	best, err := h.BestTimer(ctx, timer)
	if err != nil {
		return err
	}
	if p.Name == Optimal {
		plan, err := h.Optimal(ctx)
		s.anyLoad = best.Interval * units.Hour
		if !plan.Never() {
			for _, hours := range plan.Thresholds {
				s.thresholds = append(s.thresholds, hours*units.Hour)
			}
		}
		return err
	}
	if !best.Never() {
		p.Interval = best.Interval * units.Hour
	}
	if p.Name == Idle || p.Name == TwoThreshold {
		p.Interval *= softShare
	}
	return nil
}

func (s *Strategy) fixedTimer(h workload.Host) workload.Timer {
	if s.Policy.SkipEmpty && s.Known.Load.Fewest == 0 {
		return h.PausedTimer()
	}
	return h.FixedTimer()
}

// Plans says that the policy has times of its own, beside the forecast.
func (s *Strategy) Plans() bool { return s.Policy.Interval > 0 || s.thresholds != nil }

// threshold is the effective age (for Fixed, the uptime) at which the policy is due under a load. It is +Inf for never.
// An unknown guest count is taken as the highest.
func (s *Strategy) threshold(phase, guests int, peersHaveRoom bool) float64 {
	p := &s.Policy
	if guests < 0 {
		guests = math.MaxInt32
	}
	switch {
	case !s.Plans(), p.Name == Optimal && p.SkipEmpty && guests == 0:
		return math.Inf(1)
	case p.Name == Optimal:
		levels := levelsOf(s.Known.Load)
		byLevel := s.thresholds[min(max(phase, 0)*(levels.top+1), len(s.thresholds)-levels.top-1):]
		return byLevel[levels.of(guests)]
	case p.Name == Idle && guests > p.QuietGuests, p.Name == TwoThreshold && !peersHaveRoom:
		return p.Deadline
	}
	return p.Interval
}

// Expectation is what the workload model expects of a policy in the long run, with no windows and no shut gates.
type Expectation struct {
	Policy                                PolicyName
	Unavailability                        float64
	FailuresPerYear, RejuvenationsPerYear float64
	// Cost adds the fixed costs to the unavailability. It is what Optimal makes least.
	Cost float64
}

// Compare gives the expectation under None and under each policy, or nothing without a fitted lifetime. The strategy's
// own policy keeps its given times, and the others find their best. It is slower than Solve, and is only for people to read.
//
// Forecast is credited with catching the failures that were projected; the other rows leave the forecast out.
// TwoThreshold takes the peers to have room whenever this host has no more than its mean load.
func (s *Strategy) Compare(ctx context.Context) (rows []Expectation, err error) {
	if !s.Known.Lifetime.Fitted() {
		return nil, nil
	}
	for _, name := range slices.Insert(policyNames(), 0, None) {
		other, policy := s, s.Policy
		if name != policy.Name {
			policy.Name, policy.Interval, policy.Deadline = name, 0, 0
			if name == None {
				policy.Name = Forecast
			}
			if other, err = Solve(ctx, s.Known, s.costs, policy); err != nil {
				return nil, err
			}
		}
		m, err := other.measure(ctx, name == Forecast)
		if err != nil {
			return nil, fmt.Errorf("cannot tell what to expect of the %s policy: %w", name, err)
		}
		const hoursPerYear = units.Year / units.Hour
		rows = append(rows, Expectation{name, m.Unavailability, m.FailuresPerHour * hoursPerYear, m.RejuvenationsPerHour * hoursPerYear, m.CostPerHour})
	}
	return rows, nil
}

func (s *Strategy) measure(ctx context.Context, catches bool) (workload.Measures, error) {
	h, levels, life := modelOf(s.Known, s.costs, s.Policy), levelsOf(s.Known.Load), s.Known.Lifetime
	if catches && life.Projected > 0 {
		caught := float64(life.Projected) / float64(life.Projected+life.Failures)
		for i := range h.RepairHours {
			h.RepairHours[i] += caught * (h.RejuvenationHours[i] - h.RepairHours[i])
		}
		h.FailureCost += caught * (h.RejuvenationCost - h.FailureCost)
		m, err := h.EvaluateNever(ctx)
		m.RejuvenationsPerHour, m.FailuresPerHour = caught*m.FailuresPerHour, (1-caught)*m.FailuresPerHour
		return m, err
	}
	if s.Policy.Name == Fixed && s.Plans() {
		return h.EvaluateTimer(ctx, s.fixedTimer(h), max(s.Policy.Interval, s.Policy.LeastInterval)/units.Hour)
	}
	var thresholds []float64
	for phase := range h.Phases() {
		for level := range h.Speed {
			guests := levels.guests(level)
			age := s.threshold(phase, guests, float64(guests) <= s.Known.Load.Mean)
			thresholds = append(thresholds, max(age, s.Policy.LeastInterval*s.Known.Speed.Usual)/units.Hour)
		}
	}
	return h.EvaluateThresholds(ctx, thresholds)
}
