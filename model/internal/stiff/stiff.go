// Package stiff integrates differential equations whose rates differ by many orders of magnitude.
//
// A model gives one step of the implicit Euler method, which is stable at any length.
// Richardson extrapolation raises its order, and the last two orders together set the length.
package stiff

import (
	"context"
	"fmt"
	"math"
	"slices"

	"rejuvd/model"
)

const (
	order     = 7
	tolerance = 1e-10
	mostSteps = 100_000
)

// Equations describe how a state changes with time.
type Equations struct {
	// Step moves y from t to t+h, with an error of order h².
	Step func(t, h float64, y []float64)
	// Negligible is an error too small to matter in any part of the state.
	Negligible float64
	// Longest bounds the next step, so that it does not stride over a kink. It may be nil.
	Longest func(t float64, y []float64) float64
	// Done says that nothing more will happen.
	Done func(t float64, y []float64) bool
}

// Follow moves y from time 0 until it is done, and shows visit each state on the way, the first and last too.
// The first step tried should be short against the fastest rate.
func (e Equations) Follow(ctx context.Context, first float64, y []float64, visit func(t float64, y []float64)) error {
	table, t, h := newTable(len(y)), 0.0, first
	visit(t, y)
	for steps := 1; !e.Done(t, y); steps++ {
		if e.Longest != nil {
			h = min(h, e.Longest(t, y))
		}
		if steps > mostSteps || !(t+h > t) || math.IsInf(t+h, 0) {
			return fmt.Errorf("%w: its steps have stalled at time %.6g", model.ErrNotConverged, t)
		}
		if steps%64 == 0 {
			if err := model.Checkpoint(ctx, "at time %.4g", t); err != nil {
				return err
			}
		}
		next, rougher := e.extrapolate(table, t, h, y)
		excess := 0.0
		for i := range next {
			excess = max(excess, math.Abs(next[i]-rougher[i])/(e.Negligible+tolerance*math.Abs(next[i])))
		}
		if math.IsNaN(excess) {
			excess = math.Inf(1)
		}
		if excess <= 1 {
			t += h
			copy(y, next)
			visit(t, y)
		}
		h *= min(max(0.8*math.Pow(excess, -1.0/order), 0.1), 4)
	}
	return ctx.Err()
}

func newTable(size int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, order*size), size))
}

// extrapolate crosses h in 1, 2, 3 and more equal steps, and takes the limit by Neville's scheme.
func (e Equations) extrapolate(table [][]float64, t, h float64, y []float64) (best, rougher []float64) {
	for row, state := range table {
		copy(state, y)
		part := h / float64(row+1)
		for i := range row + 1 {
			e.Step(t+float64(i)*part, part, state)
		}
		for coarse := row - 1; coarse >= 0; coarse-- {
			weight := float64(coarse+1) / float64(row-coarse)
			for i, finer := range table[coarse+1] {
				table[coarse][i] = finer + weight*(finer-table[coarse][i])
			}
		}
	}
	return table[0], table[1]
}

// Path is a solution that can be read at any time.
type Path struct {
	// Times are those of the steps taken, and States the state at each.
	Times     []float64
	States    [][]float64
	equations Equations
}

// Path follows y from time 0 until it is done.
func (e Equations) Path(ctx context.Context, first float64, y []float64) (Path, error) {
	path := Path{equations: e}
	err := e.Follow(ctx, first, y, func(t float64, y []float64) {
		path.Times, path.States = append(path.Times, t), append(path.States, slices.Clone(y))
	})
	return path, err
}

// At returns a copy of the state at a time. Outside the path it is that of the nearer end.
func (p Path) At(t float64) []float64 {
	after, exact := slices.BinarySearch(p.Times, t)
	if exact || after == 0 || after == len(p.Times) {
		return slices.Clone(p.States[min(after, len(p.Times)-1)])
	}
	from, y := p.Times[after-1], p.States[after-1]
	state, _ := p.equations.extrapolate(newTable(len(y)), from, t-from, y)
	return state
}
