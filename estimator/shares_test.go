package estimator

import (
	"math"
	"testing"
)

func TestSharesAmongManyOwners(t *testing.T) {
	line := func(level, slope float64) (s Series) {
		for i := range 100 {
			s.Time, s.Value = append(s.Time, float64(i)), append(s.Value, level+slope*float64(i))
		}
		return s
	}
	parts := []Part{{"b", line(0, 3)}, {"level", line(500, 0)}, {"a", line(0, 4)}, {"c", line(0, 1)}}
	for whole, largest := range map[float64]float64{10: 0.4, 4: 0.5} { // at 4, something else shrinks
		got := Shares(Assessment{Verdict: Aging, Slope: whole}, line(1000, whole), parts)
		if len(got) != 3 || got[0].Name != "a" || math.Abs(got[0].Of-largest) > 0.01 {
			t.Errorf("of a growth of %v, the shares are %v", whole, got)
		}
	}
}
