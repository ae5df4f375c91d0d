package serverpower

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model/internal/modeltest"
	"rejuvd/model/rewardnet"
	"rejuvd/model/server"
)

func TestReferenceCases(t *testing.T) {
	slow := []string{"cold-load-0.01", "migrate-lightest-load", "migrate-load-0.01"}
	if race.On {
		slow = append(slow, "cold-lightest-load")
	}
	modeltest.Run(t, "testdata/cases.jsonl", Default, Solve, slow...)
}

func TestAgreesWithSimulation(t *testing.T) {
	p := small(server.Warm, 4)
	// Outages must be common for a short run to see enough of them.
	p.Server.VMAgingRate, p.Server.VMFailRate, p.Server.VMMInterval = 0.5, 0.5, new(5.0)
	net, host, component := p.build()
	sample, err := net.Simulate(t.Context(), rewardnet.Experiment{
		Seed: 1, Warmup: 1e5, Duration: 2e7,
		Rewards: []rewardnet.Reward{rewardnet.Indicator(host.Available), rewardnet.Indicator(component.Off), component.Watts},
	})
	if err != nil {
		t.Fatal(err)
	}
	exact := solved(t, p)
	for i, want := range []float64{exact.Availability, exact.ProbOff, exact.Watts} {
		if got := sample.Mean(i); math.Abs(got.Value-want) > 2*got.Margin {
			t.Errorf("simulated %+v, solved %v", got, want)
		}
	}
}

func TestRatesFarApartLoseNoTimeAndMakeNoJobs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for trial := range 12 {
		p := small([]server.Technique{server.Cold, server.Warm, server.Migrate}[trial%3], 1)
		p.Server.ClockStages = 2
		for _, value := range []*float64{
			&p.Server.VMAgingRate, &p.Server.VMMFailRate, p.Server.VMInterval, p.Server.VMMInterval,
			&p.Power.RateHigh, &p.Power.HighToLow, &p.Power.ServeSlow, &p.Power.OnTime, p.Power.Timeout,
		} {
			*value *= math.Pow(300, 2*random.Float64()-1)
		}
		r := solved(t, p)
		time := r.ProbSleep + r.ProbWake + r.ProbIdle + r.ProbSlow + r.ProbFast + r.ProbOff
		// The rest of the jobs are dropped when an outage begins.
		jobs := (r.Throughput + r.LossFull + r.LossDown) / r.Offered
		if !(math.Abs(time-1) < 1e-9 && jobs < 1+1e-9 && r.ProbOff >= r.Unavailability) {
			t.Errorf("shares of %v of the time and %v of the jobs: %+v", time, jobs, r)
		}
	}
}

func TestWithoutOnTimeOffIsDown(t *testing.T) {
	p := small(server.Migrate, 1)
	p.Power.OnTime = 0
	if r := solved(t, p); math.Abs(r.ProbOff/r.Unavailability-1) > 1e-9 {
		t.Errorf("off for %v, down for %v", r.ProbOff, r.Unavailability)
	}
}

func TestFoundIntervalsAreNearlyTheBest(t *testing.T) {
	p := small(server.Cold, 4)
	p.Server.VMInterval = nil
	best := solved(t, p)
	for _, factor := range []float64{0.9, 1.1} {
		p.Server.VMInterval = new(factor * best.VMInterval)
		if other := solved(t, p); other.Availability > best.Availability {
			t.Errorf("%v hours beats %v", other.VMInterval, best.VMInterval)
		}
	}
}

func TestRefusalsNameTheKey(t *testing.T) {
	for key, change := range map[string]func(*Params){
		"server.vm_repair_rate": func(p *Params) { p.Server.VMRepairRate = 0 },
		"server.clock_stages":   func(p *Params) { p.Server.ClockStages = 100 },
		"power.timeout_stages":  func(p *Params) { p.Power.TimeoutStages = 0 },
		"power.sources":         func(p *Params) { p.Power.Sources = 0 },
		"power.on_time":         func(p *Params) { p.Power.OnTime = -1 },
	} {
		p := Default()
		change(&p)
		_, err := Solve(t.Context(), p)
		modeltest.WantRefusal(t, err, key)
	}
}

// The target is 4 times SciPy's speed.
func BenchmarkMigrate(b *testing.B) {
	const sciPySeconds = 11 // as quoted for two cores, not run here
	p := Default()
	p.Server.Technique = server.Migrate
	for b.Loop() {
		if _, err := Solve(b.Context(), p); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(sciPySeconds*float64(b.N)/b.Elapsed().Seconds(), "x-quoted-scipy")
}
