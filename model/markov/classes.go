package markov

import (
	"errors"
	"fmt"
)

// ErrSeveralClasses means that where the chain settles depends on chance or on where it starts.
var ErrSeveralClasses = errors.New("the chain has no single steady state")

// components labels the strongly connected components, by Tarjan's method.
func (c *Chain) components() (label []int32, count int32) {
	const unseen, done = 0, 1<<31 - 1
	type frame struct{ state, arc, number int32 }
	label = make([]int32, c.states())
	low := make([]int32, c.states())
	var path []frame
	var open []int32
	var visited int32
	enter := func(state int32) {
		visited++
		low[state] = visited
		path, open = append(path, frame{state, c.in.start[state], visited}), append(open, state)
	}
	for root := range low {
		if low[root] == unseen {
			enter(int32(root))
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			state, least, end := top.state, low[top.state], c.in.start[top.state+1]
			k := top.arc
			for ; k < end; k++ {
				from := c.in.index[k]
				if low[from] == unseen {
					break
				}
				least = min(least, low[from])
			}
			top.arc, low[state] = k, least
			if k < end {
				enter(c.in.index[k])
				continue
			}
			if least == top.number {
				for member := int32(-1); member != state; {
					member, open = open[len(open)-1], open[:len(open)-1]
					label[member], low[member] = count, done
				}
				count++
			}
			path = path[:len(path)-1]
		}
	}
	return label, count
}

// closedComponents lists the components that no arc leaves.
func (c *Chain) closedComponents(label []int32, count int32) (closed []int32) {
	left := make([]bool, count)
	if count > 1 {
		for to, own := range label {
			sources, _ := c.in.row(int32(to))
			for _, from := range sources {
				if label[from] != own {
					left[label[from]] = true
				}
			}
		}
	}
	for component := range count {
		if !left[component] {
			closed = append(closed, component)
		}
	}
	return closed
}

// recurrent lists the states of the one closed class, in order.
func (c *Chain) recurrent() ([]int32, error) {
	label, count := c.components()
	closed := c.closedComponents(label, count)
	if len(closed) > 1 {
		return nil, fmt.Errorf("%w: it has %d closed classes of states", ErrSeveralClasses, len(closed))
	}
	states := label[:0]
	for state, own := range label {
		if own == closed[0] {
			states = append(states, int32(state))
		}
	}
	return states, nil
}

// renumbered is the chain on a closed set of states, numbered as they are listed.
func (c *Chain) renumbered(states []int32) *Chain {
	place := make([]int32, c.states()) // from 1, so that 0 is outside the set
	for i, state := range states {
		place[state] = int32(i + 1)
	}
	part := &Chain{in: newSparse(len(states), c.arcs()), exit: make([]float64, len(states))}
	for i, state := range states {
		part.exit[i] = c.exit[state]
		sources, rates := c.in.row(state)
		for k, from := range sources {
			if place[from] > 0 {
				part.in.add(place[from]-1, rates[k])
			}
		}
		part.in.endRow()
	}
	return part
}
