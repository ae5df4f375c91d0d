package markov

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// line is a birth-death chain, with the steady state that detailed balance gives it.
func line(states int, up, down func(i int) float64) (*Chain, []float64) {
	var b Builder
	logs := make([]float64, states)
	for i := range states {
		b.Add(min(i+1, states-1), up(i))
		b.Add(max(i-1, 0), down(i)/2)
		b.Add(max(i-1, 0), down(i)/2)
		b.EndRow()
		if i > 0 {
			logs[i] = logs[i-1] + math.Log(up(i-1)/down(i))
		}
	}
	total := floats.LogSumExp(logs)
	for i := range logs {
		logs[i] = math.Exp(logs[i] - total)
	}
	return b.Chain(), logs
}

func always(rate float64) func(int) float64 { return func(int) float64 { return rate } }

// clusters is an irreversible chain of tangled clusters, joined by weak flows. It is a sum of
// cycles of flow, so every state is in balance at the probabilities that are returned.
func clusters(seed uint64, count, size int, coupling float64) (*Chain, []float64, []int32) {
	random := rand.New(rand.NewPCG(seed, 0))
	want, blocks, rows := make([]float64, count*size), make([]int32, count*size), make([][]arc, count*size)
	for i := range want {
		want[i], blocks[i] = math.Exp(3*random.Float64())*float64(1+i/size), int32(-7*(i/size))
	}
	normalize(want)
	cycle := func(order []int, first int, flow float64) {
		for k, i := range order {
			rows[first+i] = append(rows[first+i], arc{int32(first + order[(k+1)%len(order)]), flow / want[first+i]})
		}
	}
	for cluster := range count {
		for range 3 {
			cycle(random.Perm(size), cluster*size, 0.5+random.Float64())
		}
	}
	cycle(random.Perm(count*size), 0, coupling)
	return chainOf(rows...), want, blocks
}

func agree(t *testing.T, got []float64, err error, want []float64) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if distance := floats.Distance(got, want, 1); !(distance < 1e-9) {
		t.Errorf("the errors sum to %g", distance)
	}
}

func TestEliminationKeepsTheDigitsOfRareStates(t *testing.T) {
	for _, up := range []float64{1e-3, 1e3} {
		chain, want := line(500, always(up), always(1))
		got, err := chain.SteadyState(t.Context(), Options{})
		agree(t, got, err, want)
		for i := range want {
			if want[i] > 1e-150 && math.Abs(got[i]/want[i]-1) > 1e-9 {
				t.Fatalf("up at %v: state %d has %v, not %v", up, i, got[i], want[i])
			}
		}
	}
}

func TestEachMethodAlone(t *testing.T) {
	mixing, want, _ := clusters(1, 4, 100, 0.1)
	got, err := mixing.bySweeps(t.Context())
	agree(t, got, err, want)
	spare := make([]float64, mixing.states())
	halves := iteration{step: func(x []float64) { mixing.sweepHalves(x, spare, 2) }, depth: 6, stallLimit: 50}
	got, err = halves.run(t.Context(), mixing.states())
	agree(t, got, err, want)
	stiff, want, _ := clusters(2, 4, 100, 1e-14)
	got, err = stiff.byBlocks(t.Context(), []int32{0, 100, 200, 300, 400})
	agree(t, got, err, want)
	got, err = stiff.byAggregation(t.Context())
	agree(t, got, err, want)
}

func TestAnyCouplingWithAnyHint(t *testing.T) {
	for seed, coupling := range []float64{1, 1e-3, 1e-6, 1e-10, 1e-15, 1e-30} {
		chain, want, blocks := clusters(uint64(seed), 20, 60, coupling)
		useless := make([]int32, len(blocks))
		for i := range useless {
			useless[i] = int32(i % 5)
		}
		for _, hint := range [][]int32{nil, blocks, useless, make([]int32, len(blocks))} {
			got, err := chain.SteadyState(t.Context(), Options{Blocks: hint})
			agree(t, got, err, want)
		}
	}
}

func TestSlowChainsWithoutAWeakArc(t *testing.T) {
	twoWells := func(i int) float64 { return []float64{0.5, 2.01, 0.5, 2}[i/300] }
	for _, up := range []func(int) float64{twoWells, always(0.999), always(4)} {
		chain, want := line(1200, up, always(1))
		got, err := chain.SteadyState(t.Context(), Options{})
		agree(t, got, err, want)
	}
}

func chainOf(rows ...[]arc) *Chain {
	var b Builder
	for _, row := range rows {
		for _, a := range row {
			b.Add(int(a.state), a.rate)
		}
		b.EndRow()
	}
	return b.Chain()
}

func TestTransientStatesGetNothing(t *testing.T) {
	got, err := chainOf([]arc{{2, 1}, {3, 1}}, []arc{{3, 1}}, []arc{{0, 5}}, []arc{{1, 3}}).SteadyState(t.Context(), Options{})
	agree(t, got, err, []float64{0, 0.75, 0, 0.25})
	got, err = chainOf([]arc{{1, 1}}, nil).SteadyState(t.Context(), Options{})
	agree(t, got, err, []float64{0, 1})
}

func TestRefusals(t *testing.T) {
	if _, err := chainOf([]arc{{1, 1}, {2, 1}}, nil, nil).SteadyState(t.Context(), Options{}); !errors.Is(err, ErrSeveralClasses) {
		t.Errorf("two absorbing states: %v", err)
	}
	for name, chain := range map[string]*Chain{
		"no states":       chainOf(),
		"a missing state": chainOf([]arc{{1, 1}}),
		"a negative rate": chainOf([]arc{{1, -1}}, nil),
		"a rate of NaN":   chainOf([]arc{{1, math.NaN()}}, nil),
	} {
		if _, err := chain.SteadyState(t.Context(), Options{}); err == nil {
			t.Errorf("%s: solved", name)
		}
	}
	chain, _, _ := clusters(1, 10, 100, 1)
	if _, err := chain.SteadyState(t.Context(), Options{Blocks: []int32{0}}); err == nil {
		t.Error("a short hint was taken")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := chain.SteadyState(ctx, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
