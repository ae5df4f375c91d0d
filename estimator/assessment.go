// Package estimator tells aging from noise in a series, and forecasts when it runs out.
// It is pure: no I/O, no clock, no globals. All times are in seconds.
package estimator

import "rejuvd/internal/units"

// Series is one signal over time. Up means consumed. The optional slices are
// nil or as long as Time.
type Series struct {
	// Time never decreases. It may be spaced unevenly, and have gaps.
	Time  []float64
	Value []float64
	// Min and Max are optional: the extremes behind each value, where values are rolled-up means.
	Min, Max []float64
	// Load is optional: the workload at each sample, NaN where it is not known.
	Load []float64
	// Starts is optional: a running count of guest starts, NaN where it is not known.
	Starts []float64
}

// Settings are what the caller knows beyond the samples. The zero value works.
type Settings struct {
	// Limit is the value at which the resource runs out, or 0 if that is not known.
	Limit float64
	// Negligible is growth that is too small to call aging, however steady it is.
	Negligible float64
	// WarmUp is ignored at the start of the series.
	WarmUp float64
	// MinSpan must have been seen, after the warm-up, before there is a verdict, unless it is an Early one.
	MinSpan float64
	// OneRun says that the series spans no restart, so that a fall is the program's own doing.
	OneRun bool
	// Unit is how the reason prints amounts.
	Unit units.Unit
	// LoadName is what the reason calls one unit of load, such as "guest".
	LoadName string
}

// Verdict says whether a series ages.
type Verdict string

// The three verdicts. Unknown never permits an action.
const (
	Aging   Verdict = "aging"
	Stable  Verdict = "stable"
	Unknown Verdict = "unknown"
)

// Assessment is the verdict on a series, with its evidence.
type Assessment struct {
	Verdict Verdict
	// Reason is a sentence that can be checked against a plot.
	Reason string
	// Slope is the change per second, always finite.
	Slope float64
	// Since is the time at which the growth began. It is set for an aging series.
	Since float64
	// Forecast is nil unless the series ages towards a known limit.
	Forecast *Forecast
	// Trend is the line through the growth. It is set for an aging series.
	Trend *Trend
	// Attribution is nil unless load or guest starts explain the growth better than time does.
	Attribution *Attribution
	// Early marks an alarm on little evidence, which is raised because the limit is too near to wait for more.
	Early bool
	// Tentative marks growth that is younger than MinSpan and has used too little of the limit to be told from a cache that loads.
	Tentative bool
}

// Trend is the line that a plot draws over the growth, at the present load.
type Trend struct {
	// From and To are times, and FromValue and ToValue are the line's values there.
	From, To           float64
	FromValue, ToValue float64
	// PeakMargin is how far the peaks run above the line.
	PeakMargin float64
}

// Attribution is the rate of growth in terms of its cause. One field is set.
type Attribution struct {
	// PerLoadSecond is the growth per second for each unit of load.
	PerLoadSecond float64
	// PerStart is what stays behind after each guest start.
	PerStart float64
}

// Forecast is the time from the last sample until the peaks reach the limit,
// with a 90% interval. High is +Inf where the interval has no upper end.
type Forecast struct {
	Estimate, Low, High float64
}
