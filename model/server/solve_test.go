package server

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model/internal/modeltest"
	"rejuvd/model/rewardnet"
)

func findBoth(p *Params) { p.VMInterval, p.VMMInterval = nil, nil }

func TestBestIntervals(t *testing.T) {
	cases := []struct {
		technique             Technique
		vm, vmm, availability float64
	}{{Cold, 35.4, 101.5, 0.99815370}, {Warm, 27.9, 116, 0.99809466}, {Migrate, 18.5, 23.7, 0.99861733}}
	if race.On {
		cases = cases[:1]
	}
	for _, c := range cases {
		r := solved(t, c.technique, findBoth)
		if math.Abs(r.VMInterval/c.vm-1) > 0.01 || math.Abs(r.VMMInterval/c.vmm-1) > 0.01 || math.Abs(r.Availability-c.availability) > 1e-8 {
			t.Errorf("%s: %+v", c.technique, r)
		}
	}
}

func TestNeverIsBestWhenRejuvenationCannotPay(t *testing.T) {
	for name, change := range map[string]func(*Params){
		"no aging":           func(p *Params) { p.AgingFactor = 0 },
		"slower than repair": func(p *Params) { p.VMRejuvenationRate, p.VMMRejuvenationRate = 0.5, 0.2 },
	} {
		r := solved(t, Cold, func(p *Params) { findBoth(p); p.ClockStages = 3; change(p) })
		if r.VMInterval != 0 || r.VMMInterval != 0 {
			t.Errorf("%s: intervals of %v and %v", name, r.VMInterval, r.VMMInterval)
		}
	}
}

func TestNoIntervalsBeatTheBest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	around := func(value, factor float64) float64 { return value * math.Pow(factor, 2*random.Float64()-1) }
	for trial := range 9 {
		p := Default()
		p.Technique, p.ClockStages = []Technique{Cold, Warm, Migrate}[trial%3], 2
		for _, rate := range []*float64{&p.VMAgingRate, &p.VMMAgingRate, &p.VMRepairRate, &p.VMMRepairRate, &p.VMMigrateRate} {
			*rate = around(*rate, 10)
		}
		findBoth(&p)
		best := solved(t, p.Technique, func(q *Params) { *q = p })
		for range 40 {
			p.VMInterval, p.VMMInterval = new(around(50, 30)), new(around(100, 30))
			if other := solved(t, p.Technique, func(q *Params) { *q = p }); other.Unavailability < best.Unavailability*(1-1e-6) {
				t.Fatalf("%+v beats %+v", other, best)
			}
		}
	}
}

func TestAgreesWithSimulation(t *testing.T) {
	for _, technique := range []Technique{Cold, Warm, Migrate} {
		host := Default().Host
		host.Technique = technique
		var net rewardnet.Net
		server := host.Build(&net, 1)
		sample, err := net.Simulate(t.Context(), rewardnet.Experiment{
			Seed: 1, Warmup: 1e3, Duration: 1e6, Rewards: []rewardnet.Reward{rewardnet.Indicator(server.Available)},
		})
		if err != nil {
			t.Fatal(err)
		}
		exact := solved(t, technique, func(*Params) {})
		for want, got := range map[float64]rewardnet.Estimate{
			exact.Availability:                           sample.Mean(0),
			exact.VMFailuresPerYear / hoursPerYear:       sample.Frequency(server.vmFailure),
			exact.VMMRejuvenationsPerYear / hoursPerYear: sample.Frequency(server.vmmRejuvenation),
		} {
			if math.Abs(got.Value-want) > 2*got.Margin {
				t.Errorf("%s: simulated %+v, solved %v", technique, got, want)
			}
		}
	}
}

// Without clocks or a VMM that ages, the VM goes round one cycle.
func TestLoneVMFollowsItsCycle(t *testing.T) {
	p := Default()
	r := solved(t, Cold, func(p *Params) { p.VMInterval, p.VMMInterval, p.VMMAgingRate = new(0.0), new(0.0), 0 })
	up, down := 1/p.VMAgingRate+1/p.VMFailRate, 1/p.VMDetectRate+1/p.VMRepairRate
	if want := down / (up + down); math.Abs(r.Unavailability/want-1) > 1e-12 {
		t.Errorf("down for %v, not %v", r.Unavailability, want)
	}
}

// Resuming clocks lose no time, so the VM is rejuvenated at most once in each interval for which it serves.
func TestRatesFarApartKeepTheClocksTime(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	for trial := range 24 {
		r := solved(t, []Technique{Cold, Warm, Migrate}[trial%3], func(p *Params) {
			p.ClockStages, p.ClockMemory = 1+random.IntN(8), rewardnet.Resume
			for _, value := range []*float64{
				&p.AgingFactor, &p.VMFailRate, &p.VMMFailRate, &p.VMRepairRate, &p.VMMRepairRate,
				&p.VMRejuvenationRate, &p.VMMRejuvenationRate, &p.VMMigrateRate, p.VMInterval, p.VMMInterval,
			} {
				*value *= math.Pow(1000, 2*random.Float64()-1)
			}
		})
		if counted := r.VMRejuvenationsPerYear * r.VMInterval / hoursPerYear; !(counted > 0 && counted <= r.Availability*(1+1e-6) && r.Availability < 1) {
			t.Errorf("the VM's clock counts %v of the time: %+v", counted, r)
		}
	}
}

func TestRefusalsNameTheKey(t *testing.T) {
	for key, change := range map[string]func(*Params){
		"technique":       func(p *Params) { p.Technique = "hot" },
		"vm_interval":     func(p *Params) { p.VMInterval = new(-1.0) },
		"vm_migrate_rate": func(p *Params) { p.Technique, p.VMMigrateRate = Migrate, 0 },
		"vmm_interval":    func(p *Params) { p.VMMInterval = new(1e-320) },
		"clock_stages":    func(p *Params) { p.ClockStages = 1e6 },
		"aging_factor":    func(p *Params) { p.AgingFactor = math.NaN() },
	} {
		p := Default()
		change(&p)
		_, err := Solve(t.Context(), p)
		modeltest.WantRefusal(t, err, key)
	}
}

func BenchmarkSolve(b *testing.B) {
	for _, c := range []struct {
		name    string
		vm, vmm *float64
	}{{"given", new(24.0), new(168.0)}, {"best-vm-alone", nil, new(0.0)}, {"best-vm", nil, new(168.0)}, {"best-both", nil, nil}} {
		b.Run(c.name, func(b *testing.B) {
			p := Default()
			p.VMInterval, p.VMMInterval = c.vm, c.vmm
			for b.Loop() {
				if _, err := Solve(b.Context(), p); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
