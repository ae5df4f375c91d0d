package rewardnet

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"rejuvd/model"
)

// eventsPerLook is how often a run looks whether it should stop.
const eventsPerLook = 1 << 12

// run is one path through the net.
type run struct {
	*rules
	rewards []Reward
	random  *rand.Rand
	marking Marking
	// left is the time that each deterministic timer has to go.
	left []float64
	sums batch

	rates   []float64
	ways    []option
	pending []*Transition
}

func (n *Net) newRun(experiment Experiment, stream int) *run {
	r := &run{
		rules: n.rules(), rewards: experiment.Rewards, marking: slices.Clone(n.initial),
		random: rand.New(rand.NewPCG(experiment.Seed, uint64(stream))),
		sums:   batch{0, make([]float64, len(experiment.Rewards)), make([]float64, len(n.transitions))},
	}
	r.rates = make([]float64, len(r.racing))
	for _, t := range r.fixed {
		r.left = append(r.left, t.delay)
	}
	return r
}

func (r *run) fill(ctx context.Context, warmup, each stretch, batches []batch) error {
	if err := r.settle(); err != nil {
		return err
	}
	if err := r.advance(ctx, warmup); err != nil {
		return err
	}
	for i := range batches {
		if err := model.Checkpoint(ctx, "simulated %d%%", 100*i/len(batches)); err != nil {
			return err
		}
		r.sums = batch{0, make([]float64, len(r.sums.rewards)), make([]float64, len(r.sums.firings))}
		if err := r.advance(ctx, each); err != nil {
			return err
		}
		batches[i] = r.sums
	}
	return nil
}

// advance lets a stretch pass. The exponential wait that its end cuts short has no memory to lose.
func (r *run) advance(ctx context.Context, left stretch) error {
	for event := range left.events {
		if event%eventsPerLook == 0 && ctx.Err() != nil {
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
		if math.IsInf(wait, 1) && math.IsInf(left.time, 1) {
			left.time = 1 // nothing will fire again, so any time shows the steady state
		}
		r.stay(min(wait, left.time))
		if left.time -= wait; left.time < 0 {
			return nil
		}
		if err := r.step(timer, total); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) stay(wait float64) {
	r.sums.time += wait
	for i, reward := range r.rewards {
		r.sums.rewards[i] += wait * reward(r.marking)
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
	r.sums.firings[t.index]++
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
