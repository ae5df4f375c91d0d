package rewardnet

import (
	"context"
	"errors"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"rejuvd/model"
)

const (
	// runs is fixed, so that a seed gives the same result on any number of cores.
	runs          = 2
	batchesPerRun = 10
)

// Experiment says how long to simulate and what to measure.
type Experiment struct {
	Seed uint64
	// Warmup is the time that is discarded at the start of each of two independent runs.
	Warmup float64
	// Duration is the time that is measured, in all. A twentieth of it must be long beside
	// the net's slowest cycle, or the confidence intervals will be too narrow.
	Duration float64
	// Events, if above 0, replaces both times by a number of steps in all, and so fixes the cost.
	// The first fifth of them is the warm-up.
	Events  int
	Rewards []Reward
}

// Estimate is a simulated value, with the half-width of its 95% confidence interval.
type Estimate struct{ Value, Margin float64 }

// Sample is the outcome of a simulation, as batches of equal length.
type Sample struct{ batches []batch }

// batch has the integral of each reward and the firings of each transition over a time.
type batch struct {
	time             float64
	rewards, firings []float64
}

// stretch ends when its time or its events run out.
type stretch struct {
	time   float64
	events int
}

func (e Experiment) stretches() (warmup, each stretch, err error) {
	const batches = runs * batchesPerRun
	if e.Events > 0 {
		return stretch{math.Inf(1), e.Events / 5 / runs}, stretch{math.Inf(1), 1 + (e.Events-e.Events/5)/batches}, nil
	}
	err = errors.Join(model.Positive("duration", e.Duration), model.NotNegative("warmup", e.Warmup))
	return stretch{e.Warmup, math.MaxInt}, stretch{e.Duration / batches, math.MaxInt}, err
}

// Simulate estimates the steady state by the method of batch means.
func (n *Net) Simulate(ctx context.Context, experiment Experiment) (*Sample, error) {
	warmup, each, err := experiment.stretches()
	if err != nil {
		return nil, err
	}
	sample := &Sample{make([]batch, runs*batchesPerRun)}
	var failures [runs]error
	var group sync.WaitGroup
	for i := range runs {
		group.Go(func() {
			failures[i] = n.newRun(experiment, i).fill(ctx, warmup, each, sample.batches[i*batchesPerRun:][:batchesPerRun])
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
	return s.jackknife(func(b batch) []float64 { return b.rewards }, measure)
}

// Frequency estimates how often the transitions fire in a unit of time, all told.
func (s *Sample) Frequency(transitions ...*Transition) Estimate {
	return s.jackknife(func(b batch) []float64 { return b.firings }, func(frequencies []float64) (sum float64) {
		for _, t := range transitions {
			sum += frequencies[t.index]
		}
		return sum
	})
}

// Duration is the time that was measured, in all.
func (s *Sample) Duration() (time float64) {
	for _, b := range s.batches {
		time += b.time
	}
	return time
}

// Drifts says whether some reward was still rising or falling, in which case the margins mean little.
// It compares the late batches with the early ones, against the noise from one batch to the next.
func (s *Sample) Drifts() bool {
	// Chance alone passes so many standard errors about once in ten thousand times.
	const standardErrors, rounding = 6, 1e-9
	count := float64(len(s.batches))
	for reward := range s.batches[0].rewards {
		mean := func(i int) float64 { return s.batches[i].rewards[reward] / s.batches[i].time }
		var rise, variance float64
		for i := range s.batches {
			if i%batchesPerRun < batchesPerRun/2 {
				rise -= mean(i) / (count / 2)
			} else {
				rise += mean(i) / (count / 2)
			}
			if i%batchesPerRun > 0 {
				step := mean(i) - mean(i-1)
				variance += step * step / 2 / (count - runs)
			}
		}
		if math.Abs(rise) > standardErrors*math.Sqrt(4*variance/count)+rounding*math.Abs(mean(0)) {
			return true
		}
	}
	return false
}

// jackknife takes the margin from how the measure moves as each batch in turn is left out.
func (s *Sample) jackknife(columns func(batch) []float64, measure func([]float64) float64) Estimate {
	without := func(omitted int) float64 {
		means, time := make([]float64, len(columns(s.batches[0]))), 0.0
		for i, b := range s.batches {
			if i != omitted {
				floats.Add(means, columns(b))
				time += b.time
			}
		}
		floats.Scale(1/time, means)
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
