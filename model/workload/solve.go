package workload

import (
	"cmp"
	"context"
	"math"

	"rejuvd/model/phasetype"
)

// Method is how the model is solved.
type Method string

// Accurate keeps the Weibull lifetime and the exact timer. PhaseType is the paper's approximation of both.
const (
	Accurate  Method = "accurate"
	PhaseType Method = "phase_type"
)

// Result is the model's output.
type Result struct {
	Measures
	Interval   *float64   `json:"interval" help:"the timer's interval; null if there is none, or if rejuvenation does not pay" unit:"hours"`
	Thresholds []*float64 `json:"thresholds,omitempty" help:"the effective age to rejuvenate at in each state; null is never" unit:"hours"`
}

// Solve measures a policy, after finding its interval or thresholds if they are not given.
func Solve(ctx context.Context, p Params) (Result, error) {
	h, err := p.Host()
	if err = cmp.Or(err, p.checkPolicy()); err != nil {
		return Result{}, err
	}
	switch {
	case p.Policy == Optimal:
		plan, err := h.Optimal(ctx)
		result := Result{Measures: plan.Measures}
		for _, age := range plan.Thresholds {
			result.Thresholds = append(result.Thresholds, nullIfNever(age))
		}
		return result, err
	case len(p.Thresholds) > 0:
		measures, err := h.EvaluateThresholds(ctx, p.listByState(p.Thresholds))
		return Result{Measures: measures, Thresholds: p.Thresholds}, err
	}
	return p.solveTimer(ctx, h)
}

func (p Params) solveTimer(ctx context.Context, h Host) (Result, error) {
	timer, err := p.timer(h)
	if err != nil {
		return Result{}, err
	}
	method := timerMethod((*system).underTimer)
	if p.Method == PhaseType {
		fit, err := phasetype.FitWeibullPhases(h.Scale, h.Shape, p.LifetimePhases)
		if err != nil {
			return Result{}, err
		}
		method = kroneckerMethod(fit.Distribution, p.TimerStages)
	}
	if p.Policy == None || p.Policy == Intervals {
		plan, err := h.planTimer(ctx, timer, new(1.0), method)
		return Result{Measures: plan.Measures}, err
	}
	plan, err := h.planTimer(ctx, timer, p.Interval, method)
	return Result{Measures: plan.Measures, Interval: nullIfNever(plan.Interval)}, err
}

func (p Params) timer(h Host) (Timer, error) {
	switch {
	case p.Policy == None:
		return h.byState(func(int) float64 { return 0 }), nil
	case p.Policy == Fixed:
		return h.FixedTimer(), nil
	case p.Policy == FixedPaused:
		return h.PausedTimer(), nil
	case p.Policy == Intervals:
		timer := p.listByState(p.Intervals)
		err := checkList("intervals", timer, h.Phases()*len(h.Speed), neverOrInScale)
		for s, interval := range timer {
			timer[s] = 1 / interval
		}
		return timer, err
	case len(p.IntervalFactors) == 0:
		return h.VariableTimer(), nil
	}
	factors := p.IntervalFactors
	if p.ConstantGuests != nil {
		factors = factors[:min(len(factors), h.MaxGuests())]
	}
	if err := checkList("interval_factors", factors, h.MaxGuests(), inScale); err != nil {
		return nil, err
	}
	return h.byState(func(guests int) float64 {
		if guests == 0 {
			return 0
		}
		return 1 / factors[guests-1]
	}), nil
}

// listByState reads null as never. At a constant load a single entry will do, and those past the count are not needed.
func (p Params) listByState(given []*float64) (list []float64) {
	length := len(given)
	if constant := p.ConstantGuests; constant != nil && (length == 1 || length > *constant) {
		length = *constant + 1
	}
	for s := range length {
		list = append(list, *cmp.Or(given[s%len(given)], new(math.Inf(1))))
	}
	return list
}

func nullIfNever(hours float64) *float64 {
	if math.IsInf(hours, 1) {
		return nil
	}
	return &hours
}
