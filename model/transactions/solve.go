package transactions

import (
	"context"
	"math"
	"slices"

	"rejuvd/model"
	"rejuvd/model/internal/search"
	"rejuvd/model/internal/stiff"
)

// Result is the server's steady state.
type Result struct {
	Availability       float64  `json:"availability" help:"the share of time for which the server is up"`
	Unavailability     float64  `json:"unavailability" help:"the share of time for which it is not"`
	LossProbability    float64  `json:"loss_probability" help:"the chance that a job is refused or dropped"`
	FailureProbability float64  `json:"failure_probability" help:"the chance that a run ends in a failure"`
	MeanUptime         float64  `json:"mean_uptime" help:"the mean length of a run" unit:"hours"`
	Rejuvenates        bool     `json:"rejuvenates" help:"false if the policy is none, or if no interval does better than none"`
	Interval           *float64 `json:"interval" help:"the interval, given or found; null if it never rejuvenates" unit:"hours"`
}

// life is a server left to run until it fails. Every policy follows it up to its interval.
type life struct {
	server
	stiff.Path
}

// Solve finds the steady state, at the best interval if none is given.
func Solve(ctx context.Context, p Params) (Result, error) {
	if err := p.validate(); err != nil {
		return Result{}, err
	}
	l := life{server: newServer(p)}
	equations := l.equations()
	over := equations.Done
	if p.Interval != nil && p.Policy != None {
		equations.Done = func(t float64, state []float64) bool { return t >= *p.Interval || over(t, state) }
	}
	var err error
	switch l.Path, err = equations.Path(ctx, l.firstStep(), l.fresh()); {
	case err != nil:
		return Result{}, err
	case p.Policy == None:
		return l.never(), nil
	case p.Interval != nil:
		return l.every(ctx, *p.Interval)
	}
	return l.best(ctx)
}

func (l *life) never() Result {
	state := slices.Clone(l.States[len(l.States)-1])
	state[failures] = 1
	return l.result(state, nil)
}

func (l *life) every(ctx context.Context, interval float64) (Result, error) {
	state := l.At(interval)
	queue := state[queueStart:]
	if l.Policy == Timer {
		for jobs, chance := range queue {
			state[droppedJobs] += math.Exp(-state[decay]) * float64(jobs) * chance
		}
		return l.result(state, &interval), nil
	}
	busy := busyShare(queue)
	if busy == 0 {
		return l.result(state, &interval), nil
	}
	queue[0] = 0
	for jobs := range queue {
		queue[jobs] /= busy
	}
	state[decay] -= math.Log(busy)
	// Time starts again at 0, or a quick drain after a long interval would be lost in rounding.
	waiting := l.server
	waiting.since, waiting.draining = interval, true
	err := waiting.equations().Follow(ctx, l.firstStep(), state, func(float64, []float64) {})
	return l.result(state, &interval), err
}

// result is the paper's Eqs. 3 and 4, for the means over a whole run.
func (l *life) result(state []float64, interval *float64) Result {
	up, failed := state[uptime], min(max(state[failures], 0), 1)
	down := failed*l.RecoveryHours + (1-failed)*l.RejuvenationHours
	lost := (state[droppedJobs]/l.ArrivalRate + down + state[fullHours]) / (up + down)
	return Result{
		Availability: up / (up + down), Unavailability: down / (up + down), LossProbability: min(max(lost, 0), 1),
		FailureProbability: failed, MeanUptime: up, Rejuvenates: interval != nil, Interval: interval,
	}
}

// best leaves "never" only for a gain that is more than the solver's error.
func (l *life) best(ctx context.Context) (Result, error) {
	const worthwhile, tolerance = 1 - 1e-7, 1e-5
	objective := func(r Result) float64 {
		if l.Objective == Unavailability {
			return r.Unavailability
		}
		return r.LossProbability
	}
	best := l.never()
	least := worthwhile * objective(best)
	try := func(interval float64) (float64, error) {
		if err := model.Checkpoint(ctx, "trying an interval of %.4g hours", interval); err != nil {
			return 0, err
		}
		r, err := l.every(ctx, interval)
		if err == nil && objective(r) < least {
			best, least = r, objective(r)
		}
		return objective(r), err
	}
	// A steep lifetime has a narrow dip just before the failures, which the wide scan could step over.
	early, late := l.timeAtDecay(1e-3), l.timeAtDecay(20)
	for _, from := range []float64{1e-7 * min(best.MeanUptime, l.MTTF), early} {
		points := max(int(3*math.Log10(late/from)), 16)
		if _, err := search.LogMinimum(try, from, late, points, tolerance); err != nil {
			return Result{}, err
		}
	}
	return best, nil
}

func (l *life) timeAtDecay(least float64) float64 {
	return l.Times[slices.IndexFunc(l.States, func(state []float64) bool { return state[decay] >= least })]
}
