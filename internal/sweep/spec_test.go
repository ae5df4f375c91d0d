package sweep

import (
	"slices"
	"strings"
	"testing"

	"rejuvd/internal/params"
)

func TestSweepValues(t *testing.T) {
	for _, c := range []struct{ got, want []float64 }{
		{sweepValues(1, 65, 0, false, false), []float64{1, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65}},
		{sweepValues(0.1, 0.4, 4, false, false), []float64{0.1, 0.2, 0.3, 0.4}},
		{sweepValues(5, 1, 0, false, true), []float64{5, 4, 3, 2, 1}},
		{sweepValues(0.01, 10, 4, true, false), []float64{0.01, 0.1, 1, 10}},
		{sweepValues(3, 3, 0, false, false), []float64{3}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("%v, want %v", c.got, c.want)
		}
	}
}

func FuzzSweptKey(f *testing.F) {
	type keys struct {
		X float64 `json:"x"`
		N int     `json:"n"`
	}
	base := problem{param: func(key string) (params.Field, error) { return params.Find(new(keys), key) }}
	f.Add("x=1:200", uint8(0), false)
	f.Add("n=1:1e3", uint8(7), true)
	f.Fuzz(func(t *testing.T, text string, points uint8, log bool) {
		swept, err := parseSweptKey(base, text, int(points), log)
		if err != nil || !strings.Contains(text, ":") {
			return
		}
		for _, value := range swept.values {
			if _, err := params.ParseNumber(value); err != nil || len(swept.values) > max(int(points), 2*usualSweepSteps+2) {
				t.Fatalf("%q gives %v", text, swept.values)
			}
		}
	})
}
