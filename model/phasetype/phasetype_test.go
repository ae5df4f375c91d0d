package phasetype

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// erlang is a run through phases of equal rate.
func erlang(phases int, mean float64) Distribution {
	d := blank(phases)
	d.Initial[0] = 1
	for i, row := range d.Generator {
		row[i] = -float64(phases) / mean
		if i+1 < phases {
			row[i+1] = -row[i]
		}
	}
	return d
}

func TestErlangIsAGammaDistribution(t *testing.T) {
	d, gamma := erlang(4, 10), distuv.Gamma{Alpha: 4, Beta: 0.4}
	for _, at := range []float64{-1, 0, 0.1, 5, 10, 40, 1e6, 1e300} {
		if got, want := d.CDF(at), gamma.CDF(at); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("CDF(%g) = %g, want %g", at, got, want)
		}
	}
	if math.Abs(d.Mean()-10) > 1e-12 || d.CDF(math.Inf(1)) != 1 || !slices.Equal(d.ExitRates(), []float64{0, 0, 0, 0.4}) {
		t.Errorf("mean %g, exit rates %v", d.Mean(), d.ExitRates())
	}
}

func TestMeanOfRatesFarApart(t *testing.T) {
	d := Distribution{[]float64{0.5, 0.5}, [][]float64{{-1e20, 0}, {0, -1e-20}}}
	if got := d.Mean(); math.Abs(got/5e19-1) > 1e-12 {
		t.Errorf("mean %g, want 5e19", got)
	}
}

// measuredError uses the matrix exponential, which the fit does not.
func measuredError(d Distribution, scale, shape float64) (worst float64) {
	weibull := distuv.Weibull{K: shape, Lambda: scale}
	if shape < 1.5 {
		for x := -9.0; x < 2.5; x += 0.04 {
			at := scale * math.Exp(x/shape)
			worst = max(worst, math.Abs(d.CDF(at)-weibull.CDF(at)))
		}
		return worst
	}
	const steps = 1000
	step, rates := weibull.Quantile(1-1e-6)/steps, d.matrix()
	rates.Scale(step, rates)
	var transition mat.Dense
	transition.Exp(rates)
	state, next := mat.NewVecDense(d.Phases(), slices.Clone(d.Initial)), d.ones()
	for i := 1; i <= steps; i++ {
		next.MulVec(transition.T(), state)
		state, next = next, state
		worst = max(worst, math.Abs(mat.Sum(state)-weibull.Survival(float64(i)*step)))
	}
	return worst
}

func check(t *testing.T, fit Fit, err error, scale, shape float64) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if floats.Min(fit.Initial) < 0 || !(math.Abs(floats.Sum(fit.Initial)-1) < 1e-12) {
		t.Errorf("shape %g: initial vector %v", shape, fit.Initial)
	}
	if got := measuredError(fit.Distribution, scale, shape); !(got < fit.MaxCDFError+1e-8 && got > 0.98*fit.MaxCDFError-1e-6) {
		t.Errorf("shape %g, scale %g: claims an error of %g, but has %g", shape, scale, fit.MaxCDFError, got)
	}
}

func TestEveryPromisedShapeIsWithinTolerance(t *testing.T) {
	const steps = 120
	scales := []float64{1e-200, 1e-9, 1, 1000, 6e21, 1e200}
	for i := range steps + 1 {
		scale, shape := scales[i%len(scales)], 0.5*math.Pow(12, float64(i)/steps)
		fit, err := FitWeibull(scale, shape)
		if check(t, fit, err, scale, shape); fit.MaxCDFError > Tolerance {
			t.Errorf("shape %g: error %g with %d phases", shape, fit.MaxCDFError, fit.Phases())
		}
	}
}

func TestFewPhasesAreUsed(t *testing.T) {
	for shape, most := range map[float64]int{0.5: 4, 0.8: 2, 1: 1, 1.3: 2, 2: 4, 3: 11, 6: 47} {
		if fit, err := FitWeibull(1, shape); err != nil || fit.Phases() > most {
			t.Errorf("shape %g: %d phases, want at most %d (%v)", shape, fit.Phases(), most, err)
		}
	}
}

func TestOtherShapesTellTheirTrueError(t *testing.T) {
	for _, shape := range []float64{0.15, 0.3, 8, 20} {
		fit, err := FitWeibull(50, shape)
		check(t, fit, err, 50, shape)
	}
	for _, shape := range []float64{1e-3, 1e15} {
		if fit, err := FitWeibull(50, shape); err != nil || !(fit.MaxCDFError > 0.1 && fit.MaxCDFError < 1) {
			t.Errorf("shape %g: error %g (%v)", shape, fit.MaxCDFError, err)
		}
	}
}

func TestAGivenNumberOfPhases(t *testing.T) {
	for shape, most := range map[float64]float64{0.5: 0.002, 0.999: 0.001, 1: 0.001, 1.3: 0.003, 2: 0.003, 6: 0.15} {
		fit, err := FitWeibullPhases(1000, shape, 10)
		if check(t, fit, err, 1000, shape); fit.Phases() != 10 || fit.MaxCDFError > most {
			t.Errorf("shape %g: %d phases, error %g", shape, fit.Phases(), fit.MaxCDFError)
		}
	}
}

func TestImpossibleFitsAreRefused(t *testing.T) {
	for _, c := range []struct {
		scale, shape float64
		phases       int
	}{{0, 1, 1}, {1, -1, 1}, {math.NaN(), 1, 1}, {1, math.Inf(1), 1}, {1, 1, 0}, {1, 1, 101}, {1e-320, 2, 4}} {
		if _, err := FitWeibullPhases(c.scale, c.shape, c.phases); err == nil {
			t.Errorf("%+v was not refused", c)
		}
	}
}

func BenchmarkFitWeibull(b *testing.B) {
	for _, shape := range []float64{0.15, 0.3, 0.5, 0.8, 1.3, 2, 3, 4, 6, 9, 12} {
		b.Run(fmt.Sprint(shape), func(b *testing.B) {
			var fit Fit
			for b.Loop() {
				fit, _ = FitWeibull(1, shape)
			}
			b.ReportMetric(float64(fit.Phases()), "phases")
			b.ReportMetric(fit.MaxCDFError, "error")
		})
	}
}
