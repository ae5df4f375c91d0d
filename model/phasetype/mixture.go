package phasetype

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
)

// mixture is a phase-type distribution whose CDF has a closed form, fitted to a Weibull of scale 1.
type mixture struct {
	// chained phases have one rate and lead each to the next, which mixes Erlang distributions
	// and suits a rising hazard. Otherwise each is absorbed at its own rate, which suits a falling one.
	chained        bool
	rates, weights []float64
}

// components fills in the CDF at t from each starting phase.
func (m mixture) components(t float64, cdfs []float64) {
	if !m.chained {
		for i, rate := range m.rates {
			cdfs[i] = -math.Expm1(-rate * t)
		}
		return
	}
	expected := min(m.rates[0]*t, math.MaxFloat64)
	poisson, more := math.Exp(-expected), 1.0
	for steps := 1; steps <= len(cdfs); steps++ {
		more -= poisson
		cdfs[len(cdfs)-steps] = more
		poisson *= expected / float64(steps)
	}
}

// weigh sets the best weights for the rates, and returns the error at the quantiles that it tried.
func (m *mixture) weigh(shape float64) (worst float64) {
	const quantiles = 64
	errors := make([][]float64, quantiles)
	for i := range errors {
		// Chebyshev's spacing reaches well into both tails.
		share := (1 - math.Cos(math.Pi*float64(i+1)/(quantiles+1))) / 2
		errors[i] = make([]float64, len(m.rates))
		m.components(math.Pow(-math.Log1p(-share), 1/shape), errors[i])
		floats.AddConst(-share, errors[i])
	}
	m.weights, worst = minimax(errors)
	return worst
}

// maxError is the largest distance from the Weibull's CDF at any time.
func (m mixture) maxError(shape float64) (worst float64) {
	// These logarithms of the cumulative hazard leave out under 1e-9 of either tail.
	const from, to, step = -21, 3.1, 0.02
	cdfs := make([]float64, len(m.rates))
	closeness := func(logHazard float64) float64 {
		m.components(math.Exp(logHazard/shape), cdfs)
		return -math.Abs(floats.Dot(cdfs, m.weights) + math.Expm1(-math.Exp(logHazard)))
	}
	var before, here float64
	for x := float64(from); x < to; x += step {
		next := closeness(x)
		worst = max(worst, -next)
		if here < before && here <= next {
			_, peak := lowest(closeness, x-2*step, x, 20)
			worst = max(worst, -peak)
		}
		before, here = here, next
	}
	return worst
}

func fitMixture(shape float64, phases int) mixture {
	if shape >= 1 || phases == 1 {
		return fitChain(shape, phases)
	}
	return fitParallel(shape, phases)
}

// fitChain searches for the mean time through the whole chain.
func fitChain(shape float64, phases int) mixture {
	m := mixture{chained: true}
	try := func(logLength float64) float64 {
		m.rates = slices.Repeat([]float64{float64(phases) / math.Exp(logLength)}, phases)
		return m.weigh(shape)
	}
	// The longest run lies between the Weibull's lower quartile and its far tail.
	best, _ := lowest(try, -1.25/max(shape, 0.1), 2/max(shape, 1), 14)
	try(best)
	return m
}

// fitParallel spreads the logarithms of the rates along a parabola, and searches for its three coefficients.
func fitParallel(shape float64, phases int) mixture {
	const widest = 200 // keeps the rates finite at any shape
	m := mixture{rates: make([]float64, phases)}
	try := func(p [3]float64) float64 {
		for i := range m.rates {
			x := 2*float64(i)/float64(phases-1) - 1
			m.rates[i] = math.Exp(max(-widest, min(widest, (p[0]+p[1]*x+p[2]*x*x)/shape)))
		}
		return m.weigh(shape)
	}
	reach := math.Sqrt((1 - shape) * float64(min(phases, mostParallel)))
	try(descend(try, [3]float64{reach / 3, reach, 0}, reach/4))
	return m
}

// descend is Nelder and Mead's search, run twice since the kinks of a minimax error can stall it.
func descend(f func([3]float64) float64, start [3]float64, size float64) [3]float64 {
	problem := optimize.Problem{Func: func(x []float64) float64 { return f([3]float64(x)) }}
	for range 2 {
		result, err := optimize.Minimize(problem, start[:], &optimize.Settings{FuncEvaluations: 100}, &optimize.NelderMead{SimplexSize: size})
		if err != nil {
			break
		}
		start, size = [3]float64(result.X), size/2
	}
	return start
}

// distribution stretches the mixture to a scale.
func (m mixture) distribution(scale float64) Distribution {
	d := blank(len(m.rates))
	copy(d.Initial, m.weights)
	for i, row := range d.Generator {
		row[i] = -m.rates[i] / scale
		if m.chained && i+1 < len(row) {
			row[i+1] = -row[i]
		}
	}
	return d
}
