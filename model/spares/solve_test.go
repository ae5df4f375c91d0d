package spares

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mathext"

	"rejuvd/model/internal/modeltest"
	"rejuvd/model/markov"
)

func TestReferenceCases(t *testing.T) { modeltest.Run(t, "testdata/cases.jsonl", Default, Solve) }

func solved(t testing.TB, changes ...func(*Params)) Result {
	t.Helper()
	p := Default()
	for _, change := range changes {
		change(&p)
	}
	r, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatalf("%+v: %v", p, err)
	}
	return r
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)+1e-15) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

func alike(spares int, standby, active float64) Gate {
	return Gate{active, slices.Repeat([]float64{standby}, spares), slices.Repeat([]float64{active}, spares)}
}

// randomGate has rates from 0.001 up, spread over some decades.
func randomGate(random *rand.Rand, decades float64) Gate {
	rate := func() float64 { return math.Pow(10, decades*random.Float64()-3) }
	gate := Gate{Primary: rate()}
	for range random.IntN(6) {
		gate.Standby, gate.Active = append(gate.Standby, rate()*float64(random.IntN(3))), append(gate.Active, rate())
	}
	return gate
}

// rateOf is a living unit's failure rate, given the set of living units.
func (g Gate) rateOf(unit int, living uint) float64 {
	switch unit {
	case 0:
		return g.Primary
	case bits.TrailingZeros(living):
		return g.Active[unit-1]
	}
	return g.Standby[unit-1]
}

func TestAgreesWithTheChainOnSetsOfUnits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		gate := randomGate(random, 2)
		var builder markov.Builder
		initial := make([]float64, 2<<len(gate.Active))
		for living := range uint(len(initial)) {
			for unit := range len(gate.Active) + 1 {
				if living>>unit&1 == 1 {
					builder.Add(int(living&^(1<<unit)), gate.rateOf(unit, living))
				}
			}
			builder.EndRow()
		}
		initial[len(initial)-1] = 1
		age := 300 * random.Float64()
		at, _, err := builder.Chain().Transient(t.Context(), initial, age)
		if err != nil {
			t.Fatal(err)
		}
		r := solved(t, func(p *Params) { p.Gates, p.Times, p.Horizon = []Gate{gate}, []float64{age}, 0 })
		near(t, "1 + reliability", 1+r.Reliability[0], 2-at[0], 1e-9)
	}
}

func TestAgreesWithSimulation(t *testing.T) {
	const runs, age = 40_000, 150.0
	gates := []Gate{{0.01, []float64{0.02, 0, 0.001}, []float64{0.003, 0.05, 0.008}}, Default().Gates[1]}
	random := rand.New(rand.NewPCG(2, 2))
	lifetime := func(g Gate) (time float64) {
		for living := uint(2)<<len(g.Active) - 1; living != 0; {
			first, soonest := 0, math.Inf(1)
			for unit := range len(g.Active) + 1 {
				if living>>unit&1 == 0 {
					continue
				}
				if wait := random.ExpFloat64() / g.rateOf(unit, living); wait < soonest {
					first, soonest = unit, wait
				}
			}
			time, living = time+soonest, living&^(1<<first)
		}
		return time
	}
	var mean, lasted float64
	for range runs {
		life := min(lifetime(gates[0]), lifetime(gates[1]))
		if mean += life / runs; life > age {
			lasted += 1.0 / runs
		}
	}
	r := solved(t, func(p *Params) { p.Gates, p.Times = gates, []float64{age} })
	// Both bounds are about four standard errors.
	near(t, "mttf", r.MTTF, mean, 0.012)
	near(t, "reliability", r.Reliability[0], lasted, 0.013)
}

func TestManySparesMeetClosedForms(t *testing.T) {
	const spares = 60
	cold := solved(t, func(p *Params) { p.Gates, p.Times = []Gate{alike(spares, 0, 1)}, []float64{40, 61, 110} })
	near(t, "mttf of cold spares", cold.MTTF, spares+1, 1e-8)
	for i, age := range []float64{40, 61, 110} {
		near(t, "reliability of cold spares", cold.Reliability[i], mathext.GammaIncRegComp(spares+1, age), 1e-7)
	}
	const threshold = 1 - 1e-9
	parallel := solved(t, func(p *Params) { p.Gates, p.Threshold = []Gate{alike(spares, 0.01, 0.01)}, new(threshold) })
	near(t, "time to the threshold", parallel.TimeToThreshold, -100*math.Log1p(-math.Pow(1-*new(threshold), 1.0/(spares+1))), 1e-7)
}

func TestStiffRates(t *testing.T) {
	r := solved(t, func(p *Params) { p.Gates = []Gate{{1e9, []float64{1e9, 0}, []float64{1e-9, 1e3}}} })
	near(t, "mttf", r.MTTF, 0.5e9, 1e-8)
	near(t, "reliability", r.Reliability[0], 0.5*math.Exp(-90e-9), 1e-8)
}

func TestSchedulesKeepTheThreshold(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 15 {
		gates := []Gate{randomGate(random, 6), randomGate(random, 3), randomGate(random, 1)}
		threshold := 1 - math.Pow(10, -0.1-5*random.Float64())
		system, err := NewSystem(t.Context(), gates...)
		if err != nil {
			t.Fatal(err)
		}
		longest := system.TimeTo(threshold, nil)
		for _, renew := range []Renewal{WholeSystem, WeakestGate} {
			plan, err := Params{Gates: gates, Horizon: 5.5 * longest, Renew: renew}.schedule(t.Context(), system, threshold, longest)
			if err != nil || len(plan.days) < 5 {
				t.Fatalf("%+v: %d rejuvenations, %v", gates, len(plan.days), err)
			}
			for _, day := range plan.days {
				near(t, "unreliability at a rejuvenation", 1-system.Reliability(plan.agesAt(day, 3)), 1-threshold, 1e-6)
			}
		}
		if wait := system.TimeTo(threshold, []float64{2 * longest, 2 * longest, 2 * longest}); wait != 0 {
			t.Errorf("a system past the threshold has %g days left", wait)
		}
	}
}

func TestAnotherSpareNeverHurts(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for range 20 {
		gate, age := randomGate(random, 4), 100*random.Float64()
		system, err := NewSystem(t.Context(), gate, Gate{gate.Primary, append(gate.Standby, 0.01), append(gate.Active, 0.02)})
		if err != nil {
			t.Fatal(err)
		}
		if without, with := system.GateReliability(0, age), system.GateReliability(1, age); with < without*(1-1e-9) {
			t.Errorf("%+v at %g days: %g fell to %g", gate, age, without, with)
		}
	}
}

func TestFastGatesNeedNoSchedule(t *testing.T) {
	r := solved(t, func(p *Params) { p.Gates, p.Times = []Gate{{Primary: 2}}, []float64{1} })
	if near(t, "reliability", r.Reliability[0], math.Exp(-2), 1e-9); r.Count != nil {
		t.Errorf("%d rejuvenations on whole days", *r.Count)
	}
}

func TestRefusesByName(t *testing.T) {
	for key, change := range map[string]func(*Params){
		"gates":             func(p *Params) { p.Gates = []Gate{alike(mostUnits, 1, 1)} },
		"gates.1.primary":   func(p *Params) { p.Gates[1].Primary = 0 },
		"gates.0.active":    func(p *Params) { p.Gates[0].Active = nil },
		"gates.0.standby.1": func(p *Params) { p.Gates[0].Standby[1] = math.NaN() },
		"times.0":           func(p *Params) { p.Times[0] = -1 },
		"threshold":         func(p *Params) { p.Threshold = new(1.0) },
		"renew":             func(p *Params) { p.Renew = "all" },
		"whole_days":        func(p *Params) { p.Threshold = new(1 - 1e-10) },
		"horizon":           func(p *Params) { p.Threshold, p.Horizon = new(0.99), 1e9 },
	} {
		p := Default()
		change(&p)
		_, err := Solve(t.Context(), p)
		modeltest.WantRefusal(t, err, key)
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Solve(ctx, Default()); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func BenchmarkSolve(b *testing.B) {
	b.Run("paper", func(b *testing.B) {
		for b.Loop() {
			solved(b)
		}
	})
	b.Run("999-spares", func(b *testing.B) {
		for b.Loop() {
			solved(b, func(p *Params) { p.Gates = []Gate{alike(mostUnits-1, 0.0025, 0.004)} })
		}
	})
}
