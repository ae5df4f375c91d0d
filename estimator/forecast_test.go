package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// life generates a leak that goes on well past the limit, and finds the sample that first reaches it.
func life(r *rand.Rand, growth, extra func(x float64) float64) (s Series, crossing int) {
	next := noise(r, between(r, 5, 100), between(r, 0, 0.9))
	s = sampled(1000+r.IntN(2000), month, func(x float64) float64 { return 1000 + growth(x) + extra(x) + next() })
	return s, slices.IndexFunc(s.Value, func(value float64) bool { return value >= testLimit })
}

func TestForecastsAtHalfOfTheLife(t *testing.T) {
	none := func(*rand.Rand) func(float64) float64 { return ramp(0) }
	for _, kind := range []struct {
		name  string
		extra func(r *rand.Rand) func(float64) float64
		roll  int
		// jumps is how many make up the month's growth, or 0 for an even leak.
		jumps, mostError float64
	}{
		{"noise alone", none, 1, 0, 0.05},
		{"daily cycle", daily, 1, 0, 0.05},
		{"daily cycle, rolled up", daily, 4, 0, 0.05},
		{"daily cycle, wandering noise", func(r *rand.Rand) func(float64) float64 { return plus(daily(r), wandering(r)) }, 1, 0, 0.06},
		{"sawtooth", sawtooth, 1, 0, 0.05},
		// No method can do better than about 1.35/√n, where n jumps have been seen and as many are to come.
		{"about 800 random jumps seen", none, 1, 3000, 0.06},
		{"about 100 random jumps seen", none, 1, 400, 0.17},
		{"about 30 random jumps seen", none, 1, 120, 0.3},
	} {
		var errors, widths []float64
		covered, count := 0, max(3**seeds, 300)
		for seed := range count {
			r := seeded(seed)
			growth := ramp(between(r, 3500, 7000))
			if kind.jumps > 0 {
				growth = jumps(r, kind.jumps, 6000)
			}
			s, crossing := life(r, growth, kind.extra(r))
			seen := rolledUp(head(s, crossing/2), kind.roll)
			f := Assess(seen, limited).Forecast
			if f == nil {
				continue
			}
			left := s.Time[crossing] - seen.Time[len(seen.Time)-1]
			errors, widths = append(errors, math.Abs(f.Estimate/left-1)), append(widths, math.Abs(f.High/f.Low))
			if f.Low <= left && left <= f.High {
				covered++
			}
		}
		typical, coverage, width := quantile(errors, 0.5), float64(covered)/float64(len(errors)), quantile(widths, 0.95)
		t.Logf("%s: %d of %d forecast, median error %.1f%%, coverage %.1f%%, high/low %.2f at the 95th percentile", kind.name, len(errors), count, 100*typical, 100*coverage, width)
		chance := math.Sqrt(0.9 * 0.1 / float64(count)) // the standard error of the coverage
		if typical >= kind.mostError || math.Abs(coverage-0.9) > 0.05+chance || len(errors) < count*85/100 || kind.mostError == 0.05 && width >= 3 {
			t.Errorf("%s: want an error under %v, coverage of 85 to 95%% and high/low under 3", kind.name, kind.mostError)
		}
	}
}
