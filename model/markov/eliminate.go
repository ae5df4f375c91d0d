package markov

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

var errTooDense = errors.New("elimination would take too long")

// factors record the elimination of a set of states by the method of Grassmann, Taksar and Heyman.
// It never subtracts, so even the least probability keeps its digits, however stiff the chain.
// Each row describes one state at the time that it was removed.
type factors struct {
	order []int32
	exit  []float64
	out   sparse // where it jumped to, with what probability
	in    sparse // what led to it, at what rate
}

// eliminator removes states one by one, always that which makes the fewest new arcs (Markowitz).
// It keeps its buffers from one set of states to the next.
type eliminator struct {
	out     [][]arc
	in      [][]int32 // may still list removed states
	inCount []int32
	removed []bool
	leak    []float64 // the rate out of the set
	jump    []float64 // the pivot's row, scattered
	seen    []int
	stamp   int
	queue   pivotQueue
	// budget is how many more arcs may be visited.
	budget int
}

// load takes the states from first up to end, with the rates at which they leave that set, if they do.
func (e *eliminator) load(c *Chain, first, end int32, leak []float64) {
	n := int(end - first)
	for len(e.out) < n {
		e.out, e.in = append(e.out, nil), append(e.in, nil)
	}
	if len(e.jump) < n {
		e.inCount, e.removed, e.seen = make([]int32, n), make([]bool, n), make([]int, n)
		e.leak, e.jump = make([]float64, n), make([]float64, n)
	}
	for i := range n {
		e.out[i], e.in[i], e.removed[i], e.leak[i] = e.out[i][:0], e.in[i][:0], false, 0
	}
	copy(e.leak, leak)
	for to := range int32(n) {
		sources, rates := c.in.row(first + to)
		for k, from := range sources {
			if from >= first && from < end {
				e.out[from-first] = append(e.out[from-first], arc{to, rates[k]})
				e.in[to] = append(e.in[to], from-first)
			}
		}
		e.inCount[to] = int32(len(e.in[to]))
	}
	e.queue.reset()
	for i := range int32(n) {
		e.queue.push(e.fill(i))
	}
}

func (e *eliminator) fill(state int32) int { return int(e.inCount[state]) * len(e.out[state]) }

// factor eliminates the states from first up to end. The factors number them from 0.
func (e *eliminator) factor(ctx context.Context, c *Chain, first, end int32, leak []float64) (*factors, error) {
	const workBetweenChecks = 1 << 22
	e.load(c, first, end, leak)
	n, arcs := int(end-first), int(c.in.start[end]-c.in.start[first])
	f := &factors{make([]int32, 0, n), make([]float64, 0, n), newSparse(n, arcs), newSparse(n, arcs)}
	for checked := e.budget; len(f.order) < n; {
		e.remove(e.queue.pop(), f)
		if e.budget < 0 {
			return nil, errTooDense
		}
		if checked-e.budget > workBetweenChecks {
			checked = e.budget
			if err := model.Checkpoint(ctx, "eliminated %d of %d states", len(f.order), n); err != nil {
				return nil, err
			}
		}
	}
	return f, ctx.Err()
}

// remove takes a state out, and sends each arc into it on to where it led.
func (e *eliminator) remove(pivot int32, f *factors) {
	onward, exit := e.out[pivot], e.leak[pivot]
	for _, a := range onward {
		exit += a.rate
	}
	exit = max(exit, math.SmallestNonzeroFloat64)
	for _, a := range onward {
		e.jump[a.state] = a.rate / exit
		e.inCount[a.state]--
		f.out.add(a.state, a.rate/exit)
	}
	e.removed[pivot] = true
	for _, from := range e.in[pivot] {
		if !e.removed[from] {
			rate := e.bypass(from, pivot)
			e.leak[from] += rate * (e.leak[pivot] / exit)
			f.in.add(from, rate)
			e.queue.update(from, e.fill(from))
		}
	}
	for _, a := range onward {
		e.jump[a.state] = 0
		e.queue.update(a.state, e.fill(a.state))
	}
	f.order, f.exit = append(f.order, pivot), append(f.exit, exit)
	f.out.endRow()
	f.in.endRow()
}

// bypass replaces the arc from a state to the pivot by arcs to the pivot's targets, and returns its rate.
func (e *eliminator) bypass(from, pivot int32) float64 {
	row, at := e.out[from], 0
	for row[at].state != pivot {
		at++
	}
	rate := row[at].rate
	row[at] = row[len(row)-1]
	row = row[:len(row)-1]
	e.stamp++
	stamp, seen, jump := e.stamp, e.seen, e.jump
	seen[from] = stamp
	for k := range row {
		a := &row[k]
		a.rate += rate * jump[a.state]
		seen[a.state] = stamp
	}
	for _, a := range e.out[pivot] {
		if seen[a.state] != stamp {
			row = append(row, arc{a.state, rate * jump[a.state]})
			e.in[a.state] = append(e.in[a.state], from)
			e.inCount[a.state]++
		}
	}
	e.out[from] = row
	e.budget -= len(row) + len(e.out[pivot])
	return rate
}

// occupy turns the flows into a leaking set, in place, into the probabilities that balance them.
func (f *factors) occupy(x []float64) {
	for k, state := range f.order {
		targets, shares := f.out.row(int32(k))
		flow := x[state]
		for i, to := range targets {
			x[to] += flow * shares[i]
		}
	}
	for k := len(f.order) - 1; k >= 0; k-- {
		state := f.order[k]
		x[state] = (x[state] + f.in.dot(int32(k), x)) / f.exit[k]
	}
}

// eliminate solves an irreducible chain exactly, unless that means visiting more arcs than the budget.
func (c *Chain) eliminate(ctx context.Context, budget int) ([]float64, error) {
	const huge = 1e100
	e := eliminator{budget: budget}
	f, err := e.factor(ctx, c, 0, int32(c.states()), nil)
	if err != nil {
		return nil, err
	}
	x := make([]float64, c.states())
	x[f.order[len(x)-1]] = 1
	for k := len(x) - 2; k >= 0; k-- {
		inflow := f.in.dot(int32(k), x)
		if inflow > huge*f.exit[k] { // probabilities may span more than a float64 does
			floats.Scale(f.exit[k]/inflow, x)
			inflow = f.exit[k]
		}
		x[f.order[k]] = inflow / f.exit[k]
	}
	normalize(x)
	return x, nil
}
