package power

import (
	"cmp"
	"context"
	"math"

	"rejuvd/model"
	"rejuvd/model/internal/search"
	"rejuvd/model/rewardnet"
)

// Result is the component's steady state.
type Result struct {
	Measures
	Sleeps            bool     `json:"sleeps" help:"false if the timeout, given or found, is never"`
	Timeout           *float64 `json:"timeout,omitempty" help:"the timeout, given or found; left out if it is never" unit:"seconds"`
	BreakEven         *float64 `json:"break_even,omitempty" help:"the least idle gap for which sleep pays, if the wake-up fits inside it" unit:"seconds"`
	BreakEvenOnDemand *float64 `json:"break_even_on_demand,omitempty" help:"the same, if the next job starts the wake-up, as here" unit:"seconds"`
	IndexOfDispersion float64  `json:"index_of_dispersion" help:"how bursty the load is; 1 is Poisson"`
	States            int      `json:"states" help:"the size of the Markov chain" unit:"states"`
}

// Solve finds the steady state, at the best timeout if that is asked for.
func Solve(ctx context.Context, p Params) (Result, error) {
	if err := p.Validate(); err != nil {
		return Result{}, err
	}
	switch {
	case p.MaxResponseTime != nil:
		if err := model.Positive("max_response_time", *p.MaxResponseTime); err != nil {
			return Result{}, err
		}
		return p.solveBest(ctx, *p.MaxResponseTime)
	case p.FindTimeout:
		return p.solveBest(ctx, math.Inf(1))
	}
	return p.solveAt(ctx, p.Timeout)
}

func (c Component) solveAt(ctx context.Context, timeout *float64) (Result, error) {
	c.Timeout = timeout
	var net rewardnet.Net
	component := c.Build(&net)
	steady, err := net.Solve(ctx, component.hints())
	if err != nil {
		return Result{}, err
	}
	r := Result{
		Measures: component.Measure(steady), Sleeps: timeout != nil, Timeout: timeout,
		IndexOfDispersion: c.indexOfDispersion(), States: steady.States(),
	}
	if saved := c.IdleWatts - c.SleepWatts; saved > 0 {
		r.BreakEven = new(c.WakeTime * (c.WakeWatts - c.SleepWatts) / saved)
		r.BreakEvenOnDemand = new(c.WakeTime * (c.WakeWatts - c.IdleWatts) / saved)
	}
	return r, nil
}

// solveBest finds the timeout with the least power among those within a bound on response time.
// It tries never and at once first, and leaves them only for a gain that is more than rounding.
func (c Component) solveBest(ctx context.Context, bound float64) (Result, error) {
	const worthwhile, pointsPerDecade, tolerance = 1 - 1e-9, 6, 1e-6
	var best *Result
	quickest := math.Inf(1)
	try := func(timeout *float64) (float64, error) {
		r, err := c.solveAt(ctx, timeout)
		if err != nil {
			return 0, err
		}
		quickest = min(quickest, r.ResponseTime)
		if r.ResponseTime > bound {
			return math.Inf(1), nil
		}
		if best == nil || r.Watts < worthwhile*best.Watts {
			best = &r
		}
		return r.Watts, nil
	}
	_, neverErr := try(nil)
	_, atOnceErr := try(new(0.0))
	low, high := c.searchRange()
	_, err := search.LogMinimum(func(timeout float64) (float64, error) { return try(&timeout) },
		low, high, int(pointsPerDecade*(math.Log10(high)-math.Log10(low))), tolerance)
	if err := cmp.Or(neverErr, atOnceErr, err); err != nil {
		return Result{}, err
	}
	if best == nil {
		return Result{}, model.BadParam("max_response_time", "no timeout keeps to %v s; the least response time is %.6g s", bound, quickest)
	}
	return *best, nil
}

// searchRange runs from far below the shortest gap between jobs to far above the longest.
func (c Component) searchRange() (low, high float64) {
	sources := float64(c.Sources)
	shortest := 1 / (sources * max(c.RateHigh, c.RateLow))
	// Sources that send little in one phase end a gap by leaving it.
	slowest := c.RateLow + c.LowToHigh
	if c.shareHigh() > 0 {
		slowest = min(slowest, c.RateHigh+c.HighToLow)
	}
	longest := max(1/(sources*slowest), 1/(sources*c.loadPerSource()))
	return shortest / 1e4, longest * 1e3
}
