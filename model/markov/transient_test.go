package markov

import (
	"math"
	"testing"
)

func TestTransientOfTwoStates(t *testing.T) {
	const fail, repair = 0.3, 2.0
	chain := chainOf([]arc{{1, fail}}, []arc{{0, repair}})
	for _, time := range []float64{0, 1e-9, 0.5, 20, 5000} {
		at, spent, err := chain.Transient(t.Context(), []float64{1, 0}, time)
		settled := -math.Expm1(-(fail + repair) * time)
		down := fail / (fail + repair) * settled
		downtime := fail / (fail + repair) * (time - settled/(fail+repair))
		agree(t, at, err, []float64{1 - down, down})
		agree(t, spent, err, []float64{time - downtime, downtime})
	}
}

func TestTransientRefusesImpossibleTimes(t *testing.T) {
	for _, time := range []float64{-1, math.NaN(), math.Inf(1), 1e30} {
		if _, _, err := chainOf([]arc{{1, 1}}, nil).Transient(t.Context(), []float64{1, 0}, time); err == nil {
			t.Errorf("a time of %v was taken", time)
		}
	}
}
