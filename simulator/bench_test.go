package simulator

import (
	"syscall"
	"testing"
	"time"

	"rejuvd/model/workload"
)

func cpuSeconds(b *testing.B) float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// BenchmarkCentury is all the policies on the paper's host, which should take under 30 s.
func BenchmarkCentury(b *testing.B) {
	before := cpuSeconds(b)
	var found map[string]Row
	for b.Loop() {
		found = simulate(b, Scenario{Host: paperHost(), Years: 100, Seed: 1})
	}
	b.ReportMetric((cpuSeconds(b)-before)/float64(b.N), "cpu-s/op")
	b.ReportMetric(100-100*float64(found["learned_leak"].Failures)/float64(found["none"].Failures), "%-prevented")
}

// BenchmarkLearnedAgainstFixed runs a century with a new seed each time; give it -benchtime 10x.
// It reports the unavailabilities in millionths, and in how many runs learning beat the best fixed timer.
func BenchmarkLearnedAgainstFixed(b *testing.B) {
	for _, variant := range []struct {
		name   string
		change func(*workload.HostParams)
	}{
		{"paper", func(*workload.HostParams) {}},
		{"mmpp", func(p *workload.HostParams) { p.ArrivalRates = []float64{1, 0.2} }},
		{"exponent=0.5", func(p *workload.HostParams) { p.LoadExponent = 0.5 }},
		{"exponent=2", func(p *workload.HostParams) { p.LoadExponent = 2 }},
		{"shape=2", func(p *workload.HostParams) { p.WeibullShape = 2 }},
		{"shape=1.15", func(p *workload.HostParams) { p.WeibullShape = 1.15 }},
		{"scale=5000", func(p *workload.HostParams) { p.WeibullScale = 5000 }},
		{"guests=16", func(p *workload.HostParams) { p.MaxGuests, p.DepartureRate = 16, 0.125 }},
		{"steady", func(p *workload.HostParams) { p.ConstantGuests = new(2) }},
	} {
		b.Run(variant.name, func(b *testing.B) {
			s := Scenario{Host: paperHost(variant.change), Years: 100, Rows: []string{pausedRow, "learned"}}
			var learned, wins float64
			for b.Loop() {
				s.Seed++
				found := simulate(b, s)
				if learned += found["learned"].Unavailability; found["learned"].Unavailability < found[pausedRow].Unavailability {
					wins++
				}
			}
			b.ReportMetric(wins, "wins")
			b.ReportMetric(1e6*learned/float64(b.N), "learned")
			for _, policy := range []workload.Policy{workload.None, workload.FixedPaused, workload.Optimal} {
				b.ReportMetric(1e6*solved(b, s.Host, policy).Unavailability, "model-"+string(policy))
			}
		})
	}
}
