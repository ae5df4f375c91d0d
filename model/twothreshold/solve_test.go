package twothreshold

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model"
	"rejuvd/model/internal/modeltest"
)

func solve(t testing.TB, p Params) Result {
	t.Helper()
	result, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatalf("%+v: %v", p, err)
	}
	return result
}

func with(changes ...func(*Params)) Params {
	p := Default()
	for _, change := range changes {
		change(&p)
	}
	return p
}

func uncapped(hosts, slots int) func(*Params) {
	return func(p *Params) { p.Hosts, p.Slots, p.SystemCap = hosts, slots, 0 }
}

func inMode(mode Mode) func(*Params) { return func(p *Params) { p.Mode = mode } }

// thousandHosts is loaded to two thirds of its slots.
func thousandHosts(p *Params) { p.Hosts, p.SystemCap, p.QueueCap, p.ArrivalRate = 1000, 0, 1000, 1000 }

func TestReferenceCases(t *testing.T) {
	modeltest.Run(t, "testdata/cases.jsonl", Default, Solve, "mode3-arrival10-queue-only",
		"mode1-arrival5", "mode2-arrival5", "mode3-arrival5", "mode1-arrival15", "mode2-arrival15", "mode3-arrival15",
		"mode1-arrival20", "mode2-arrival20", "mode3-arrival20")
}

func TestStateBoundIsNeverBelowTheCount(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 60 {
		p := randomSmallGroup(random)
		if bound, states := p.stateBound(), *solve(t, p).States; bound < float64(states) {
			t.Errorf("%+v has %d states, above its bound of %v", p, states, bound)
		}
	}
}

func TestStateBoundIsCloseToKnownCounts(t *testing.T) {
	for states, p := range map[float64]Params{
		12_353:    with(inMode(Power)),
		27_388:    with(inMode(Rejuvenation)),
		15_391:    with(),
		73_006:    with(func(p *Params) { p.Hosts = 6 }),
		98_951:    with(uncapped(2, 8)),
		292_769:   with(uncapped(3, 3)),
		2_291_931: with(uncapped(3, 8)),
		3_407_816: with(uncapped(4, 3)),
		8_789_394: with(uncapped(5, 2)),
	} {
		p.MaxStates = mostMaxStates
		if bound := p.stateBound(); bound < states || bound > 1.1*states {
			t.Errorf("the bound for %v states is %v", states, bound)
		}
	}
}

func TestSimulationAgreesWithTheExactSolution(t *testing.T) {
	for _, mode := range []Mode{Power, Rejuvenation, Both} {
		p := with(inMode(mode), uncapped(2, 2), func(p *Params) { p.ArrivalRate, p.FailureRatePerAge = 1, 0.02 })
		exact := solve(t, p)
		p.Method, p.Events = Simulation, new(200_000)
		simulated := solve(t, p)
		if exact.Method != Exact || exact.WattsMargin != nil || simulated.Method != Simulation || simulated.States != nil {
			t.Fatalf("the results do not say how they were found: %+v, %+v", exact, simulated)
		}
		wanted := p.measures(&exact)
		for i, got := range p.measures(&simulated) {
			want, margin := *wanted[i].value, **got.margin
			if math.Abs(*got.value-want) > 2*margin || margin > 0.3*want {
				t.Errorf("%s: measure %d is %v ± %v, but exactly %v", mode, i, *got.value, margin, want)
			}
		}
	}
}

func TestRatesFarApartKeepTheMeasuresInBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 40 {
		p := randomSmallGroup(random)
		for _, rate := range []*float64{&p.ArrivalRate, &p.ServiceRate, &p.RejuvenationRate, &p.FailureRatePerAge, &p.RepairRate} {
			*rate *= math.Pow(1000, 2*random.Float64()-1)
		}
		r := solve(t, p)
		// A request that is admitted either finishes or is killed.
		for _, share := range []float64{
			r.ServingRatio, r.ServedFraction + r.VMsKilledPerHour/p.ArrivalRate, r.Running / float64(p.Hosts*p.Slots),
			r.VMMFailureProb + (r.HostsOff+r.RejuvenationsPerHour/p.RejuvenationRate)/float64(p.Hosts),
		} {
			if !(share >= 0 && share <= 1+1e-6) {
				t.Errorf("%+v gives %+v", p, r)
			}
		}
	}
}

func TestSeedFixesTheSimulation(t *testing.T) {
	p := with(uncapped(10, 3), func(p *Params) { p.Events = new(20_000) })
	first, again := solve(t, p), solve(t, p)
	p.Seed++
	if other := solve(t, p); !reflect.DeepEqual(first, again) || first.Running == other.Running {
		t.Errorf("running is %v and %v with one seed, and %v with another", first.Running, again.Running, other.Running)
	}
}

func TestThousandHostsConserveRequests(t *testing.T) {
	if race.On {
		t.Skip("too slow under the race detector; smaller groups run the same code")
	}
	p := with(thousandHosts, func(p *Params) { p.Events = new(1_000_000) })
	r := solve(t, p)
	// The queue never fills, so each request either finishes or is killed.
	if ended := r.ServedFraction + r.VMsKilledPerHour/p.ArrivalRate; r.Method != Simulation || math.Abs(ended-1) > 0.01 {
		t.Errorf("by %s, %v of the requests end", r.Method, ended)
	}
	if needed := r.Running / float64(p.Slots); math.Abs((float64(p.Hosts)-r.HostsOff)/needed-1) > 0.05 {
		t.Errorf("%v hosts are off, though %v are needed", r.HostsOff, needed)
	}
}

func TestFailuresTooRareToSeeAreStillEstimated(t *testing.T) {
	p := with(uncapped(2, 2), func(p *Params) { p.FailureRatePerAge = 1e-9 })
	want := solve(t, p).VMMFailureProb
	p.Method, p.Events = Simulation, new(50_000)
	if got := solve(t, p); math.Abs(got.VMMFailureProb/want-1) > 0.05 {
		t.Errorf("simulated %v, solved %v", got.VMMFailureProb, want)
	}
}

func TestSimulationThatHasNotSettledSaysSo(t *testing.T) {
	for name, change := range map[string]func(*Params){
		"slow repairs":         func(p *Params) { p.RepairRate = 1e-3 },
		"a queue that is long": func(p *Params) { p.QueueCap, p.ArrivalRate = 100_000, 70 },
	} {
		p := with(uncapped(10, 3), change, func(p *Params) { p.Events = new(50_000) })
		if _, err := Solve(t.Context(), p); !errors.Is(err, model.ErrNotConverged) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestSimulationGoesOnUntilSettled(t *testing.T) {
	p := with(uncapped(10, 3), func(p *Params) { p.RepairRate = 0.005 })
	if _, events, err := p.settledSample(t.Context(), 20_000); err != nil || events <= 20_000 {
		t.Errorf("it ended after %d events: %v", events, err)
	}
}

func TestRefusalsNameTheKey(t *testing.T) {
	exactly := func(p *Params) { p.Method = Exact }
	for _, c := range []struct {
		key string
		p   Params
	}{
		{"mode", with(inMode("3"))},
		{"method", with(func(p *Params) { p.Method = "fast" })},
		{"hosts", with(uncapped(1001, 3))},
		{"hosts", with(uncapped(1000, 3), exactly)},
		{"max_states", with(uncapped(5, 3), exactly)},
		{"max_states", with(uncapped(32, 1000), exactly, inMode(Power), func(p *Params) { p.HardThreshold = 32 })},
		{"slots", with(uncapped(3, 0))},
		{"arrival_rate", with(func(p *Params) { p.ArrivalRate = math.NaN() })},
		{"migration_failure_probability", with(func(p *Params) { p.MigrationFailureProbability = 1 })},
		{"failure_rate_per_age", with(inMode(Power), func(p *Params) { p.FailureRatePerAge = 0 })},
		{"events", with(thousandHosts, func(p *Params) { p.Events = new(50_000) })},
	} {
		var refusal *model.ParamError
		if _, err := Solve(t.Context(), c.p); !errors.As(err, &refusal) || refusal.Key != c.key {
			t.Errorf("%+v gave %v, not a refusal of %s", c.p, err, c.key)
		}
	}
}

func TestBothMethodsStopWhenCancelled(t *testing.T) {
	for _, p := range []Params{with(uncapped(3, 8)), with(thousandHosts)} {
		ctx, cancel := context.WithCancel(t.Context())
		if _, err := Solve(model.WithProgress(ctx, func(string) { cancel() }), p); !errors.Is(err, context.Canceled) {
			t.Errorf("%d hosts gave %v", p.Hosts, err)
		}
		cancel()
	}
}
