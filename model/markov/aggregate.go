package markov

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// level is one grouping in multilevel aggregation (Horton and Leutenegger). Sweeps balance the states
// within a group, and a smaller chain balances the groups, however rarely the chain moves between them.
type level struct {
	group  []int32
	groups int
	above  *level
}

// basins groups the states by the cycle that they end in when each takes its likeliest arc.
// So no group spans a gap that the chain rarely crosses.
func (c *Chain) basins() *level {
	const unseen, onPath = -1, -2
	likeliest, fastest := make([]int32, c.states()), make([]float64, c.states())
	group := make([]int32, c.states())
	for to := range int32(c.states()) {
		group[to] = unseen
		sources, rates := c.in.row(to)
		for k, from := range sources {
			if rates[k] > fastest[from] {
				likeliest[from], fastest[from] = to, rates[k]
			}
		}
	}
	groups := int32(0)
	for start := range int32(c.states()) {
		end := start
		for ; group[end] == unseen; end = likeliest[end] {
			group[end] = onPath
		}
		found := group[end]
		if found == onPath {
			found = groups
			groups++
		}
		for state := start; group[state] == onPath; state = likeliest[state] {
			group[state] = found
		}
	}
	return &level{group: group, groups: int(groups)}
}

// lump is the chain between groups, when the states have the given shares of their groups.
func (l *level) lump(c *Chain, share []float64) *Chain {
	members, starts := sortByGroup(l.group, l.groups)
	lumped := &Chain{in: newSparse(l.groups, l.groups), exit: make([]float64, l.groups)}
	place := make([]int32, l.groups) // one past where a source's latest entry is
	for own := range int32(l.groups) {
		for _, to := range members[starts[own]:starts[own+1]] {
			sources, rates := c.in.row(to)
			for k, from := range sources {
				other := l.group[from]
				if other == own {
					continue
				}
				if place[other] <= lumped.in.start[own] {
					lumped.in.add(other, 0)
					place[other] = int32(len(lumped.in.index))
				}
				flow := max(rates[k]*share[from], negligible)
				lumped.in.value[place[other]-1] += flow
				lumped.exit[other] += flow
			}
		}
		lumped.in.endRow()
	}
	return lumped
}

// sortByGroup lists the indices group by group, with where each group starts and the last one ends.
func sortByGroup(group []int32, groups int) (members, starts []int32) {
	members, starts = make([]int32, len(group)), make([]int32, groups+1)
	for _, own := range group {
		starts[own+1]++
	}
	for own := range groups {
		starts[own+1] += starts[own]
	}
	next := slices.Clone(starts)
	for i, own := range group {
		members[next[own]] = int32(i)
		next[own]++
	}
	return members, starts
}

// rebalance moves probability between the groups, keeping the proportions within each.
// If the context ends, it leaves them as they are.
func (l *level) rebalance(ctx context.Context, c *Chain, x []float64) {
	const smallEnough, passes = 100, 2
	mass := make([]float64, l.groups)
	for i, own := range l.group {
		x[i] = max(math.Abs(x[i]), negligible)
		mass[own] += x[i]
	}
	for i, own := range l.group {
		x[i] /= mass[own]
	}
	lumped := l.lump(c, x)
	if l.groups > smallEnough {
		if l.above == nil {
			l.above = lumped.basins()
		}
		lumped.sweep(mass, passes)
		l.above.rebalance(ctx, lumped, mass)
		lumped.sweep(mass, passes)
	} else if exact, err := lumped.eliminate(ctx, math.MaxInt); err == nil {
		mass = exact
	}
	for i, own := range l.group {
		x[i] *= mass[own]
	}
}

// byAggregation suits nearly decomposable chains, and needs no hint.
func (c *Chain) byAggregation(ctx context.Context) ([]float64, error) {
	basins := c.basins()
	step := func(x []float64) {
		basins.rebalance(ctx, c, x)
		c.sweep(x, 6)
		normalize(x)
	}
	return iteration{step: step, depth: 12, stallLimit: 300}.run(ctx, c.states())
}

// balanced checks an iteration's answer. When parts of a chain barely touch, sweeps stand still
// with the wrong probability in each part, and no residual shows it.
func (c *Chain) balanced(ctx context.Context, x []float64) bool {
	rebalanced := slices.Clone(x)
	c.basins().rebalance(ctx, c, rebalanced)
	return floats.Distance(x, rebalanced, 1) < 100*tolerance
}
