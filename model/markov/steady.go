package markov

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

// Options tune SteadyState. The zero value works.
type Options struct {
	// Blocks gives each state's block, by any numbers. It is a hint for stiff chains, and never changes the answer.
	// Fast arcs should stay within blocks of up to a few thousand states, and slow ones mostly lead to higher numbers.
	Blocks []int32
}

// SteadyState returns the long-run probability of each state, which is 0 for transient ones.
func (c *Chain) SteadyState(ctx context.Context, options Options) ([]float64, error) {
	if c.fault != nil {
		return nil, c.fault
	}
	if options.Blocks != nil && len(options.Blocks) != c.States() {
		return nil, fmt.Errorf("the hint gives blocks for %d states, but the chain has %d", len(options.Blocks), c.States())
	}
	states, err := c.recurrent()
	if err != nil {
		return nil, err
	}
	closed := c
	if len(states) < c.States() {
		closed = c.renumbered(states)
	}
	x, err := closed.solve(ctx)
	if err != nil {
		return nil, err
	}
	all := make([]float64, c.States())
	for i, state := range states {
		all[state] = x[i]
	}
	return all, nil
}

func (c *Chain) solve(ctx context.Context) ([]float64, error) {
	if c.States() <= 3000 {
		return c.eliminate(ctx, math.MaxInt)
	}
	x := make([]float64, c.States())
	floats.AddConst(1/float64(len(x)), x)
	before := math.Inf(1)
	for sweep := range 20000 {
		if err := model.Checkpoint(ctx, "sweep %d", sweep); err != nil {
			return nil, err
		}
		change := 0.0
		for i := range x {
			step := 0.9 * (c.in.dot(int32(i), x)/c.exit[i] - x[i])
			x[i] += step
			change += math.Abs(step)
		}
		normalize(x)
		if change < 1e-12 && change < 1e-11*(1-change/before) {
			return x, nil
		}
		before = change
	}
	return nil, model.ErrNotConverged
}

func scale(x []float64, by float64) { floats.Scale(by, x) }

func normalize(x []float64) { floats.Scale(1/floats.Sum(x), x) }
