package transactions

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model/internal/modeltest"
)

func TestReferenceCases(t *testing.T) { modeltest.Run(t, "testdata/cases.jsonl", Default, Solve) }

func with(changes ...func(*Params)) Params {
	p := Default()
	for _, change := range changes {
		change(&p)
	}
	return p
}

func at(policy Policy, interval float64) func(*Params) {
	return func(p *Params) { p.Policy, p.Interval = policy, &interval }
}

func solved(t testing.TB, p Params) Result {
	t.Helper()
	r, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatalf("%+v: %v", p, err)
	}
	return r
}

func skipUnderRace(t *testing.T) {
	if race.On {
		t.Skip("too slow under the race detector; the reference cases run the same search")
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// randomParams has rates, times and shapes over several decades, and every form of aging.
func randomParams(random *rand.Rand) Params {
	around := func(middle, decades float64) float64 { return middle * math.Pow(10, decades*(2*random.Float64()-1)) }
	p := Params{
		ArrivalRate: around(100, 4), Capacity: 1 + random.IntN(6), MTTF: around(100, 3), WeibullShape: around(1.5, 1),
		RecoveryHours: around(1, 1), RejuvenationHours: around(0.1, 1),
		Policy: []Policy{Timer, Idle}[random.IntN(2)], Objective: []Objective{LossProbability, Unavailability}[random.IntN(2)],
		ServiceClock: []Clock{Uptime, Busy}[random.IntN(2)], FailureClock: []Clock{Uptime, Busy}[random.IntN(2)],
		SlowdownPerJob: float64(random.IntN(2)) * around(0.1, 1), HazardPerJob: float64(random.IntN(2)) * around(0.1, 1),
	}
	p.ServiceRateMax = around(3*p.ArrivalRate, 1)
	p.ServiceRateMin = p.ServiceRateMax * float64(random.IntN(4)) / 4
	return p
}

func TestNoIntervalBeatsTheBest(t *testing.T) {
	skipUnderRace(t)
	random := rand.New(rand.NewPCG(1, 1))
	for range 16 {
		p := randomParams(random)
		cost := func(r Result) float64 {
			return map[Objective]float64{LossProbability: r.LossProbability, Unavailability: r.Unavailability}[p.Objective]
		}
		best := solved(t, p)
		for range 4 {
			p.Interval = new(p.MTTF * math.Pow(10, 3*random.Float64()-2))
			r := solved(t, p)
			if cost(r) < cost(best)*(1-1e-6) || r.LossProbability < r.Unavailability*(1-1e-9) {
				t.Errorf("%+v at %g hours gives %+v, and the best is %+v", p, *p.Interval, r, best)
			}
		}
	}
}

func TestRejuvenationNeverPaysWithoutAging(t *testing.T) {
	skipUnderRace(t)
	for _, shape := range []float64{0.3, 1} {
		for _, policy := range []Policy{Timer, Idle} {
			r := solved(t, with(func(p *Params) { p.WeibullShape, p.Policy, p.Objective, p.Capacity = shape, policy, Unavailability, 4 }))
			if near(t, "availability", r.Availability, 240/240.85, 1e-9); r.Rejuvenates || r.Interval != nil {
				t.Errorf("shape %g, %s: %+v", shape, policy, r)
			}
		}
	}
}

func TestSlowingAloneMakesRejuvenationPay(t *testing.T) {
	if r := solved(t, with(func(p *Params) { p.WeibullShape = 1 })); !r.Rejuvenates {
		t.Errorf("%+v", r)
	}
}

func TestMeanUptimeIsTheMTTFAtAnyShape(t *testing.T) {
	for _, shape := range []float64{0.1, 0.5, 1, 7, 100} {
		near(t, "mean uptime", solved(t, with(func(p *Params) { p.WeibullShape, p.Policy = shape, None })).MeanUptime, 240, 1e-8)
	}
}

func TestServiceMayFallToNothing(t *testing.T) {
	for _, clock := range []Clock{Uptime, Busy} {
		r := solved(t, with(func(p *Params) {
			p.ArrivalRate, p.ServiceRateMax, p.ServiceRateMin, p.Capacity = 500, 1e5, 0, 5
			p.MTTF, p.WeibullShape, p.ServiceClock, p.Policy = 3e5, 0.5, clock, None
		}))
		near(t, "mean uptime", r.MeanUptime, 3e5, 1e-8)
	}
}

// With millions of jobs an hour, the queue is at its steady state from the start.
func TestFastQueueMeetsClosedForms(t *testing.T) {
	fast := func(p *Params) {
		p.ArrivalRate, p.ServiceRateMax, p.ServiceRateMin, p.Capacity, p.Policy = 1e7, 2e7, 2e7, 2, None
	}
	const full, busy = 1.0 / 7, 3.0 / 7
	near(t, "loss", solved(t, with(fast)).LossProbability, (0.85+240*full)/240.85, 1e-7)
	near(t, "mean uptime on the busy clock", solved(t, with(fast, func(p *Params) { p.FailureClock = Busy })).MeanUptime, 240/busy, 1e-7)

	// One place is busy and full for a share λ/(λ+μ), so the busy time L obeys (λ+μ(L))·dL = λ·dt.
	// Then 3L - L²/240 = t, until the rate reaches its floor at L = 120, t = 300; from there the share is a half.
	r := solved(t, with(fast, at(Timer, 400), func(p *Params) {
		p.Capacity, p.ServiceRateMin, p.ServiceClock, p.FailureClock, p.WeibullShape = 1, 1e7, Busy, Busy, 100
	}))
	near(t, "loss on the busy clock", r.LossProbability, (0.15+120+50)/400.15, 1e-7)
}

// simulate plays runs one job at a time, by thinning. It needs a hazard that does not fall.
func simulate(p Params, runs int, random *rand.Rand) Result {
	scale := p.MTTF / math.Gamma(1+1/p.WeibullShape)
	hazard := func(t float64, jobs int) float64 {
		return p.WeibullShape / scale * math.Pow(t/scale, p.WeibullShape-1) * (1 + p.HazardPerJob*float64(jobs))
	}
	bound := p.ArrivalRate + p.ServiceRateMax + hazard(10*p.MTTF, p.Capacity)
	var up, failed, arrived, served float64
	for range runs {
		t, jobs := 0.0, 0
	run:
		for t < *p.Interval || jobs > 0 {
			if t += random.ExpFloat64() / bound; t >= *p.Interval && (p.Policy == Timer || jobs == 0) {
				t = *p.Interval
				break
			}
			service := max(p.ServiceRateMin, p.ServiceRateMax*(1-t/p.MTTF)) / (1 + p.SlowdownPerJob*float64(jobs-1))
			switch draw := bound * random.Float64(); {
			case draw < p.ArrivalRate:
				arrived, jobs = arrived+1, min(jobs+1, p.Capacity)
			case jobs > 0 && draw < p.ArrivalRate+service:
				served, jobs = served+1, jobs-1
			case bound-draw < hazard(t, jobs):
				failed++
				break run
			}
		}
		up += t
	}
	down := failed*p.RecoveryHours + (float64(runs)-failed)*p.RejuvenationHours
	return Result{
		Unavailability: down / (up + down), LossProbability: 1 - served/(arrived+p.ArrivalRate*down),
		FailureProbability: failed / float64(runs), MeanUptime: up / float64(runs),
	}
}

func TestAgreesWithSimulation(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, policy := range []Policy{Timer, Idle} {
		for _, perJob := range []float64{0, 0.3} {
			p := with(at(policy, 4), func(p *Params) {
				p.MTTF, p.Capacity, p.ServiceRateMin, p.WeibullShape, p.SlowdownPerJob, p.HazardPerJob = 5, 5, 4, 2, perJob, perJob
			})
			got, want := solved(t, p), simulate(p, 20_000, random)
			// The bounds are about four standard errors.
			near(t, "unavailability", got.Unavailability, want.Unavailability, 0.03)
			near(t, "loss", got.LossProbability, want.LossProbability, 0.02)
			near(t, "failure probability", got.FailureProbability, want.FailureProbability, 0.035)
			near(t, "mean uptime", got.MeanUptime, want.MeanUptime, 0.012)
		}
	}
}

func TestRefusesByName(t *testing.T) {
	for key, change := range map[string]func(*Params){
		"arrival_rate":     func(p *Params) { p.ArrivalRate = 0 },
		"capacity":         func(p *Params) { p.Capacity = 1e9 },
		"service_rate_min": func(p *Params) { p.ServiceRateMin = 16 },
		"weibull_shape":    func(p *Params) { p.WeibullShape = math.NaN() },
		"interval":         at(Timer, -1),
		"policy":           at("II", 1),
		"failure_clock":    func(p *Params) { p.FailureClock = "" },
	} {
		_, err := Solve(t.Context(), with(change))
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
	for name, p := range map[string]Params{
		"one-interval": with(at(Idle, 105)), "best-timer": Default(), "best-idle": with(func(p *Params) { p.Policy = Idle }),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				solved(b, p)
			}
		})
	}
}
