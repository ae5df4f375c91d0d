package learn

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"rejuvd/estimator/lifetime"
)

const (
	// The shape is capped, or a few like epochs would promise safety up to the last moment.
	flattest, steepest = 0.2, 10.0
	// instant is the least age, so that every logarithm is finite.
	instant = 1e-3
)

// sample is weighted lifetimes, some censored, and some first seen at an age above 0.
type sample struct {
	// exposures sum to the cumulative hazard. The age at which watching began has a negative weight.
	exposures             []exposure
	failures, failureLogs float64
	longestLog            float64
}

type exposure struct{ logAge, weight float64 }

func (s *sample) add(from, to, weight float64, failed bool) {
	logAge := math.Log(max(to, from*(1+1e-6)+instant))
	if len(s.exposures) == 0 || logAge > s.longestLog {
		s.longestLog = logAge
	}
	s.exposures = append(s.exposures, exposure{logAge, weight})
	if from > 0 {
		s.exposures = append(s.exposures, exposure{math.Log(from), -weight})
	}
	if failed {
		s.failures += weight
		s.failureLogs += weight * logAge
	}
}

// logPowers is the logarithm of the sum of the ages to the power of the shape.
func (s *sample) logPowers(shape float64) float64 {
	sum := 0.0
	for _, e := range s.exposures {
		sum += e.weight * math.Exp(shape*(e.logAge-s.longestLog))
	}
	return math.Log(max(sum, math.SmallestNonzeroFloat64)) + shape*s.longestLog
}

// profile is the log-likelihood of a shape at its best scale, less a constant.
func (s *sample) profile(logShape float64) float64 {
	shape := math.Exp(logShape)
	return s.failures*(logShape-s.logPowers(shape)) + (shape-1)*s.failureLogs
}

func (s *sample) bestShape() (logShape, logLikelihood float64) {
	return highest(s.profile, math.Log(flattest), math.Log(steepest), 1e-3)
}

func (s *sample) withShape(shape float64) lifetime.Weibull {
	return lifetime.Weibull{Scale: finiteExp((s.logPowers(shape) - math.Log(s.failures)) / shape), Shape: shape}
}

// posterior is the weight of each shape on a grid, with the scale integrated out.
type posterior struct {
	logShapes, logWeights []float64
	width                 float64
}

// posterior covers the shapes from the least one up, as far as they have any weight.
func (s *sample) posterior(bestLog, least float64) posterior {
	const cells = 48
	reach := 6 / math.Sqrt(s.failures)
	from := max(math.Log(least), bestLog-reach)
	p := posterior{width: (min(math.Log(steepest), max(from, bestLog)+reach) - from) / cells}
	for i := range cells {
		logShape := from + (float64(i)+0.5)*p.width
		p.logShapes, p.logWeights = append(p.logShapes, logShape), append(p.logWeights, s.profile(logShape)-logShape)
	}
	return p
}

// logOddsOfRising weighs all shapes above 1 against a constant hazard. Under a constant hazard such a
// mixture of likelihood ratios is a martingale, so the chance that it ever reaches k is at most 1/k,
// however often it is looked at. A confidence interval, looked at often enough, is sure to exclude 1.
func (s *sample) logOddsOfRising() float64 {
	best, _ := s.bestShape()
	p := s.posterior(best, 1)
	return floats.LogSumExp(p.logWeights) + math.Log(p.width/math.Log(steepest)) - s.profile(0)
}

// intervals cuts 5% off each end of the posterior.
func (s *sample) intervals(bestLog float64) (scale, shape lifetime.Interval) {
	const tail = 0.05
	p := s.posterior(bestLog, flattest)
	total := floats.LogSumExp(p.logWeights)
	var weights, logPowers []float64
	for i, logShape := range p.logShapes {
		weights, logPowers = append(weights, math.Exp(p.logWeights[i]-total)), append(logPowers, s.logPowers(math.Exp(logShape)))
	}
	shapeBelow := func(logShape float64) (share float64) {
		for i, weight := range weights {
			share += weight * min(1, max(0, (logShape-p.logShapes[i])/p.width+0.5))
		}
		return share
	}
	// At a given shape, the cumulative hazard of the whole sample has a gamma distribution.
	scaleBelow := func(logScale float64) (share float64) {
		for i, weight := range weights {
			if weight > 1e-5 {
				share += weight * mathext.GammaIncRegComp(s.failures, finiteExp(logPowers[i]-math.Exp(p.logShapes[i])*logScale))
			}
		}
		return share
	}
	between := func(below func(float64) float64, from, to, best float64) lifetime.Interval {
		return lifetime.Interval{Low: finiteExp(min(best, reaches(below, tail, from, to))), High: finiteExp(max(best, reaches(below, 1-tail, from, to)))}
	}
	logScale := math.Log(s.withShape(math.Exp(bestLog)).Scale)
	return between(scaleBelow, logScale-16, logScale+16, logScale), between(shapeBelow, math.Log(flattest), math.Log(steepest), bestLog)
}

func finiteExp(x float64) float64 { return math.Exp(min(max(x, -50), 50)) }

// reaches finds where a rising function takes a value, by halving.
func reaches(f func(float64) float64, value, from, to float64) float64 {
	for range 16 {
		if middle := (from + to) / 2; f(middle) < value {
			from = middle
		} else {
			to = middle
		}
	}
	return (from + to) / 2
}

// highest finds the peak of a function with one, by golden section.
func highest(f func(float64) float64, from, to, tolerance float64) (at, height float64) {
	at = from + (to-from)/math.Phi
	for height = f(at); math.Abs(to-from) > tolerance; {
		probe := to + (from-to)/math.Phi
		if value := f(probe); value > height {
			to, at, height = at, probe, value
		} else {
			from, to = to, probe
		}
	}
	return at, height
}
