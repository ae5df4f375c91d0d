package lifetime

import "math"

// Step is a time of failure, with the share of runs failed just before and just after it.
type Step struct{ Time, Before, After float64 }

// KaplanMeier estimates the distribution function with no model. Runs censored at a time outlive its failures.
func KaplanMeier(observations []Observation) []Step { return newSample(observations).steps() }

func (s sample) steps() (steps []Step) {
	atRisk, surviving := s.runs, 1.0
	for _, g := range s.groups {
		if g.failures > 0 {
			before := surviving
			surviving *= 1 - g.failures/atRisk
			steps = append(steps, Step{g.time, 1 - before, 1 - surviving})
		}
		atRisk -= g.runs
	}
	return steps
}

// distance is Kolmogorov's, up to the longest time observed.
func (s sample) distance(w Weibull) float64 {
	steps := s.steps()
	gap := math.Abs(w.cdf(s.longest()) - steps[len(steps)-1].After)
	for _, step := range steps {
		fitted := w.cdf(step.Time)
		gap = max(gap, fitted-step.Before, step.After-fitted)
	}
	return gap
}

// bendPValue is a score test. A Weibull's log hazard is a straight line in log time, and this asks
// whether a square term would fit better. It counts each run for as long as it was at risk,
// so it holds under any censoring that is independent of failure.
func (s sample) bendPValue(logScale, shape float64) float64 {
	// With x the log time, centred on the failures and multiplied by the shape,
	// expected[j] integrates x^j over the fitted cumulative hazard of every run.
	var expected [5]float64
	observed, centre := 0.0, s.failureLogs/s.failures
	for _, g := range s.groups {
		x := shape * (g.logTime - centre)
		observed += g.failures * x * x
		integral, term := 0.0, g.runs*math.Exp(shape*(g.logTime-logScale))
		for j := range expected {
			integral, term = term-float64(j)*integral, term*x
			expected[j] += integral
		}
	}
	// The variance is what remains of x² once 1 and x, which the fit has used, are projected out.
	m := expected
	variance := m[4] - (m[2]*m[2]*m[2]-2*m[1]*m[2]*m[3]+m[0]*m[3]*m[3])/(m[0]*m[2]-m[1]*m[1])
	if !(variance > 0) {
		return 1
	}
	return math.Erfc(math.Abs(observed-m[2]) / math.Sqrt(2*variance))
}
