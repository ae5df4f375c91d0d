package markov

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

// Options tune SteadyState. The zero value works.
type Options struct {
	// Blocks gives each state's block, by any numbers. It is a hint for stiff chains, and never changes the answer.
	// Fast arcs should stay within blocks of up to a few thousand states, and slow ones mostly lead to higher numbers.
	Blocks []int32
	// Order ranks the states, by any numbers. It too is only a hint: sweeps need
	// far fewer passes when nearly all arcs lead to a higher rank.
	Order []int32
}

// SteadyState returns the long-run probability of each state, which is 0 for transient ones.
// A small chain is solved exactly; in a large one the errors sum to about 1e-10 at most.
func (c *Chain) SteadyState(ctx context.Context, options Options) ([]float64, error) {
	if c.fault != nil {
		return nil, c.fault
	}
	if options.Blocks != nil && len(options.Blocks) != c.states() {
		return nil, fmt.Errorf("the hint gives blocks for %d states, but the chain has %d", len(options.Blocks), c.states())
	}
	if options.Order != nil && len(options.Order) != c.states() {
		return nil, fmt.Errorf("the hint ranks %d states, but the chain has %d", len(options.Order), c.states())
	}
	states, err := c.recurrent()
	if err != nil {
		return nil, err
	}
	states, _ = inBlocks(states, options.Order)
	states, starts := inBlocks(states, options.Blocks)
	closed := c
	if len(states) < c.states() || !slices.IsSorted(states) {
		closed = c.renumbered(states)
	}
	x, err := closed.solve(ctx, starts)
	if err != nil {
		return nil, err
	}
	all := make([]float64, c.states())
	for i, state := range states {
		all[state] = x[i]
	}
	return all, nil
}

// inBlocks orders the states by their blocks, and says where each block starts and the last one ends.
func inBlocks(states, blocks []int32) (ordered, starts []int32) {
	if blocks == nil {
		return states, nil
	}
	rank := map[int32]int32{}
	for _, state := range states {
		rank[blocks[state]] = 0
	}
	for i, block := range slices.Sorted(maps.Keys(rank)) {
		rank[block] = int32(i)
	}
	group := make([]int32, len(states))
	for i, state := range states {
		group[i] = rank[blocks[state]]
	}
	ordered, starts = sortByGroup(group, len(rank))
	for i, member := range ordered {
		ordered[i] = states[member]
	}
	return ordered, starts
}

// Budgets for elimination, in arcs visited.
const (
	quickWorkPerArc   = 500
	workPerArc        = 2000
	workPerBlockState = 200_000
	mostWork          = 2_000_000_000
)

// solve tries the methods on an irreducible chain, cheapest first, until one succeeds.
func (c *Chain) solve(ctx context.Context, blockStarts []int32) (x []float64, err error) {
	const alwaysExact, oftenExact, mostArcsToEliminate = 800, 5000, 2_000_000
	if c.states() <= alwaysExact {
		return c.eliminate(ctx, math.MaxInt)
	}
	type method struct {
		suits, exact bool
		run          func(context.Context) ([]float64, error)
	}
	within := func(budget int) func(context.Context) ([]float64, error) {
		return func(ctx context.Context) ([]float64, error) { return c.eliminate(ctx, min(budget, mostWork)) }
	}
	byBlocks := func(ctx context.Context) ([]float64, error) { return c.byBlocks(ctx, blockStarts) }
	failure := model.ErrNotConverged
	for _, m := range []method{
		{suits: len(blockStarts) > 2, run: byBlocks},
		{suits: c.states() <= oftenExact, exact: true, run: within(quickWorkPerArc * c.arcs())},
		{suits: true, run: c.bySweeps},
		{suits: c.arcs() <= mostArcsToEliminate, exact: true, run: within(workPerArc * c.arcs())},
		{suits: true, run: c.byAggregation},
		{suits: c.arcs() <= mostArcsToEliminate, exact: true, run: within(mostWork)},
	} {
		if !m.suits {
			continue
		}
		x, err = m.run(ctx)
		solved := err == nil && (m.exact || c.balanced(ctx, x))
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case solved:
			return x, nil
		case errors.Is(err, model.ErrNotConverged):
			failure = err
		}
	}
	return nil, failure
}

func normalize(x []float64) { floats.Scale(1/floats.Sum(x), x) }
