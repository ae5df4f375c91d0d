package markov

import (
	"context"
	"slices"
	"sync"
)

// pass is Gauss-Seidel over a run of states, damped because a cycle that runs against their order would never settle.
func (c *Chain) pass(x []float64, first, end int) {
	const damping = 0.95
	for i := first; i < end; i++ {
		x[i] = (1-damping)*x[i] + damping/c.exit[i]*c.in.dot(int32(i), x)
	}
}

func (c *Chain) sweep(x []float64, passes int) {
	for range passes {
		c.pass(x, 0, len(x))
	}
}

// sweepHalves passes over both halves of the arcs at once, each seeing the other as it was a pass ago.
// There are always two, so that the answer is the same on any number of cores.
func (c *Chain) sweepHalves(x, spare []float64, passes int) {
	middle, _ := slices.BinarySearch(c.in.start, int32(c.arcs()/2))
	copy(spare, x)
	for range passes {
		var second sync.WaitGroup
		second.Go(func() { c.pass(spare, middle, len(x)) })
		c.pass(x, 0, middle)
		second.Wait()
		copy(spare[:middle], x)
		copy(x[middle:], spare[middle:])
	}
}

// bySweeps suits chains that mix fast.
func (c *Chain) bySweeps(ctx context.Context) ([]float64, error) {
	const passes, arcsWorthSplitting = 3, 500_000
	step := func(x []float64) { c.sweep(x, passes) }
	if c.arcs() >= arcsWorthSplitting {
		spare := make([]float64, c.states())
		step = func(x []float64) { c.sweepHalves(x, spare, passes) }
	}
	return iteration{step: step, depth: 8, stallLimit: 60}.run(ctx, c.states())
}
