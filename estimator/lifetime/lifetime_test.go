package lifetime

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// draw stops each run at the time that stop gives, unless it fails first.
func draw(random *rand.Rand, w Weibull, runs int, stop func() float64) []Observation {
	observations := make([]Observation, runs)
	for i := range observations {
		life, end := w.Quantile(random.Float64()), stop()
		observations[i] = Observation{min(life, end), life <= end}
	}
	return observations
}

func never() float64 { return math.Inf(1) }

func mustFit(t *testing.T, observations []Observation) Estimate {
	t.Helper()
	e, err := Fit(observations)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func logLikelihood(observations []Observation, scale, shape float64) (sum float64) {
	w := distuv.Weibull{K: shape, Lambda: scale}
	for _, o := range observations {
		if o.Failed {
			sum += w.LogProb(o.Time)
		} else {
			sum += w.LogSurvival(o.Time)
		}
	}
	return sum
}

func near(got, want, tolerance float64) bool { return math.Abs(got/want-1) < tolerance }

func TestTwoFailuresHaveAKnownFit(t *testing.T) {
	// The shape is 2u over the log of their ratio, where u tanh u = 1.
	e := mustFit(t, []Observation{{1, true}, {math.E, true}, {0, false}})
	if !near(e.Shape, 2*1.1996786402577338, 1e-10) || e.Hazard != Unknown || e.Failures != 2 || e.Censored != 0 {
		t.Errorf("%+v", e)
	}
	// The shape times that log is the size of a logistic variable, whose quantiles are known.
	if want := math.Log(1.975 / 0.025); !near(e.ShapeInterval.High, want, 0.01) || !near(e.ShapeInterval.Low, math.Log(1.025/0.975), 0.01) {
		t.Errorf("the shape lies in %v, want 0.05 to %g", e.ShapeInterval, want)
	}
}

func TestTheFitIsTheMaximumInAnyUnit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, shape := range []float64{0.2, 1, 3, 200} {
		observations := draw(random, Weibull{1, shape}, 40, func() float64 { return 3 * random.Float64() })
		e := mustFit(t, observations)
		if want := logLikelihood(observations, e.Scale, e.Shape); !near(e.LogLikelihood, want, 1e-9) {
			t.Errorf("shape %g: log-likelihood %g, want %g", shape, e.LogLikelihood, want)
		}
		for angle := 0.0; angle < 2*math.Pi; angle += 0.5 {
			if logLikelihood(observations, e.Scale*(1+1e-5*math.Cos(angle)), e.Shape*(1+1e-5*math.Sin(angle))) > e.LogLikelihood {
				t.Errorf("shape %g: %+v is not the maximum", shape, e.Weibull)
			}
		}
		for _, unit := range []float64{1e-250, 3600, 1e250} {
			scaled := slices.Clone(observations)
			for i := range scaled {
				scaled[i].Time *= unit
			}
			s := mustFit(t, scaled)
			if !near(s.Shape, e.Shape, 1e-9) || !near(s.Scale, unit*e.Scale, 1e-9) || !near(s.ScaleInterval.High, unit*e.ScaleInterval.High, 1e-6) || !near(s.PValue, e.PValue, 1e-6) {
				t.Errorf("in units of %g: %+v, want %+v", unit, s, e)
			}
		}
	}
}

func TestIntervalsCoverAndAlarmsAreRare(t *testing.T) {
	const trials = 1000
	random := rand.New(rand.NewPCG(2, 2))
	for _, c := range []struct {
		name string
		runs int
		stop func() float64
	}{
		{"3 failures", 3, never},
		{"5 failures", 5, never},
		{"20 failures", 20, never},
		{"40 runs, half censored at random", 40, random.ExpFloat64},
		{"100 runs, 90% stopped by a timer", 100, func() float64 { return 0.105 }},
		{"100 failures", 100, never},
	} {
		var shapes, scales, rising, rejected float64
		for range trials {
			// A power of the times maps one shape to any other, so a constant hazard stands for all.
			e, err := Fit(draw(random, Weibull{1, 1}, c.runs, c.stop))
			count := func(share *float64, hit bool) {
				if hit && err == nil {
					*share += 100.0 / trials
				}
			}
			count(&shapes, e.ShapeInterval.Low < 1 && 1 < e.ShapeInterval.High)
			count(&scales, e.ScaleInterval.Low < 1 && 1 < e.ScaleInterval.High)
			count(&rising, e.Hazard == Rising)
			count(&rejected, e.PValue < 0.05)
		}
		t.Logf("%s: shape covered %.1f%%, scale %.1f%%, rising %.1f%%, rejected %.1f%%", c.name, shapes, scales, rising, rejected)
		if min(shapes, scales) < 92 || max(shapes, scales) > 98 || rising > 4 || rejected > 7 {
			t.Errorf("%s: out of bounds", c.name)
		}
	}
}

func TestHazardAndMisfitAreFound(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	stop := func() float64 { return 4 * random.Float64() }
	early, late := draw(random, Weibull{1, 0.5}, 150, stop), draw(random, Weibull{2, 6}, 150, stop)
	falling, rising, bathtub := mustFit(t, early), mustFit(t, late), mustFit(t, slices.Concat(early, late))
	if falling.Hazard != Falling || rising.Hazard != Rising || bathtub.PValue > 0.001 || bathtub.Distance < rising.Distance {
		t.Errorf("%+v\n%+v\n%+v", falling, rising, bathtub)
	}
}

func TestKaplanMeierRespectsCensoring(t *testing.T) {
	observations := []Observation{{3, true}, {1, false}, {1, true}, {9, false}}
	if got, want := KaplanMeier(observations), []Step{{1, 0, 0.25}, {3, 0.25, 0.625}}; !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
	if e := mustFit(t, observations); !near(e.Distance, 0.625-e.cdf(3), 1e-12) {
		t.Errorf("distance %g, want %g", e.Distance, 0.625-e.cdf(3))
	}
}

func TestDataThatAllowNoFitAreExplained(t *testing.T) {
	for _, c := range []struct {
		want         string
		sound        bool
		observations []Observation
	}{
		{"no lifetimes", true, nil},
		{"mean lifetime is over 100,", true, []Observation{{100, false}, {200, false}}},
		{"only one failure", true, []Observation{{1, true}, {2, false}}},
		{"same time", true, []Observation{{0.3, true}, {math.Nextafter(0.3, 1), true}, {0.1, false}}},
		{"range of numbers", true, []Observation{{1e-300, true}, {1e-299, true}, {1e300, false}, {1e300, false}}},
		{"time 0", false, []Observation{{0, true}}},
		{"lifetime 2 is negative", false, []Observation{{1, true}, {-1, false}}},
		{"finite", false, []Observation{{math.NaN(), true}}},
	} {
		if _, err := Fit(c.observations); err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrNoFit) != c.sound {
			t.Errorf("%v: %v, want %q", c.observations, err, c.want)
		}
	}
}

func FuzzFit(f *testing.F) {
	f.Add(1.0, 2.0, 3.0, 4.0, uint8(3))
	f.Add(1e-90, 1.0, 1e90, 1e99, uint8(15))
	f.Add(1.0, 1+1e-11, 1e-9, 0.0, uint8(3))
	f.Fuzz(func(t *testing.T, a, b, c, d float64, failed uint8) {
		e, err := Fit([]Observation{{a, failed&1 > 0}, {b, failed&2 > 0}, {c, failed&4 > 0}, {d, failed&8 > 0}})
		ordered := e.ShapeInterval.Low < e.Shape && e.Shape < e.ShapeInterval.High && e.ScaleInterval.Low <= e.Scale && e.Scale <= e.ScaleInterval.High
		if sum := e.LogLikelihood + e.Distance + e.PValue + e.ShapeInterval.High; err == nil && (!ordered || sum-sum != 0) {
			t.Errorf("%+v", e)
		}
	})
}
