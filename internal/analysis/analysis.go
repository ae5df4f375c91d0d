// Package analysis judges recorded series in their own units and direction, as `rejuvd analyze` does.
package analysis

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"rejuvd/estimator"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/units"
)

// Result is a series with the verdict on it.
type Result struct {
	seriesfile.Series
	// Limited says that Limit is known, since 0 is a real limit for what falls.
	Limited bool
	// The estimator saw Origin + Gain × value: in Unit, with up meaning consumed.
	// The amounts in the assessment are on that scale.
	Origin, Gain float64
	estimator.Assessment
}

// Judge judges series from any source, and keeps their order. An error is a fault in the options.
func Judge(all []seriesfile.Series, options Options) ([]Result, error) {
	analyses := make([]Result, len(all))
	for i, s := range all {
		if options.BytesPerValue > 0 && (s.Scale == 0 || s.Unit == units.Bytes) {
			s.Unit, s.Scale = units.Bytes, options.BytesPerValue
		}
		if options.Direction != 0 {
			s.Falls = options.Direction < 0
		}
		s.OneRun = s.OneRun || options.OneRun
		analyses[i] = Result{Series: s, Limited: s.Limit > 0 || s.Falls}
	}
	note := ""
	if options.Limit != nil {
		limited := slices.Clone(analyses)
		if err := applyLimit(limited, *options.Limit); err != nil {
			return nil, err
		}
		// A floor above every value of every series is most likely the size of the whole resource.
		if slices.ContainsFunc(limited, func(a Result) bool { return !a.Falls || !a.alwaysPastLimit() }) {
			analyses = limited
		} else {
			note = " --limit " + options.Limit.text + " is left out: for a falling column it is a floor, and every sample is below it."
		}
	}
	for i := range analyses {
		analyses[i].assess()
		analyses[i].Reason += note
	}
	return analyses, nil
}

func (a *Result) alwaysPastLimit() bool {
	if a.Falls {
		return slices.Max(a.Value) < a.Limit
	}
	return slices.Min(a.Value) > a.Limit
}

func (a *Result) assess() {
	a.Gain = cmp.Or(a.Scale, 1)
	if a.Context {
		a.Assessment = estimator.Assessment{Verdict: estimator.Unknown, Reason: "Describes the workload, so it is not judged."}
		return
	}
	low, high := a.Min, a.Max
	if a.Falls {
		// A mirror at the middle of the range keeps the values' size, and leaves the limit above 0.
		a.Origin = a.Gain * max(slices.Min(a.Value)+slices.Max(a.Value), 2*a.Limit)
		a.Gain, low, high = -a.Gain, high, low
	}
	settings := estimator.Settings{Unit: a.Unit, LoadName: a.LoadName, OneRun: a.OneRun}
	if a.Limited {
		settings.Limit = a.Origin + a.Gain*a.Limit
	}
	series := estimator.Series{
		Time: a.Time, Value: a.consumed(a.Value), Min: a.consumed(low), Max: a.consumed(high), Load: a.Load, Starts: a.Starts,
	}
	a.Assessment = estimator.Assess(series, settings)
	if settings.OneRun = true; !a.OneRun && a.Verdict == estimator.Aging && estimator.Assess(series, settings).Verdict != estimator.Aging {
		a.Reason += " That takes its falls for restarts; if there was none it is stable, so say that with --one-run."
	}
	if a.Falls && a.Verdict != estimator.Unknown && slices.Min(a.Value) < slices.Max(a.Value) {
		a.Reason = "Turned round, so that a fall counts as growth in use. " + a.Reason
	}
}

func (a *Result) consumed(values []float64) []float64 {
	if values == nil || a.Gain == 1 {
		return values
	}
	turned := make([]float64, len(values))
	for i, value := range values {
		turned[i] = a.Origin + a.Gain*value
	}
	return turned
}

// InColumnUnit brings a rate or an amount of consumption back from the estimator's scale.
func (a *Result) InColumnUnit(amount float64) float64 { return amount / math.Abs(a.Gain) }

// Span is the time from the first sample to the last, in seconds.
func (a *Result) Span() float64 { return a.Time[len(a.Time)-1] - a.Time[0] }

// WorstFirst returns a sorted copy.
func WorstFirst(analyses []Result) []Result {
	return slices.SortedStableFunc(slices.Values(analyses), compareAnalyses)
}

// compareAnalyses puts the worst first: what runs out soonest, then what grows fastest for its size.
func compareAnalyses(a, b Result) int {
	rank := func(a Result) int {
		order := []estimator.Verdict{estimator.Aging, estimator.Unknown, estimator.Stable}
		if a.Context {
			return len(order)
		}
		return slices.Index(order, a.Verdict)
	}
	left := func(a Result) float64 {
		if a.Forecast == nil {
			return math.Inf(1)
		}
		return a.Forecast.Estimate
	}
	speed := func(a Result) float64 {
		if a.Verdict != estimator.Aging {
			return 0
		}
		return a.InColumnUnit(a.Slope) / max(math.Abs(a.Value[0]), math.Abs(a.Value[len(a.Value)-1]))
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(left(a), left(b)), cmp.Compare(speed(b), speed(a)))
}

// Amount words a value of the column with its unit.
func (a *Result) Amount(value float64) string { return a.Unit.Amount(value * math.Abs(a.Gain)) }

// Outlook is the forecast for an aging series, in a sentence.
func (a *Result) Outlook() string {
	f := a.Forecast
	switch {
	case f == nil && a.Limited:
		return fmt.Sprintf("It does not reach %s in any time that can be forecast.", a.Amount(a.Limit))
	case f == nil:
		return "For a forecast, give the value at which it runs out with --limit."
	case a.alwaysPastLimit():
		return fmt.Sprintf("It has been past %s since the first sample; is that the limit that you meant?", a.Amount(a.Limit))
	case f.Estimate <= 0:
		return fmt.Sprintf("It has reached %s already.", a.Amount(a.Limit))
	}
	return fmt.Sprintf("It reaches %s %s, counted from the last sample; the range is a 90%% interval.", a.Amount(a.Limit), units.TimeLeft(f.Estimate, f.Low, f.High))
}
