package workload

import (
	"fmt"
	"testing"
)

// busyHost is the paper's host grown to a size, and half full on average.
func busyHost(t testing.TB, guests, phases int) Host {
	return paperHost(t, func(p *HostParams) {
		p.MaxGuests, p.ArrivalRates = guests, []float64{float64(guests) / 4, float64(guests) / 20}[:phases]
	})
}

func BenchmarkOptimal(b *testing.B) {
	const sciPyGuests, sciPySeconds = 32, 1.5
	for _, guests := range []int{4, sciPyGuests, 256, 500} {
		for phases := 1; phases <= 2; phases++ {
			b.Run(fmt.Sprintf("guests=%d/phases=%d", guests, phases), func(b *testing.B) {
				h := busyHost(b, guests, phases)
				for b.Loop() {
					must(h.Optimal(b.Context()))
				}
				if guests == sciPyGuests {
					b.ReportMetric(sciPySeconds*float64(b.N)/b.Elapsed().Seconds(), "x-SciPy")
				}
			})
		}
	}
}

func BenchmarkBestTimer(b *testing.B) {
	for _, guests := range []int{4, 32, 500} {
		for phases := 1; phases <= 2; phases++ {
			b.Run(fmt.Sprintf("guests=%d/phases=%d", guests, phases), func(b *testing.B) {
				h := busyHost(b, guests, phases)
				for b.Loop() {
					must(h.BestTimer(b.Context(), h.PausedTimer()))
				}
			})
		}
	}
}
