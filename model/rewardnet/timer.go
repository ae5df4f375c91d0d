package rewardnet

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"rejuvd/model"
	"rejuvd/model/markov"
)

// mostTimedStates bounds the markings that enable a deterministic timer, whose matrices are dense.
const mostTimedStates = 1000

var errTimers = errors.New("an exact solution takes one deterministic timer, with memory restart; give the others stages, or simulate")

// timedRuns describes one run of a deterministic timer, from its start until it fires or is disabled.
// Rows of the matrices are where the run starts, in the order of states.
type timedRuns struct {
	states []int
	// position is each state's index in states, or unknown where the timer is disabled.
	position []int
	// expiry has the arcs by which the timer fires.
	expiry [][]arc
	// survive is the probability of being in each state when the timer fires, and dwell the time spent in each.
	survive, dwell *mat.Dense
}

// solveWithTimer treats each run of the timer as one stay in the state where it starts. The chain of
// those stays has the right share of time for each run, which is then spread over the states passed.
func (n *Net) solveWithTimer(ctx context.Context, r *rules, options Options) (*Solution, error) {
	if len(r.fixed) > 1 || r.fixed[0].memory != Restart {
		return nil, errTimers
	}
	var rows [][]arc
	states, err := n.explore(ctx, r, options.limit(), func(row []arc) { rows = append(rows, slices.Clone(row)) })
	if err != nil {
		return nil, err
	}
	runs := findRuns(r, states)
	if len(runs.states) > mostTimedStates {
		return nil, fmt.Errorf("%w: more than %d enable its deterministic timer", ErrTooManyStates, mostTimedStates)
	}
	if len(runs.states) > 0 {
		generator, leak := runs.generator(rows)
		if runs.survive, runs.dwell, err = exponentiate(ctx, generator, leak, r.fixed[0].delay); err != nil {
			return nil, err
		}
	}
	var builder markov.Builder
	for state, row := range rows {
		if start := runs.position[state]; start != unknown {
			row = runs.exits(start, rows)
		}
		addRow(&builder, state, row)
	}
	stays, err := steadyState(ctx, &builder, states, options)
	if err != nil {
		return nil, err
	}
	probability, expiries := runs.spread(stays)
	return &Solution{net: n, states: states, probability: probability, expiries: expiries}, nil
}

func findRuns(r *rules, states *store) *timedRuns {
	runs := &timedRuns{position: slices.Repeat([]int{unknown}, states.count)}
	var arcs []arc
	w := walker{rules: r, reach: func(m Marking, flow float64) { arcs = append(arcs, arc{states.find(m, hashOf(m)), flow}) }}
	m := make(Marking, states.places)
	for state := range states.count {
		states.load(state, m)
		if r.fixed[0].enabled(m) {
			arcs = nil
			w.follow(r.fixed[0], m, 1, 0)
			runs.position[state] = len(runs.states)
			runs.states, runs.expiry = append(runs.states, state), append(runs.expiry, arcs)
		}
	}
	return runs
}

// generator is the chain's generator within the states that enable the timer, with its full diagonal.
// leak is each state's rate out of them.
func (t *timedRuns) generator(rows [][]arc) (generator *mat.Dense, leak []float64) {
	generator, leak = mat.NewDense(len(t.states), len(t.states), nil), make([]float64, len(t.states))
	for from, state := range t.states {
		row := generator.RawRowView(from)
		for _, a := range rows[state] {
			if a.to == state {
				continue
			}
			row[from] -= a.flow
			if to := t.position[a.to]; to != unknown {
				row[to] += a.flow
			} else {
				leak[from] += a.flow
			}
		}
	}
	return generator, leak
}

func (t *timedRuns) length(start int) float64 { return mat.Sum(t.dwell.RowView(start)) }

// exits are the ways in which a run ends, as probabilities divided by its mean length.
func (t *timedRuns) exits(start int, rows [][]arc) []arc {
	var exits []arc
	length := t.length(start)
	for last, state := range t.states {
		for _, a := range t.expiry[last] {
			exits = append(exits, arc{a.to, a.flow * t.survive.At(start, last) / length})
		}
		for _, a := range rows[state] {
			if t.position[a.to] == unknown {
				exits = append(exits, arc{a.to, a.flow * t.dwell.At(start, last) / length})
			}
		}
	}
	return exits
}

func (t *timedRuns) spread(stays []float64) (probability, expiries []float64) {
	probability, expiries = slices.Clone(stays), make([]float64, len(stays))
	for _, state := range t.states {
		probability[state] = 0
	}
	for start, first := range t.states {
		starts := stays[first] / t.length(start)
		for passed, state := range t.states {
			probability[state] += starts * t.dwell.At(start, passed)
			expiries[state] += starts * t.survive.At(start, passed)
		}
	}
	return probability, expiries
}

// exponentiate returns exp(A·span) and its integral from 0 to span. It uniformizes a short step and
// doubles it, which subtracts nothing, needs no inverse, and costs only the logarithm of the stiffness.
func exponentiate(ctx context.Context, generator *mat.Dense, leak []float64, span float64) (power, integral *mat.Dense, err error) {
	const (
		jumpsPerStep = 0.125
		terms        = 12 // 0.125¹²/12! is below 1e-19
	)
	size, _ := generator.Dims()
	fastest := jumpsPerStep / span
	for i := range size {
		fastest = max(fastest, -generator.At(i, i))
	}
	doublings := max(0, int(math.Ceil(math.Log2(fastest)+math.Log2(span)-math.Log2(jumpsPerStep))))
	jumps := fastest * math.Ldexp(span, -doublings)

	var jump, product mat.Dense
	jump.Scale(1/fastest, generator)
	after := mat.NewDense(size, size, nil)
	for i := range size {
		jump.Set(i, i, max(0, 1+jump.At(i, i)))
		after.Set(i, i, 1)
	}
	poisson := [terms + 1]float64{math.Exp(-jumps)}
	for k := 1; k <= terms; k++ {
		poisson[k] = poisson[k-1] * jumps / float64(k)
	}
	power, integral = mat.NewDense(size, size, nil), mat.NewDense(size, size, nil)
	for k := range terms {
		more := 0.0
		for _, weight := range poisson[k+1:] {
			more += weight
		}
		product.Scale(poisson[k], after)
		power.Add(power, &product)
		product.Scale(more/fastest, after)
		integral.Add(integral, &product)
		product.Mul(after, &jump)
		after.Copy(&product)
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
	}
	for step := 0; step < doublings && mat.Max(power) > 0; step++ {
		if err := model.Checkpoint(ctx, "running the timer, step %d of %d", step+1, doublings); err != nil {
			return nil, nil, err
		}
		product.Mul(power, integral)
		integral.Add(integral, &product)
		product.Mul(power, power)
		power.Copy(&product)
		conserve(power, integral, leak)
	}
	return power, integral, nil
}

// conserve scales each row to the probability that has not leaked. Otherwise each doubling
// would double the rounding too, until it outweighed a leak that is slow beside the other rates.
func conserve(power, integral *mat.Dense, leak []float64) {
	for i := range leak {
		if leaked := floats.Dot(integral.RawRowView(i), leak); leaked < 0.5 {
			row := power.RawRowView(i)
			floats.Scale((1-leaked)/floats.Sum(row), row)
		}
	}
}
