package main

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/estimator"
	"rejuvd/internal/table"
	"rejuvd/internal/units"
)

// analysis is a series with the verdict on it.
type analysis struct {
	table.Series
	// limited says that Limit is known, since 0 is a real limit for what falls.
	limited bool
	// The estimator saw origin + gain × value: in Unit, with up meaning consumed.
	// The amounts in the assessment are on that scale.
	origin, gain float64
	estimator.Assessment
}

// analyzeAll judges series from any source, and keeps their order.
func analyzeAll(all []table.Series, options analysisOptions) ([]analysis, error) {
	analyses := make([]analysis, len(all))
	for i, s := range all {
		if options.bytesPerValue > 0 && (s.Scale == 0 || s.Unit == units.Bytes) {
			s.Unit, s.Scale = units.Bytes, options.bytesPerValue
		}
		if options.direction != 0 {
			s.Falls = options.direction < 0
		}
		analyses[i] = analysis{Series: s, limited: s.Limit > 0 || s.Falls}
	}
	note := ""
	if options.limit != nil {
		limited := slices.Clone(analyses)
		if err := applyGivenLimit(limited, *options.limit); err != nil {
			return nil, err
		}
		// A floor above every value of every series is most likely the size of the whole resource.
		if slices.ContainsFunc(limited, func(a analysis) bool { return !a.Falls || !a.alwaysPastLimit() }) {
			analyses = limited
		} else {
			note = " --limit " + options.limit.text + " is left out: for a falling column it is a floor, and every sample is below it."
		}
	}
	for i := range analyses {
		analyses[i].assess()
		analyses[i].Reason += note
	}
	return analyses, nil
}

func (a *analysis) alwaysPastLimit() bool {
	if a.Falls {
		return slices.Max(a.Value) < a.Limit
	}
	return slices.Min(a.Value) > a.Limit
}

// applyGivenLimit sets the limit of each series that it can be meant for.
func applyGivenLimit(analyses []analysis, limit givenLimit) error {
	// One number cannot be both a ceiling for what rises and a floor for what falls.
	anyRises := slices.ContainsFunc(analyses, func(a analysis) bool { return !a.Falls })
	applied := false
	for i := range analyses {
		a := &analyses[i]
		if a.Falls && anyRises {
			continue
		}
		if limit.amount == 0 && !a.Falls {
			return badInput("--limit %s is no limit for %.60q, which rises as it is used; give one above 0, or --direction down if it falls", limit.text, a.Name)
		}
		if a.Scale == 0 {
			a.inferUnit(limit)
		}
		switch limit.unit {
		case units.Plain:
			a.Limit = limit.amount
		case a.Unit:
			a.Limit = limit.amount / a.Scale
		default:
			continue
		}
		a.limited, applied = true, true
	}
	if !applied && limit.unit == units.Bytes && slices.ContainsFunc(analyses, func(a analysis) bool { return a.Scale == 0 }) {
		return badInput("--limit %s is a size, but the unit of the values is not known; "+
			"give it with --unit, as in --unit KiB, or write the limit as a bare number in that unit", limit.text)
	} else if !applied {
		return badInput("--limit %s is not in the unit of any series; write it as a bare number in the column's own unit", limit.text)
	}
	return nil
}

// inferUnit takes a limit's unit for a series that has none, where the values leave no doubt.
func (a *analysis) inferUnit(limit givenLimit) {
	switch lowest, highest := slices.Min(a.Value), slices.Max(a.Value); {
	case limit.unit == units.Bytes && !a.Falls && highest*1024 > 4*limit.amount:
		// In KiB or anything larger, the values would be far past the limit.
		a.Unit, a.Scale = units.Bytes, 1
	case limit.unit == units.Ratio && lowest >= 0 && highest > 2 && highest <= 100:
		a.Unit, a.Scale = units.Ratio, 0.01
	}
}

func (a *analysis) assess() {
	a.gain = cmp.Or(a.Scale, 1)
	if a.Context {
		a.Assessment = estimator.Assessment{Verdict: estimator.Unknown, Reason: "Describes the workload, so it is not judged."}
		return
	}
	low, high := a.Min, a.Max
	if a.Falls {
		// A mirror at the middle of the range keeps the values' size, and leaves the limit above 0.
		a.origin = a.gain * max(slices.Min(a.Value)+slices.Max(a.Value), 2*a.Limit)
		a.gain, low, high = -a.gain, high, low
	}
	settings := estimator.Settings{Unit: a.Unit, LoadName: a.LoadName}
	if a.limited {
		settings.Limit = a.origin + a.gain*a.Limit
	}
	a.Assessment = estimator.Assess(estimator.Series{
		Time: a.Time, Value: a.consumed(a.Value), Min: a.consumed(low), Max: a.consumed(high), Load: a.Load, Starts: a.Starts,
	}, settings)
	if a.Falls && a.Verdict != estimator.Unknown && slices.Min(a.Value) < slices.Max(a.Value) {
		a.Reason = "Turned round, so that a fall counts as growth in use. " + a.Reason
	}
}

func (a *analysis) consumed(values []float64) []float64 {
	if values == nil || a.gain == 1 {
		return values
	}
	turned := make([]float64, len(values))
	for i, value := range values {
		turned[i] = a.origin + a.gain*value
	}
	return turned
}

// inColumnUnit brings a rate or an amount of consumption back from the estimator's scale.
func (a *analysis) inColumnUnit(amount float64) float64 { return amount / math.Abs(a.gain) }

func (a *analysis) span() float64 { return a.Time[len(a.Time)-1] - a.Time[0] }

func worstFirst(analyses []analysis) []analysis {
	return slices.SortedStableFunc(slices.Values(analyses), compareAnalyses)
}

// compareAnalyses puts the worst first: what runs out soonest, then what grows fastest for its size.
func compareAnalyses(a, b analysis) int {
	rank := func(a analysis) int {
		order := []estimator.Verdict{estimator.Aging, estimator.Unknown, estimator.Stable}
		if a.Context {
			return len(order)
		}
		return slices.Index(order, a.Verdict)
	}
	left := func(a analysis) float64 {
		if a.Forecast == nil {
			return math.Inf(1)
		}
		return a.Forecast.Estimate
	}
	speed := func(a analysis) float64 {
		if a.Verdict != estimator.Aging {
			return 0
		}
		return a.inColumnUnit(a.Slope) / max(math.Abs(a.Value[0]), math.Abs(a.Value[len(a.Value)-1]))
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(left(a), left(b)), cmp.Compare(speed(b), speed(a)))
}
