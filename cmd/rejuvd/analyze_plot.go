package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"rejuvd/estimator"
	"rejuvd/internal/chart"
	"rejuvd/internal/units"
)

const (
	mostPlotted = 4
	// Beyond these multiples of the data's span and range, a forecast or a limit would squash the data flat.
	farthestForecast = 5
	farthestLimit    = 20
)

func plotAnalyses(cmd *cobra.Command, path string, analyses []analysis) error {
	if len(analyses) > mostPlotted {
		cmd.PrintErrf("rejuvd: the plot shows the worst %d of %d series\n", mostPlotted, len(analyses))
	}
	var charts []chart.Chart
	for _, a := range worstFirst(analyses)[:min(len(analyses), mostPlotted)] {
		charts = append(charts, a.chart())
	}
	return chart.Save(path, charts...)
}

// analysisPlot builds a chart from times and values as the series has them.
type analysisPlot struct {
	chart.Chart
	*analysis
	timeOrigin, timeUnit, valueUnit float64
	// now is the time of the last sample, and ahead is how far the chart looks beyond it.
	now, ahead float64
}

// chart draws the series in its own direction, with its trend, limit and forecast.
func (a *analysis) chart() chart.Chart {
	p := analysisPlot{analysis: a, now: a.Time[len(a.Time)-1]}
	p.Title, p.Note = fmt.Sprintf("%s: %s", a.Name, a.Verdict), a.Reason
	if f := a.Forecast; f != nil {
		p.Note += " " + a.outlook()
		p.ahead = min(1.05*f.High, 3*f.Estimate, farthestForecast*a.span())
		if f.Low > p.ahead {
			p.ahead = a.span() // The crossing is out of sight anyway.
		}
	}
	p.chooseUnits()
	p.addSamples()
	if a.Verdict == estimator.Aging && a.Trend != nil {
		p.addTrend()
	}
	if a.limited {
		p.addLimit()
	}
	return p.Chart
}

func (p *analysisPlot) chooseUnits() {
	type multiple struct {
		name string
		size float64
	}
	// The largest that the amount holds five times, so that ticks need no long fractions.
	suited := func(amount float64, multiples ...multiple) (string, float64) {
		for len(multiples) > 1 && amount >= 5*multiples[1].size {
			multiples = multiples[1:]
		}
		return multiples[0].name, multiples[0].size
	}
	p.X, p.timeUnit = chart.Axis{Label: "time (UTC, or as written if it had no zone)", Dates: true}, 1
	if !p.Dated {
		name, size := suited(p.span()+p.ahead, multiple{"seconds", 1}, multiple{"minutes", units.Minute}, multiple{"hours", units.Hour}, multiple{"days", units.Day})
		p.X, p.timeOrigin, p.timeUnit = chart.Axis{Label: name + " since the first sample"}, p.Time[0], size
	}
	scale := math.Abs(p.gain)
	largest, size := scale*max(slices.Max(p.Value), -slices.Min(p.Value)), 1.0
	switch p.Unit {
	case units.Bytes:
		p.Y.Label, size = suited(largest, multiple{"bytes", 1}, multiple{"KiB", 1 << 10}, multiple{"MiB", 1 << 20}, multiple{"GiB", 1 << 30}, multiple{"TiB", 1 << 40})
	case units.Seconds:
		p.Y.Label, size = suited(largest, multiple{"microseconds", 1e-6}, multiple{"milliseconds", 1e-3}, multiple{"seconds", 1})
	case units.Ratio:
		p.Y.Label, size = "percent", 0.01
	default:
		p.Y.Label = string(p.Unit)
	}
	p.valueUnit = size / scale
}

func (p *analysisPlot) xs(times ...float64) []float64 {
	return rescaled(times, p.timeOrigin, p.timeUnit)
}

func (p *analysisPlot) ys(values ...float64) []float64 { return rescaled(values, 0, p.valueUnit) }

// rescaled leaves room for the breaks at gaps.
func rescaled(values []float64, origin, unit float64) []float64 {
	result := make([]float64, len(values), len(values)+gapsInSpan)
	for i, value := range values {
		result[i] = (value - origin) / unit
	}
	return result
}

// gapsInSpan sets the narrowest gap that breaks the line, as a part of the whole span.
const gapsInSpan = 50

func (p *analysisPlot) addSamples() {
	// A line across a gap would show samples that were never taken.
	var gaps []int
	before := func(i int) float64 { return p.Time[min(i, len(p.Time)-1)] - p.Time[max(i-1, 0)] }
	for i := len(p.Time) - 1; i > 0 && len(p.Time) > 2; i-- {
		if before(i) > max(p.span()/gapsInSpan, 5*before(i-1), 5*before(i+1)) {
			gaps = append(gaps, i)
		}
	}
	broken := func(values []float64) []float64 {
		for _, i := range gaps {
			values = slices.Insert(values, i, math.NaN())
		}
		return values
	}
	x := broken(p.xs(p.Time...))
	p.Lines = append(p.Lines, chart.Line{Name: "samples", X: x, Y: broken(p.ys(p.Value...)), Colour: chart.Blue})
	if p.Min != nil && p.Max != nil {
		p.Bands = append(p.Bands, chart.Band{Name: "lowest to highest", X: x, Low: broken(p.ys(p.Min...)), High: broken(p.ys(p.Max...)), Colour: chart.Blue})
	}
}

func (p *analysisPlot) addTrend() {
	t := p.Trend
	asWritten := func(consumed float64) float64 { return (consumed - p.origin) / p.gain }
	p.Lines = append(p.Lines, chart.Line{Name: "trend", X: p.xs(t.From, t.To), Y: p.ys(asWritten(t.FromValue), asWritten(t.ToValue)), Colour: chart.Orange})
	if p.ahead > 0 {
		p.addForecast(asWritten(t.ToValue + t.PeakMargin))
	}
}

// addForecast fans out from today's peaks to the times at which they may reach the limit.
func (p *analysisPlot) addForecast(peak float64) {
	f := p.Forecast
	level := func(after, reachedAfter float64) float64 {
		if after >= reachedAfter {
			return p.Limit
		}
		return peak + (p.Limit-peak)*after/reachedAfter
	}
	name := "forecast of the peaks"
	if p.Falls {
		name = "forecast of the troughs"
	}
	end := min(f.Estimate, p.ahead)
	p.Lines = append(p.Lines, chart.Line{Name: name, X: p.xs(p.now, p.now+end), Y: p.ys(peak, level(end, f.Estimate)), Colour: chart.Vermilion, Dashed: true})

	early, late := min(f.Low, p.ahead), min(f.High, p.ahead)
	band := chart.Band{Name: "90% interval", X: p.xs(p.now, p.now+early, p.now+late), Colour: chart.Vermilion,
		Low: p.ys(peak, level(early, f.High), level(late, f.High)), High: p.ys(peak, level(early, f.Low), level(late, f.Low))}
	if math.IsInf(f.High, 1) {
		band.Name += ", with no upper end"
	}
	p.Bands = append(p.Bands, band)
}

func (p *analysisPlot) addLimit() {
	line := chart.Line{Name: "limit, " + p.amount(p.Limit), Colour: chart.Black}
	lowest, highest := slices.Min(p.Value), slices.Max(p.Value)
	far := max(p.Limit-highest, lowest-p.Limit) > farthestLimit*(highest-lowest)
	if f := p.Forecast; far && lowest < highest && (f == nil || f.Low > p.ahead) {
		line.Name += " (off the chart)"
	} else {
		line.X, line.Y = p.xs(p.Time[0], p.now+p.ahead), p.ys(p.Limit, p.Limit)
	}
	p.Lines = append(p.Lines, line)
}
