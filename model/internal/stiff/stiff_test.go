package stiff

import (
	"context"
	"errors"
	"math"
	"testing"

	"rejuvd/model"
)

// chain is a fast decay that feeds a slow one.
func chain(fast, until float64) Equations {
	return Equations{
		Step: func(_, h float64, y []float64) {
			y[0] /= 1 + h*fast
			y[1] = (y[1] + h*fast*y[0]) / (1 + h)
		},
		Negligible: 1e-16,
		Done:       func(t float64, _ []float64) bool { return t >= until },
	}
}

func TestStiffnessCostsFewSteps(t *testing.T) {
	for _, fast := range []float64{3, 1e4, 1e12} {
		path, err := chain(fast, 10).Path(t.Context(), 0.01/fast, []float64{1, 0})
		if err != nil || len(path.Times) > 1000 {
			t.Fatalf("rate %g: %d steps, %v", fast, len(path.Times), err)
		}
		for _, at := range []float64{0, 0.7 / fast, 0.3, 9} {
			want := fast / (fast - 1) * (math.Exp(-at) - math.Exp(-fast*at))
			if got := path.At(at)[1]; math.Abs(got-want) > 1e-8*want {
				t.Errorf("rate %g, time %g: %g, want %g", fast, at, got, want)
			}
		}
	}
}

func TestGivesUpAndStops(t *testing.T) {
	broken := chain(1, 10)
	broken.Step = func(_, _ float64, y []float64) { y[0] = math.NaN() }
	if _, err := broken.Path(t.Context(), 1, []float64{1, 0}); !errors.Is(err, model.ErrNotConverged) {
		t.Errorf("a step that gives NaN: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := chain(1, math.Inf(1)).Path(ctx, 1, []float64{1, 0}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
