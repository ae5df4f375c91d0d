package markov

import (
	"math"
	"testing"
)

func queue(states int, up, down float64) *Chain {
	var b Builder
	for i := range states {
		b.Add(min(i+1, states-1), up)
		b.Add(max(i-1, 0), down/2)
		b.Add(max(i-1, 0), down/2)
		b.EndRow()
	}
	return b.Chain()
}

func TestQueueIsGeometric(t *testing.T) {
	for _, states := range []int{100, 4000} {
		x, err := queue(states, 1, 4).SteadyState(t.Context(), Options{})
		if err != nil {
			t.Fatal(err)
		}
		for i := range 5 {
			if want := 0.75 * math.Pow(0.25, float64(i)); math.Abs(x[i]/want-1) > 1e-8 {
				t.Errorf("%d states: state %d has %v, not %v", states, i, x[i], want)
			}
		}
	}
}
