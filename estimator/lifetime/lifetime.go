// Package lifetime fits a Weibull distribution to lifetimes, some of which may not have ended in failure.
package lifetime

import (
	"errors"
	"fmt"
	"math"
)

// Observation is how long one run lasted, in any unit.
type Observation struct {
	Time float64
	// Failed is false for a run that was stopped, or still goes on: it is right-censored.
	Failed bool
}

// Weibull has the survival function exp(-(t/Scale)^Shape).
type Weibull struct{ Scale, Shape float64 }

// cdf is the probability of a failure by time t.
func (w Weibull) cdf(t float64) float64 {
	return -math.Expm1(-math.Exp(w.Shape * (math.Log(max(t, 0)) - math.Log(w.Scale))))
}

// Quantile is the time by which a share of the runs has failed.
func (w Weibull) Quantile(share float64) float64 {
	return math.Exp(math.Log(w.Scale) + math.Log(-math.Log1p(-share))/w.Shape)
}

// Interval is a 95% confidence interval. An end that the data do not bound is 0 or +Inf.
type Interval struct{ Low, High float64 }

// Hazard says how the rate of failure changes with age.
type Hazard string

// The hazard rises or falls only if the whole interval of the shape lies on that side of 1.
const (
	Rising  Hazard = "rising"
	Falling Hazard = "falling"
	Unknown Hazard = "unknown"
)

// Estimate is the Weibull distribution of greatest likelihood, with how far to trust it.
type Estimate struct {
	Weibull
	LogLikelihood                float64
	ScaleInterval, ShapeInterval Interval
	Hazard                       Hazard
	Failures, Censored           int
	// Distance is the largest gap between the fitted CDF and the Kaplan-Meier estimate.
	Distance float64
	// PValue is under 0.05 for about one in twenty Weibull samples, and small where the hazard bends as no Weibull's does.
	PValue float64
}

// ErrNoFit is wrapped by the errors for sound data that are too few to fit.
var ErrNoFit = errors.New("no fit")

// Fit finds the maximum-likelihood estimate. It needs failures at two different times.
// Runs censored at time 0 tell nothing, and are left out.
func Fit(observations []Observation) (Estimate, error) {
	for i, o := range observations {
		switch {
		case !(o.Time >= 0) || math.IsInf(o.Time, 1):
			return Estimate{}, fmt.Errorf("lifetime %d is negative or not a finite number", i+1)
		case o.Time == 0 && o.Failed:
			return Estimate{}, fmt.Errorf("lifetime %d is a failure at time 0, which no Weibull distribution allows; give its time more finely, or leave it out", i+1)
		}
	}
	s := newSample(observations)
	if err := s.explainShortage(); err != nil {
		return Estimate{}, err
	}
	shape := s.bestShape(s.failures)
	logScale, logLikelihood := s.profile(shape)
	e := Estimate{
		Weibull:       Weibull{s.timeOf(logScale), shape},
		LogLikelihood: logLikelihood - s.failures*math.Log(s.longest()),
		ShapeInterval: s.shapeInterval(),
		ScaleInterval: s.scaleInterval(shape),
		Hazard:        Unknown,
		Failures:      int(s.failures),
		Censored:      int(s.runs - s.failures),
		PValue:        s.bendPValue(logScale, shape),
	}
	if math.IsInf(e.Scale, 1) {
		return Estimate{}, fmt.Errorf("%w: the failures are so few and so early that the scale is beyond the range of numbers; check the shortest times", ErrNoFit)
	}
	if e.ShapeInterval.Low > 1 {
		e.Hazard = Rising
	} else if e.ShapeInterval.High < 1 {
		e.Hazard = Falling
	}
	e.Distance = s.distance(e.Weibull)
	return e, nil
}

func (s sample) explainShortage() error {
	var first, last, exposure float64
	for _, g := range s.groups {
		exposure += g.time * g.runs
		if g.failures > 0 {
			last = g.time
			if first == 0 {
				first = g.time
			}
		}
	}
	// Times that agree to twelve digits differ by rounding alone.
	const alike = 1e-12
	switch {
	case s.runs == 0:
		return fmt.Errorf("%w: there are no lifetimes longer than 0", ErrNoFit)
	case s.failures == 0:
		return fmt.Errorf("%w: there are no failures, so nothing shows how the hazard changes with age; a fit needs failures at two different times. "+
			"If the hazard is constant, the mean lifetime is over %.3g, with 95%% confidence", ErrNoFit, exposure/-math.Log(1-confidence))
	case s.failures == 1:
		return fmt.Errorf("%w: there is only one failure, at %g, which cannot settle both a scale and a shape; a fit needs failures at two different times", ErrNoFit, first)
	case last-first <= alike*last:
		return fmt.Errorf("%w: all %.0f failures have the same time, %g, so they show no spread to give a shape; "+
			"record equal times more finely, or if a timer ended these runs, mark them as not failed", ErrNoFit, s.failures, first)
	}
	return nil
}
