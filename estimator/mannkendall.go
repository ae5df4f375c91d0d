package estimator

import (
	"cmp"
	"math"
	"slices"
)

// TrendTest is the textbook Mann-Kendall test with Sen's slope. It assumes
// independent samples, which monitoring data are not: use Assess for a verdict.
type TrendTest struct {
	// S is the number of rising pairs less the number of falling pairs.
	S int64
	// Variance is that of S under no trend, corrected for ties in value and in time.
	Variance float64
	// Z has the continuity correction, and P is two-sided.
	Z, P float64
	// SenSlope is the median slope of all pairs at different times, or 0 if there is none.
	SenSlope float64
}

type point struct{ time, value float64 }

// MannKendall tests for a monotonic trend in O(n log n). The samples may come in
// any order. NaN and numbers beyond 1e100 are skipped, and pairs at equal times are ties.
func MannKendall(time, value []float64) TrendTest {
	points := sortedPoints(time, value)
	n := len(points)
	sameTime := countTies(n, func(i int) bool { return points[i].time == points[i-1].time })
	pairs := int64(n)*int64(n-1)/2 - sameTime.pairs
	if pairs == 0 {
		return TrendTest{P: 1}
	}
	slopes := newSlopeSet(points)
	all := slopes.everything(pairs)
	falling := slopes.cross(all.order, 0, nil)
	byValue := slopes.lines
	sameValue := countTies(n, func(i int) bool { return byValue[i].high == byValue[i-1].high })
	sameBoth := countTies(n, func(i int) bool { return points[i] == points[i-1] })

	test := TrendTest{
		S:        pairs - (sameValue.pairs - sameBoth.pairs) - 2*falling,
		Variance: varianceOfS(float64(n), sameTime, sameValue),
	}
	if test.S != 0 && test.Variance > 0 {
		s := float64(test.S)
		test.Z = (s - math.Copysign(1, s)) / math.Sqrt(test.Variance)
	}
	test.P = math.Erfc(math.Abs(test.Z) / math.Sqrt2)
	test.SenSlope = slopes.meanOfRanks(all, (pairs-1)/2, pairs/2)
	return test
}

func sortedPoints(time, value []float64) []point {
	points := make([]point, 0, len(time))
	for i := range min(len(time), len(value)) {
		if measurable(time[i]) && measurable(value[i]) {
			points = append(points, point{time[i], value[i]})
		}
	}
	slices.SortFunc(points, func(a, b point) int {
		return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.value, b.value))
	})
	return points
}

// ties holds sums over the groups of equal elements, each of size t.
type ties struct {
	pairs   int64   // t(t-1)/2
	triples float64 // t(t-1)(t-2)
	spread  float64 // t(t-1)(2t+5)
}

func countTies(n int, equalsPrevious func(i int) bool) ties {
	var sums ties
	start := 0
	for i := 1; i <= n; i++ {
		if i < n && equalsPrevious(i) {
			continue
		}
		t := float64(i - start)
		sums.pairs += int64(i-start) * int64(i-start-1) / 2
		sums.triples += t * (t - 1) * (t - 2)
		sums.spread += t * (t - 1) * (2*t + 5)
		start = i
	}
	return sums
}

func varianceOfS(n float64, time, value ties) float64 {
	if float64(value.pairs) == n*(n-1)/2 {
		return 0
	}
	variance := (n*(n-1)*(2*n+5) - time.spread - value.spread) / 18
	variance += 2 * float64(time.pairs) * float64(value.pairs) / (n * (n - 1))
	if n > 2 {
		variance += time.triples * value.triples / (9 * n * (n - 1) * (n - 2))
	}
	return variance
}
