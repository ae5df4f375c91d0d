package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0x5eed)) }

func sign(x float64) int64 {
	switch {
	case x > 0:
		return 1
	case x < 0:
		return -1
	}
	return 0
}

// byDefinition visits every pair.
func byDefinition(time, value []float64) (s int64, slope float64) {
	var slopes []float64
	for j := range time {
		for i := range j {
			s += sign(time[j]-time[i]) * sign(value[j]-value[i])
			if time[i] != time[j] {
				slopes = append(slopes, (value[j]-value[i])/(time[j]-time[i]))
			}
		}
	}
	if len(slopes) == 0 {
		return s, 0
	}
	slices.Sort(slopes)
	return s, slopes[(len(slopes)-1)/2]/2 + slopes[len(slopes)/2]/2
}

func near(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestMannKendallAgreesWithItsDefinition(t *testing.T) {
	times := []func(r *rand.Rand, i int) float64{
		func(_ *rand.Rand, i int) float64 { return float64(i) },
		func(_ *rand.Rand, i int) float64 { return 1.7e9 + 0.05*float64(i) },
		func(r *rand.Rand, _ int) float64 { return float64(r.IntN(6)) },
		func(r *rand.Rand, _ int) float64 { return r.NormFloat64() },
		func(_ *rand.Rand, i int) float64 { return float64(i / 3) },
	}
	values := []func(r *rand.Rand, i int) float64{
		func(r *rand.Rand, _ int) float64 { return r.NormFloat64() },
		func(r *rand.Rand, _ int) float64 { return float64(r.IntN(3) - 1) },
		func(_ *rand.Rand, i int) float64 { return 0.1 * float64(i) },
		func(_ *rand.Rand, i int) float64 { return 8e9 + 4096*float64(i/7) },
		func(r *rand.Rand, i int) float64 { return float64(r.IntN(9) - i) },
		func(r *rand.Rand, _ int) float64 { return math.Exp(30 * r.NormFloat64()) },
		func(*rand.Rand, int) float64 { return 7 },
	}
	for seed := range 20 * len(times) * len(values) {
		r := seeded(seed)
		// Past about a hundred samples the slopes are no longer listed.
		time := make([]float64, r.IntN([]int{8, 300, 300}[seed%3]))
		value := make([]float64, len(time))
		for i := range time {
			time[i], value[i] = times[seed%len(times)](r, i), values[seed%len(values)](r, i)
		}
		got := MannKendall(time, value)
		if s, slope := byDefinition(time, value); got.S != s || !near(got.SenSlope, slope, 1e-13) {
			t.Fatalf("seed %d: S %d and slope %v, want %d and %v", seed, got.S, got.SenSlope, s, slope)
		}
	}
}

// The variance is by definition that of S over all orders of the values.
func TestVarianceIsThatOfAllPermutations(t *testing.T) {
	for seed := range 60 {
		r := seeded(seed)
		time := make([]float64, 2+r.IntN(5))
		value := make([]float64, len(time))
		for i := range time {
			time[i], value[i] = float64(r.IntN(4)), float64(r.IntN(4))
		}
		var squares, count float64
		var permute func(from int)
		permute = func(from int) {
			if from == len(value) {
				s, _ := byDefinition(time, value)
				squares, count = squares+float64(s*s), count+1
			}
			for i := from; i < len(value); i++ {
				value[from], value[i] = value[i], value[from]
				permute(from + 1)
				value[from], value[i] = value[i], value[from]
			}
		}
		permute(0)
		if got := MannKendall(time, value).Variance; math.Abs(got-squares/count) > 1e-9 {
			t.Errorf("times %v, values %v: variance %v, want %v", time, value, got, squares/count)
		}
	}
}

func TestMannKendallSkipsMissingValues(t *testing.T) {
	got := MannKendall([]float64{0, 1, 2, 3, 4, 5}, []float64{1, 3, math.NaN(), 7, 9, 11})
	// Five rising values: S = 10, variance = 5·4·15/18, z = (S-1)/√variance.
	if got.S != 10 || got.SenSlope != 2 || !near(got.Z, 2.2045408, 1e-6) || !near(got.P, 0.02748634, 1e-6) {
		t.Errorf("got %+v", got)
	}
}
