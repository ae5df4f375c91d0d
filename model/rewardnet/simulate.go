package rewardnet

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"rejuvd/model"
)

const (
	// runs is fixed, so that a seed gives the same result on any number of cores.
	runs          = 2
	batchesPerRun = 10
	eventsPerLook = 1 << 14
)

// Experiment says how long to simulate and what to measure.
type Experiment struct {
	Seed uint64
	// Warmup is the time that is discarded at the start of each of two independent runs.
	Warmup float64
	// Duration is the time that is measured, in all. A twentieth of it must be long beside
	// the net's slowest cycle, or the confidence intervals will be too narrow.
	Duration float64
	Rewards  []Reward
}

// Estimate is a simulated value, with the half-width of its 95% confidence interval.
type Estimate struct{ Value, Margin float64 }

// Sample is the outcome of a simulation, as batches of equal length.
type Sample struct{ batches []batch }

// batch has the mean of each reward and the frequency of each transition.
type batch struct{ means, frequencies []float64 }

// Simulate estimates the steady state by the method of batch means.
func (n *Net) Simulate(ctx context.Context, experiment Experiment) (*Sample, error) {
	if err := errors.Join(model.Positive("duration", experiment.Duration), model.NotNegative("warmup", experiment.Warmup)); err != nil {
		return nil, err
	}
	sample := &Sample{make([]batch, runs*batchesPerRun)}
	var failures [runs]error
	var group sync.WaitGroup
	for i := range runs {
		group.Go(func() {
			failures[i] = n.newRun(experiment, i).fill(ctx, sample.batches[i*batchesPerRun:][:batchesPerRun])
		})
	}
	group.Wait()
	for _, err := range failures {
		if err != nil {
			return nil, err
		}
	}
	return sample, nil
}

// Mean estimates the mean of the experiment's reward with that index.
func (s *Sample) Mean(reward int) Estimate {
	return s.Derive(func(means []float64) float64 { return means[reward] })
}

// Derive estimates a smooth function, such as a ratio, of the means of the experiment's rewards.
func (s *Sample) Derive(measure func(means []float64) float64) Estimate {
	return s.jackknife(func(b batch) []float64 { return b.means }, measure)
}

// Frequency estimates how often the transitions fire in a unit of time, all told.
func (s *Sample) Frequency(transitions ...*Transition) Estimate {
	return s.jackknife(func(b batch) []float64 { return b.frequencies }, func(frequencies []float64) (sum float64) {
		for _, t := range transitions {
			sum += frequencies[t.index]
		}
		return sum
	})
}

// jackknife takes the margin from how the measure moves as each batch in turn is left out.
func (s *Sample) jackknife(columns func(batch) []float64, measure func([]float64) float64) Estimate {
	without := func(omitted int) float64 {
		means, kept := make([]float64, len(columns(s.batches[0]))), 0.0
		for i, b := range s.batches {
			if i == omitted {
				continue
			}
			kept++
			for column, value := range columns(b) {
				means[column] += (value - means[column]) / kept
			}
		}
		return measure(means)
	}
	values := make([]float64, len(s.batches))
	for i := range values {
		values[i] = without(i)
	}
	count := float64(len(values))
	quantile := distuv.StudentsT{Sigma: 1, Nu: count - 1}.Quantile(0.975)
	return Estimate{without(unknown), quantile * stat.StdDev(values, nil) * (count - 1) / math.Sqrt(count)}
}

// run is one path through the net.
type run struct {
	*rules
	Experiment
	random  *rand.Rand
	marking Marking
	// left is the time that each deterministic timer has to go.
	left   []float64
	sums   batch
	events int

	rates   []float64
	ways    []option
	pending []*Transition
}

func (n *Net) newRun(experiment Experiment, stream int) *run {
	r := &run{
		rules: n.rules(), Experiment: experiment, marking: slices.Clone(n.initial),
		random: rand.New(rand.NewPCG(experiment.Seed, uint64(stream))),
		sums:   batch{make([]float64, len(experiment.Rewards)), make([]float64, len(n.transitions))},
	}
	r.rates = make([]float64, len(r.racing))
	for _, t := range r.fixed {
		r.left = append(r.left, t.delay)
	}
	return r
}

func (r *run) fill(ctx context.Context, batches []batch) error {
	if err := r.settle(); err != nil {
		return err
	}
	if err := r.advance(ctx, r.Warmup); err != nil {
		return err
	}
	span := r.Duration / (runs * batchesPerRun)
	perTime := func(sums []float64) []float64 {
		means := make([]float64, len(sums))
		for i, sum := range sums {
			means[i] = sum / span
		}
		return means
	}
	for i := range batches {
		if err := model.Checkpoint(ctx, "simulated %d%%", 100*i/len(batches)); err != nil {
			return err
		}
		clear(r.sums.means)
		clear(r.sums.frequencies)
		if err := r.advance(ctx, span); err != nil {
			return err
		}
		batches[i] = batch{perTime(r.sums.means), perTime(r.sums.frequencies)}
	}
	return nil
}

// advance lets span pass. The exponential wait that its end cuts short has no memory to lose.
func (r *run) advance(ctx context.Context, span float64) error {
	for {
		if r.events++; r.events%eventsPerLook == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		total := 0.0
		for i, t := range r.racing {
			total += t.rateIn(r.marking)
			r.rates[i] = total
		}
		if !(total <= math.MaxFloat64) {
			return errBadRate
		}
		wait, timer := r.random.ExpFloat64()/total, unknown
		for i, t := range r.fixed {
			if r.left[i] < wait && t.enabled(r.marking) {
				wait, timer = r.left[i], i
			}
		}
		r.stay(min(wait, span))
		if span -= wait; span < 0 {
			return nil
		}
		if err := r.step(timer, total); err != nil {
			return err
		}
	}
}

func (r *run) stay(wait float64) {
	for i, reward := range r.Rewards {
		r.sums.means[i] += wait * reward(r.marking)
	}
	for i, t := range r.fixed {
		if t.enabled(r.marking) {
			r.left[i] -= wait
		} else if t.memory == Restart {
			r.left[i] = t.delay
		}
	}
}

// step fires a deterministic timer or, if timer is unknown, the winner of the race.
func (r *run) step(timer int, total float64) error {
	var t *Transition
	if timer == unknown {
		draw := r.random.Float64() * total
		t = r.racing[slices.IndexFunc(r.rates, func(upTo float64) bool { return upTo > draw || upTo == total })]
	} else {
		t = r.fixed[timer]
		r.left[timer] = t.delay
	}
	if !t.firesNext(r.marking) {
		r.marking[t.phase]++
		return nil
	}
	if err := r.fire(t); err != nil {
		return err
	}
	return r.settle()
}

func (r *run) fire(t *Transition) error {
	var total float64
	if r.ways, total = t.options(r.marking, r.ways[:0]); total == 0 {
		return errNoMember
	}
	draw, way := r.random.Float64()*total, 0
	for ; way < len(r.ways)-1 && draw >= r.ways[way].weight; way++ {
		draw -= r.ways[way].weight
	}
	t.fire(r.marking, r.ways[way].member)
	r.sums.frequencies[t.index]++
	return nil
}

func (r *run) settle() error {
	for range mostImmediateFirings {
		if r.pending = r.urgent(r.marking, r.pending[:0]); len(r.pending) == 0 {
			r.restartTimers(r.marking)
			return nil
		}
		if err := r.fire(r.pending[r.random.IntN(len(r.pending))]); err != nil {
			return err
		}
	}
	return errTimeless
}
