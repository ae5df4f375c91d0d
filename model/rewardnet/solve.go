package rewardnet

import (
	"cmp"
	"context"
	"errors"

	"rejuvd/model/markov"
)

// ErrTooManyStates means that a net is past the limit of an exact solution.
var ErrTooManyStates = errors.New("the net has too many states")

const defaultMaxStates = 2_000_000

// Options tune Solve. The zero value suits most nets.
type Options struct {
	// MaxStates is the most tangible markings to explore; 0 means two million.
	MaxStates int
	// Block and Order, if set, give each marking's block and rank: the hints of markov.Options.
	Block, Order func(Marking) int
}

// Solution is the steady state of a net.
type Solution struct {
	net         *Net
	states      *store
	probability []float64
	// expiries is how often the deterministic timer fires in each state; nil without one.
	expiries []float64
}

// Solve finds the steady state exactly. The net must have one closed class of markings.
func (n *Net) Solve(ctx context.Context, options Options) (*Solution, error) {
	r := n.rules()
	if len(r.fixed) > 0 {
		return n.solveWithTimer(ctx, r, options)
	}
	var builder markov.Builder
	state := 0
	states, err := n.explore(ctx, r, options.limit(), func(row []arc) {
		addRow(&builder, state, row)
		state++
	})
	if err != nil {
		return nil, err
	}
	states.slots = nil
	probability, err := steadyState(ctx, &builder, states, options)
	if err != nil {
		return nil, err
	}
	return &Solution{net: n, states: states, probability: probability}, nil
}

func (o Options) limit() int { return cmp.Or(o.MaxStates, defaultMaxStates) }

func addRow(builder *markov.Builder, from int, row []arc) {
	for _, a := range row {
		if a.to != from && a.flow != 0 {
			builder.Add(a.to, a.flow)
		}
	}
	builder.EndRow()
}

func steadyState(ctx context.Context, builder *markov.Builder, states *store, options Options) ([]float64, error) {
	hint := func(label func(Marking) int) []int32 {
		if label == nil {
			return nil
		}
		labels, m := make([]int32, states.count), make(Marking, states.places)
		for state := range labels {
			states.load(state, m)
			labels[state] = int32(label(m))
		}
		return labels
	}
	return builder.Chain().SteadyState(ctx, markov.Options{Blocks: hint(options.Block), Order: hint(options.Order)})
}

// States counts the reachable tangible markings, transient ones included.
func (s *Solution) States() int { return s.states.count }

// Mean is the steady-state mean of a reward.
func (s *Solution) Mean(reward Reward) float64 { return s.Means(reward)[0] }

// Means finds the means of several rewards in one pass over the states.
func (s *Solution) Means(rewards ...Reward) []float64 {
	m, means := make(Marking, s.states.places), make([]float64, len(rewards))
	for state, probability := range s.probability {
		if probability > 0 {
			s.states.load(state, m)
			for i, reward := range rewards {
				means[i] += probability * reward(m)
			}
		}
	}
	return means
}

// Probability is the share of time for which guard holds.
func (s *Solution) Probability(guard Guard) float64 { return s.Mean(Indicator(guard)) }

// Frequency is how often the transitions fire in a unit of time, all told.
func (s *Solution) Frequency(transitions ...*Transition) float64 {
	sum := 0.0
	for _, t := range transitions {
		switch t.timing {
		case exponential, erlang:
			sum += s.Mean(func(m Marking) float64 {
				if !t.firesNext(m) {
					return 0
				}
				return t.rateIn(m)
			})
		case deterministic, immediate:
			sum += s.flows()[t.index]
		}
	}
	return sum
}

// flows walks the net again, since vanishing markings are not kept, and sums what passes each transition.
func (s *Solution) flows() []float64 {
	w := walker{rules: s.net.rules(), reach: func(Marking, float64) {}, fired: make([]float64, len(s.net.transitions))}
	m := make(Marking, s.states.places)
	for state, probability := range s.probability {
		s.states.load(state, m)
		w.race(m, probability)
		if s.expiries != nil && s.expiries[state] > 0 {
			w.follow(w.fixed[0], m, s.expiries[state], 0)
		}
	}
	return w.fired
}
