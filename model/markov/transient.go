package markov

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

// mostSteps bounds the jumps of the uniformized chain, each of which is a pass over the arcs.
const mostSteps = 1e9

// Transient follows the chain from an initial distribution for a time, by uniformization.
// It returns each state's probability at the end, and the mean time spent in it on the way.
func (c *Chain) Transient(ctx context.Context, initial []float64, time float64) (at, spent []float64, err error) {
	switch {
	case c.fault != nil:
		return nil, nil, c.fault
	case len(initial) != c.states():
		return nil, nil, fmt.Errorf("the initial distribution has %d states, but the chain has %d", len(initial), c.states())
	case !(time >= 0) || math.IsInf(time, 1):
		return nil, nil, fmt.Errorf("the time %v is impossible; it must be 0 or more", time)
	}
	// A little above the fastest exit, so that the jumps are not periodic.
	rate := 1.02 * slices.Max(c.exit)
	x := slices.Clone(initial)
	at, spent = make([]float64, len(x)), make([]float64, len(x))
	if rate*time == 0 {
		return x, floats.ScaleTo(spent, time, x), nil
	}
	if rate*time > mostSteps {
		return nil, nil, fmt.Errorf("%w: a time of %v is too long beside a rate of %v", model.ErrNotConverged, time, rate)
	}
	first, exactly, moreThan := poisson(rate * time)
	next := make([]float64, len(x))
	stepsBetweenChecks := 1 + 1<<20/(c.arcs()+len(x))
	for step := range first + len(exactly) {
		if step%stepsBetweenChecks == 0 {
			if err := model.Checkpoint(ctx, "step %d of %d", step, first+len(exactly)); err != nil {
				return nil, nil, err
			}
		}
		if step < first {
			floats.AddScaled(spent, 1/rate, x)
		} else {
			floats.AddScaled(at, exactly[step-first], x)
			floats.AddScaled(spent, moreThan[step-first]/rate, x)
		}
		for i := range next {
			next[i] = (x[i]*(rate-c.exit[i]) + c.in.dot(int32(i), x)) / rate
			if math.Abs(next[i]) < negligible {
				next[i] = 0
			}
		}
		x, next = next, x
	}
	return at, spent, nil
}

// negligible is where a probability is dropped, before it becomes a subnormal number, which is slow.
const negligible = 1e-280

// poisson gives the chance of exactly n events, and of more than n, for the counts from first up that matter.
// It works outward from the mode, so nothing underflows (Fox and Glynn).
func poisson(mean float64) (first int, exactly, moreThan []float64) {
	const cut = 1e-30
	first, exactly = int(mean), []float64{1}
	for weight := 1.0; first > 0 && weight > cut; first-- {
		weight *= float64(first) / mean
		exactly = append(exactly, weight)
	}
	slices.Reverse(exactly)
	for weight := 1.0; weight > cut; {
		weight *= mean / float64(first+len(exactly))
		exactly = append(exactly, weight)
	}
	normalize(exactly)
	moreThan = make([]float64, len(exactly))
	for n := len(exactly) - 2; n >= 0; n-- {
		moreThan[n] = moreThan[n+1] + exactly[n+1]
	}
	return first, exactly, moreThan
}
