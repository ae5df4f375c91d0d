package search

import (
	"errors"
	"math"
	"testing"
)

func TestLogMinimum(t *testing.T) {
	for name, c := range map[string]struct {
		cost      func(float64) float64
		at        float64
		edge      bool
		mostCalls int
	}{
		"smooth":       {func(x float64) float64 { return x + 900/x }, 30, false, 22},
		"a kink":       {func(x float64) float64 { return math.Abs(x - 7) }, 7, false, 45},
		"ever falling": {func(x float64) float64 { return 1 / x }, 1000, true, 45},
		"ever rising":  {func(x float64) float64 { return x }, 1, true, 45},
	} {
		calls := 0
		got, err := LogMinimum(func(x float64) (float64, error) { calls++; return c.cost(x), nil }, 1, 1000, 9, 1e-5)
		if err != nil || math.Abs(got.At/c.at-1) > 1e-4 || got.AtEdge != c.edge || calls > c.mostCalls {
			t.Errorf("%s: %+v after %d calls, %v", name, got, calls, err)
		}
	}
}

func TestFailureEndsTheSearch(t *testing.T) {
	if _, err := LogMinimum(func(float64) (float64, error) { return 0, errors.ErrUnsupported }, 1, 2, 3, 1e-3); !errors.Is(err, errors.ErrUnsupported) {
		t.Error(err)
	}
}
