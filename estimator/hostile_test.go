package estimator

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var extremes = []float64{0, 1, -1, 1e-320, 1e-200, 1e-9, 1e17, 1e200, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN()}

func extreme(r *rand.Rand) float64 { return extremes[r.IntN(len(extremes))] }

// damaged returns a column with one kind of harm done to it, or none.
func damaged(r *rand.Rand, column []float64) []float64 {
	column, by, kind := slices.Clone(column), extreme(r), r.IntN(14)
	from, share := r.IntN(len(column)+1), r.Float64()*r.Float64()
	for i := range column {
		switch {
		case kind == 0:
			column[i] *= by
		case kind == 1:
			column[i] += by
		case kind == 2 && r.Float64() < share:
			column[i] = extreme(r)
		case kind == 3 && i >= from, kind == 4 && i == from:
			column[i] = by
		case kind == 5 && i >= from:
			column[i] *= by
		}
	}
	if kind == 6 {
		return column[:from]
	}
	return column
}

func checkSound(t *testing.T, seed int) {
	t.Helper()
	r := seeded(seed)
	patterns := slices.Concat(leaks, leaks, healthy)
	s := patterns[r.IntN(len(patterns))].draw(r)
	s = rolledUp(s, 1+r.IntN(40))
	s = Series{damaged(r, s.Time), damaged(r, s.Value), damaged(r, s.Min), damaged(r, s.Max),
		damaged(r, [][]float64{s.Load, s.Time, s.Min, nil}[r.IntN(4)]), damaged(r, [][]float64{s.Time, s.Max, nil}[r.IntN(3)])}
	set := damaged(r, []float64{testLimit, 0, 0, 0})
	set = append(set, 0, 0, 0, 0)
	before := fmt.Sprint(s)
	a := Assess(s, Settings{Limit: set[0], Negligible: set[1], WarmUp: set[2], MinSpan: set[3]})
	_, share, _ := Culprit(a, s, []Part{{"itself", s}, {"other", Series{Time: s.Time, Value: s.Max}}})
	test := MannKendall(s.Time, s.Value)
	numbers := []float64{a.Slope, a.Since, share, test.Variance, test.Z, test.P, test.SenSlope}
	if f := a.Forecast; f != nil {
		numbers = append(numbers, f.Estimate, f.Low)
		if ordered := 0 <= f.Low && f.Low <= f.Estimate && f.Estimate <= f.High; !ordered {
			t.Errorf("seed %d: forecast %+v", seed, *f)
		}
	}
	if line := a.Trend; line != nil {
		numbers = append(numbers, line.From, line.To, line.FromValue, line.ToValue, line.PeakMargin)
	}
	if cause := a.Attribution; cause != nil {
		numbers = append(numbers, cause.PerLoadSecond, cause.PerStart)
	}
	if slices.ContainsFunc(numbers, func(x float64) bool { return !finite(x) }) || strings.Contains(a.Reason, "NaN") || a.Reason == "" {
		t.Errorf("seed %d: %v: %s", seed, numbers, a.Reason)
	}
	if fmt.Sprint(s) != before {
		t.Errorf("seed %d: the series was changed", seed)
	}
}

func TestDamagedInputGivesSoundNumbers(t *testing.T) {
	for seed := range 5 * *seeds {
		checkSound(t, seed)
	}
}

func FuzzAssess(f *testing.F) {
	f.Add(-1)
	f.Fuzz(checkSound)
}
