package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"

	"rejuvd/estimator/lifetime"
	"rejuvd/internal/units"
	"rejuvd/model/phasetype"
)

func (f lifetimeFit) print(out io.Writer) error {
	p := newPage(out)
	p.line("%s", f.finding())
	p.line("%s", f.advice())
	p.blank()
	p.line("Weibull fit to %d runs: %d failed, %d censored.", f.Failures+f.Censored, f.Failures, f.Censored)
	p.table([]row{
		{cells: []string{"", "ESTIMATE", "95% INTERVAL"}},
		{cells: []string{"shape", units.Number(f.Shape), confidenceText(f.ShapeInterval, units.Number)}},
		{cells: []string{"scale", f.age(f.Scale), confidenceText(f.ScaleInterval, f.age)}},
		{cells: []string{"10% fail by", f.age(f.Quantile(0.1))}},
		{cells: []string{"half fail by", f.age(f.Quantile(0.5))}},
		{cells: []string{"log-likelihood", fmt.Sprintf("%.3f", f.LogLikelihood)}},
	})
	if f.unitSeconds == 0 {
		p.line("Times are in the file's own unit.")
	}
	if longest := f.longest(); f.Quantile(0.5) > longest {
		p.line("No run lasted beyond %s, so the longer times are extrapolated.", f.age(longest))
	}
	p.blank()
	p.line("Goodness of fit: at most %.2g from the observed share of failures (Kaplan-Meier).", f.Distance)
	p.line("%s", f.misfit())
	p.blank()
	p.line("Phase-type fit of order %d: at most %.2g from the Weibull's distribution function; --json gives its rates.",
		f.phaseType.Phases(), f.phaseType.MaxCDFError)
	if f.phaseType.MaxCDFError > phasetype.Tolerance {
		p.line("That misses the aim of %g, which is sure to be met only for shapes from 0.5 to 6.", phasetype.Tolerance)
	}
	return p.flush()
}

func (f lifetimeFit) finding() string {
	interval := "the shape's 95% interval, " + confidenceText(f.ShapeInterval, units.Number)
	switch f.Hazard {
	case lifetime.Rising:
		return "The hazard rises with age: " + interval + ", lies above 1."
	case lifetime.Falling:
		return "The hazard falls with age: " + interval + ", lies below 1."
	default:
		return "The data cannot tell whether the hazard rises: " + interval + ", includes 1."
	}
}

func (f lifetimeFit) advice() string {
	switch f.Hazard {
	case lifetime.Rising:
		return "An old run is likelier to fail than a fresh one, so rejuvenation can pay, if it costs less than a failure."
	case lifetime.Falling:
		return "A fresh run is likelier to fail than an old one, so rejuvenation on a timer would add failures."
	default:
		return "Failures may be purely random, so these data give no reason to rejuvenate on a timer."
	}
}

func (f lifetimeFit) misfit() string {
	// Below this many failures the test would miss all but a gross misfit.
	const significance, telling = 0.05, 20
	p := fmt.Sprintf("p = %.2g", f.PValue)
	if f.PValue < 0.001 {
		p = "p < 0.001"
	}
	switch {
	case f.PValue < significance:
		return "A Weibull fits poorly (" + p + "): the runs may fail from several causes. Check the finding against --plot."
	case f.Failures < telling:
		return "There is no sign of a misfit (" + p + "), though so few failures could hide one."
	default:
		return "There is no sign of a misfit (" + p + ")."
	}
}

func (f lifetimeFit) age(time float64) string {
	switch {
	case f.unitSeconds > 0:
		return units.Span(time * f.unitSeconds)
	case time >= 1e7:
		return fmt.Sprintf("%.3g", time)
	default:
		return units.Number(time)
	}
}

func (f lifetimeFit) longest() float64 {
	return slices.MaxFunc(f.observations, func(a, b lifetime.Observation) int { return cmp.Compare(a.Time, b.Time) }).Time
}

func confidenceText(i lifetime.Interval, format func(float64) string) string {
	if math.IsInf(i.High, 1) {
		return format(i.Low) + " or more"
	}
	return format(i.Low) + " to " + format(i.High)
}
