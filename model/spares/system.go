package spares

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"rejuvd/model"
	"rejuvd/model/internal/stiff"
)

const (
	mostUnits  = 1000
	negligible = 1e-20
)

// System is a set of gates that must all work. It never changes, so several goroutines may use it.
// Times are in days, or in whatever other unit the rates are per. A list of ages has one for each gate, and nil is all new.
type System struct {
	gates []Gate
	paths []stiff.Path
}

// NewSystem solves each gate over its whole life.
func NewSystem(ctx context.Context, gates ...Gate) (*System, error) {
	s, units := new(System), 0
	for i, gate := range gates {
		if err := gate.validate(fmt.Sprintf("gates.%d", i)); err != nil {
			return nil, err
		}
		units += 1 + len(gate.Active)
		s.gates = append(s.gates, Gate{gate.Primary, slices.Clone(gate.Standby), slices.Clone(gate.Active)})
	}
	if units == 0 || units > mostUnits {
		return nil, model.BadParam("gates", "they have %d primaries and spares in all; it must be from 1 to %d", units, mostUnits)
	}
	for _, gate := range s.gates {
		path, err := stiff.Equations{Step: gate.step, Negligible: negligible, Done: past(gate.lastAge())}.Path(ctx, gate.firstStep(), gate.fresh())
		if err != nil {
			return nil, err
		}
		s.paths = append(s.paths, path)
	}
	return s, nil
}

func past(age float64) func(float64, []float64) bool {
	return func(t float64, _ []float64) bool { return t >= age }
}

// GateReliability is the chance that a gate, numbered from 0, lasts from new to an age.
func (s *System) GateReliability(gate int, age float64) float64 {
	return math.Exp(-wear(s.paths[gate].At(age)))
}

// Reliability is the product of the gates' reliabilities. As in the paper, it is not conditioned on survival so far.
func (s *System) Reliability(ages []float64) float64 { return math.Exp(-s.wearAfter(ages, 0)) }

// Weakest is the gate with the lowest reliability, or the first of several.
func (s *System) Weakest(ages []float64) (weakest int) {
	most := 0.0
	for gate, age := range ages {
		if worn := wear(s.paths[gate].At(age)); worn > most {
			weakest, most = gate, worn
		}
	}
	return weakest
}

// TimeTo is how long the reliability takes to fall to a threshold between 0 and 1. It is 0 if it is already there.
func (s *System) TimeTo(threshold float64, ages []float64) float64 {
	limit := -math.Log(threshold)
	// The system gets there no later than any gate would alone.
	latest := math.Inf(1)
	for gate, path := range s.paths {
		step := sort.Search(len(path.Times)-1, func(i int) bool { return wear(path.States[i]) > limit })
		latest = min(latest, path.Times[step]-ageOf(ages, gate))
	}
	return crossing(func(wait float64) float64 { return s.wearAfter(ages, wait) - limit }, latest)
}

func (s *System) wearAfter(ages []float64, wait float64) (sum float64) {
	for gate, path := range s.paths {
		sum += wear(path.At(ageOf(ages, gate) + wait))
	}
	return sum
}

func ageOf(ages []float64, gate int) float64 {
	if ages == nil {
		return 0
	}
	return ages[gate]
}

// crossing finds where a rising function passes 0, from 0 to high, by the Illinois form of false position.
func crossing(rising func(float64) float64, high float64) float64 {
	const tolerance, mostTries = 1e-11, 200
	kept, atKept := 0.0, rising(0)
	if atKept >= 0 {
		return 0
	}
	latest, atLatest := high, rising(high)
	if atLatest < 0 {
		return high
	}
	for try := 0; try < mostTries && atLatest != 0 && math.Abs(latest-kept) > tolerance*latest; try++ {
		next := kept + (latest-kept)*atKept/(atKept-atLatest)
		atNext := rising(next)
		if (atNext < 0) == (atLatest < 0) {
			atKept /= 2
		} else {
			kept, atKept = latest, atLatest
		}
		latest, atLatest = next, atNext
	}
	return latest
}

// meanLife integrates the system's reliability, with all the gates' states side by side after the integral.
func (s *System) meanLife(ctx context.Context) (float64, error) {
	state, first, last := []float64{0}, math.Inf(1), math.Inf(1)
	for _, gate := range s.gates {
		state, first, last = append(state, gate.fresh()...), min(first, gate.firstStep()), min(last, gate.lastAge())
	}
	step := func(t, h float64, y []float64) {
		rest, worn := y[1:], 0.0
		for _, gate := range s.gates {
			size := len(gate.Active) + 2
			gate.step(t, h, rest[:size])
			worn, rest = worn+wear(rest[:size]), rest[size:]
		}
		y[0] += h * math.Exp(-worn)
	}
	err := stiff.Equations{Step: step, Negligible: negligible, Done: past(last)}.Follow(ctx, first, state, func(float64, []float64) {})
	return state[0], err
}
