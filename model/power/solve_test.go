package power

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/model/internal/modeltest"
)

// burstyServer has 20 minutes of a job every 10 s, then an hour of a job every 30 minutes.
func burstyServer() Params {
	return Params{Component: Component{
		Capacity: 20, Sources: 1, RateHigh: 0.1, RateLow: 1.0 / 1800, HighToLow: 1.0 / 1200, LowToHigh: 1.0 / 3600,
		ServeFast: 1, ServeSlow: 1, WakeTime: 60,
		SleepWatts: 10, IdleWatts: 150, SlowWatts: 250, FastWatts: 250, WakeWatts: 250,
	}}
}

func TestBestTimeoutUnderBurstyLoad(t *testing.T) {
	p := burstyServer()
	p.FindTimeout = true
	if r := solved(t, p); math.Abs(*r.Timeout-48.2) > 0.1 || math.Abs(r.Watts-58.66) > 0.005 {
		t.Errorf("%v s, %v W", *r.Timeout, r.Watts)
	}
	p.MaxResponseTime = new(5.0)
	if r := solved(t, p); r.ResponseTime > 5 || r.ResponseTime < 4.999 {
		t.Errorf("a bound that binds gives %v s at a timeout of %v s", r.ResponseTime, *r.Timeout)
	}
}

func TestPoissonLoadSleepsAtOnceOrNever(t *testing.T) {
	for gap, sleeps := range map[float64]bool{42: false, 44: true} {
		p := burstyServer()
		p.FindTimeout, p.LowToHigh, p.RateLow = true, 0, 1/gap
		r := solved(t, p)
		if r.Sleeps != sleeps || (sleeps && *r.Timeout != 0) || (gap > *r.BreakEvenOnDemand) != sleeps {
			t.Errorf("a mean gap of %v s: %+v", gap, r)
		}
	}
}

func TestJobsAreConservedAndNoTimeoutBeatsTheBest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	around := func(value float64) float64 { return value * math.Pow(30, 2*random.Float64()-1) }
	for trial := range 12 {
		p := burstyServer()
		p.Capacity, p.Sources, p.TimeoutStages = 1+random.IntN(4), 1+random.IntN(2), trial%3
		for _, value := range []*float64{&p.RateHigh, &p.RateLow, &p.HighToLow, &p.LowToHigh, &p.WakeTime} {
			*value = around(*value)
		}
		for range 3 {
			p.Timeout, p.MaxResponseTime = new(around(100)), nil
			r := solved(t, p)
			if math.Abs((r.Throughput+r.LossFull)/r.Offered-1) > 1e-9 {
				t.Errorf("jobs are not conserved: %+v", r.Measures)
			}
			p.MaxResponseTime = new(r.ResponseTime * (1 + 1e-9))
			if best := solved(t, p); best.Watts > r.Watts*(1+1e-5) || best.ResponseTime > *p.MaxResponseTime {
				t.Errorf("a timeout of %v gives %+v, the best %+v", *r.Timeout, r.Measures, best.Measures)
			}
		}
	}
}

func TestNoBreakEvenIfSleepSavesNothing(t *testing.T) {
	p := Default()
	p.SleepWatts = p.IdleWatts
	if r := solved(t, p); r.BreakEven != nil || r.BreakEvenOnDemand != nil {
		t.Errorf("%+v", r)
	}
}

func TestRefusalsNameTheKey(t *testing.T) {
	for key, change := range map[string]func(*Params){
		"rate_low":          func(p *Params) { p.RateLow, p.LowToHigh = 0, 0 },
		"rate_high":         func(p *Params) { p.RateHigh, p.HighToLow = 0, 0 },
		"serve_fast":        func(p *Params) { p.ServeFast = 1e308 },
		"timeout":           func(p *Params) { p.Timeout = new(-1.0) },
		"capacity":          func(p *Params) { p.Capacity, p.Sources = 5000, 100 },
		"max_response_time": func(p *Params) { p.MaxResponseTime = new(1.0) },
	} {
		p := Default()
		change(&p)
		_, err := Solve(t.Context(), p)
		modeltest.WantRefusal(t, err, key)
	}
}

func BenchmarkBestTimeout(b *testing.B) {
	p := burstyServer()
	p.MaxResponseTime = new(5.0)
	for b.Loop() {
		if _, err := Solve(b.Context(), p); err != nil {
			b.Fatal(err)
		}
	}
}
