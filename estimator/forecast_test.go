package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// life generates a leak that goes on well past the limit, and finds the sample that first reaches it.
func life(r *rand.Rand, extra func(x float64) float64) (s Series, crossing int) {
	next := noise(r, between(r, 5, 100), between(r, 0, 0.9))
	growth := between(r, 3500, 7000)
	s = sampled(1000+r.IntN(2000), month, func(x float64) float64 { return 1000 + growth*x + extra(x) + next() })
	return s, slices.IndexFunc(s.Value, func(value float64) bool { return value >= testLimit })
}

func TestForecastsAtHalfOfTheLife(t *testing.T) {
	for _, kind := range []struct {
		name  string
		extra func(r *rand.Rand) func(float64) float64
		roll  int
	}{
		{"noise alone", func(*rand.Rand) func(float64) float64 { return ramp(0) }, 1},
		{"daily cycle", daily, 1},
		{"daily cycle, rolled up", daily, 4},
		{"sawtooth", sawtooth, 1},
	} {
		var errors, widths []float64
		covered, count := 0, max(3**seeds, 300)
		for seed := range count {
			r := seeded(seed)
			s, crossing := life(r, kind.extra(r))
			seen := rolledUp(head(s, crossing/2), kind.roll)
			f := Assess(seen, limited).Forecast
			if f == nil {
				f = &Forecast{High: -1}
			}
			left := s.Time[crossing] - seen.Time[len(seen.Time)-1]
			errors, widths = append(errors, math.Abs(f.Estimate/left-1)), append(widths, math.Abs(f.High/f.Low))
			if f.Low <= left && left <= f.High {
				covered++
			}
		}
		typical, coverage, width := quantile(errors, 0.5), float64(covered)/float64(count), quantile(widths, 0.95)
		t.Logf("%s: median error %.1f%%, coverage %.1f%%, high/low %.2f at the 95th percentile", kind.name, 100*typical, 100*coverage, width)
		if typical >= 0.1 || coverage < 0.85 || coverage > 0.95 || width >= 3 {
			t.Errorf("%s: want an error under 10%%, coverage of 85 to 95%% and high/low under 3", kind.name)
		}
	}
}
