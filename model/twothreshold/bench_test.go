package twothreshold

import (
	"runtime"
	"testing"
)

// The targets are 8 times SciPy's speed, and 300 MB.
func BenchmarkExact292769States(b *testing.B) {
	const sciPySeconds = 15 // as quoted for two cores, not run here
	for b.Loop() {
		runtime.GC() // so that one solve's garbage does not count against the next
		if states := *solve(b, with(uncapped(3, 3))).States; states != 292_769 {
			b.Fatalf("%d states", states)
		}
	}
	b.ReportMetric(sciPySeconds*float64(b.N)/b.Elapsed().Seconds(), "x-quoted-scipy")
	// Sys never falls, so it bounds the peak.
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
}

func BenchmarkSimulateThousandHosts(b *testing.B) {
	for b.Loop() {
		solve(b, with(thousandHosts))
	}
}
