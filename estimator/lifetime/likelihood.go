package lifetime

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

const confidence = 0.95

// group is the runs that ended at one time.
type group struct {
	time, runs, failures float64
	// logTime is relative to the longest time, so that no power of it overflows.
	logTime float64
}

// sample holds its groups in order of time.
type sample struct {
	groups         []group
	runs, failures float64
	// failureLogs is the sum of logTime over the failures.
	failureLogs float64
}

func newSample(observations []Observation) (s sample) {
	sorted := slices.Clone(observations)
	slices.SortFunc(sorted, func(a, b Observation) int { return cmp.Compare(a.Time, b.Time) })
	for i, o := range sorted {
		if !(o.Time > 0) {
			continue
		}
		if i == 0 || o.Time != sorted[i-1].Time {
			s.groups = append(s.groups, group{time: o.Time, logTime: logRatio(o.Time, sorted[len(sorted)-1].Time)})
		}
		g := &s.groups[len(s.groups)-1]
		g.runs++
		s.runs++
		if o.Failed {
			g.failures++
			s.failures++
			s.failureLogs += g.logTime
		}
	}
	return s
}

// logRatio keeps its digits for times that are close, and its range for those far apart.
func logRatio(a, b float64) float64 {
	fractionA, exponentA := math.Frexp(a)
	fractionB, exponentB := math.Frexp(b)
	return math.Log(fractionA/fractionB) + float64(exponentA-exponentB)*math.Ln2
}

func (s sample) longest() float64 { return s.groups[len(s.groups)-1].time }

func (s sample) timeOf(logTime float64) float64 {
	half := math.Exp(logTime / 2) // the whole may overflow where the product does not
	return s.longest() * half * half
}

// powers sums the times to the power of the shape, and gives the mean logTime under those weights.
func (s sample) powers(shape float64) (sum, meanLog float64) {
	for _, g := range s.groups {
		power := g.runs * math.Exp(shape*g.logTime)
		sum, meanLog = sum+power, meanLog+power*g.logTime
	}
	return sum, meanLog / sum
}

// profile gives the best scale for a shape, as a logTime, and the log-likelihood in units of the longest time.
func (s sample) profile(shape float64) (logScale, logLikelihood float64) {
	sum, _ := s.powers(shape)
	logMean := math.Log(sum / s.failures)
	return logMean / shape, s.failures*(math.Log(shape)-logMean-1) + (shape-1)*s.failureLogs
}

// bestShape maximises the profile likelihood, in which the shape's power is the number of failures, or another given.
func (s sample) bestShape(power float64) float64 {
	slope := func(logShape float64) float64 {
		_, meanLog := s.powers(math.Exp(logShape))
		return power/math.Exp(logShape) + s.failureLogs - s.failures*meanLog
	}
	return math.Exp(crossing(slope, math.Log(power/-s.failureLogs)-1, 1))
}

// shapeInterval is Lawless's conditional interval, which cuts equal tails off the likelihood with the
// scale integrated out. It is exact without censoring, where the profile likelihood
// would find a rising hazard twice as often as it should in small samples.
func (s sample) shapeInterval() Interval {
	const cells, negligible = 128, 12
	logDensity := func(logShape float64) float64 {
		_, logLikelihood := s.profile(math.Exp(logShape))
		return logLikelihood - logShape
	}
	peak := math.Log(s.bestShape(s.failures - 1))
	from, to := within(logDensity, peak, negligible, 1/math.Sqrt(s.failures))
	top, width := logDensity(peak), (to-from)/cells
	mass := make([]float64, cells+1)
	for i := range cells {
		mass[i+1] = mass[i] + math.Exp(logDensity(from+(float64(i)+0.5)*width)-top)
	}
	quantile := func(share float64) float64 {
		wanted := share * mass[cells]
		i, _ := slices.BinarySearch(mass, wanted)
		return math.Exp(from + width*(float64(i)-(mass[i]-wanted)/(mass[i]-mass[i-1])))
	}
	return Interval{quantile((1 - confidence) / 2), quantile((1 + confidence) / 2)}
}

// scaleInterval is that of the profile likelihood, with the cut-off that is exact for a normal
// mean of unknown spread: Student's t widens it where failures are few.
func (s sample) scaleInterval(bestShape float64) Interval {
	t := distuv.StudentsT{Sigma: 1, Nu: s.failures - 1}.Quantile((1 + confidence) / 2)
	drop := s.failures / 2 * math.Log1p(t*t/(s.failures-1))
	_, best := s.profile(bestShape)
	low, high := within(func(logShape float64) float64 {
		_, logLikelihood := s.profile(math.Exp(logShape))
		return logLikelihood
	}, math.Log(bestShape), drop, 1/math.Sqrt(s.failures))

	// The ends are the extremes of the likelihood's contour. At each shape, a scale that
	// multiplies the best cumulative hazard by e^d costs e^d - 1 - d for each failure.
	furthest := func(side float64) float64 {
		return side * highest(func(logShape float64) float64 {
			logScale, logLikelihood := s.profile(math.Exp(logShape))
			spare := (logLikelihood - best + drop) / s.failures
			d := crossing(func(d float64) float64 { return spare - (math.Expm1(d) - d) }, 0, -side)
			return side * (logScale - d/math.Exp(logShape))
		}, low, high)
	}
	return Interval{s.timeOf(furthest(-1)), s.timeOf(furthest(1))}
}
