package analysis

import (
	"fmt"
	"math"
	"slices"

	"rejuvd/estimator"
	"rejuvd/internal/chart"
)

// plot builds a chart from times and values as the series has them.
type plot struct {
	chart.Chart
	*Result
	timeOrigin, timeUnit, valueUnit float64
	// now is the time of the last sample, and ahead is how far the chart looks beyond it.
	now, ahead float64
}

// Chart draws the series in its own direction, with its trend, limit and forecast.
func (a *Result) Chart() chart.Chart {
	p := plot{Result: a, now: a.Time[len(a.Time)-1]}
	p.Title, p.Note = fmt.Sprintf("%s: %s", a.Name, a.Verdict), a.Reason
	if f := a.Forecast; f != nil {
		p.Note += " " + a.Outlook()
		p.ahead = chart.Forecast(*f).Reach(a.Span())
	}
	p.chooseUnits()
	p.addSamples()
	if a.Verdict == estimator.Aging && a.Trend != nil {
		p.addTrend()
	}
	if a.Limited {
		p.addLimit()
	}
	return p.Chart
}

func (p *plot) chooseUnits() {
	p.X, p.timeUnit = chart.Axis{Label: "time (UTC, or as written if it had no zone)", Dates: true}, 1
	if !p.Dated {
		name, size := chart.TimeUnit(p.Span() + p.ahead)
		p.X, p.timeOrigin, p.timeUnit = chart.Axis{Label: name + " since the first sample"}, p.Time[0], size
	}
	scale := math.Abs(p.Gain)
	label, size := chart.ValueUnit(p.Unit, scale*max(slices.Max(p.Value), -slices.Min(p.Value)))
	p.Y.Label, p.valueUnit = label, size/scale
}

func (p *plot) xs(times ...float64) []float64 {
	return rescaled(times, p.timeOrigin, p.timeUnit)
}

func (p *plot) ys(values ...float64) []float64 { return rescaled(values, 0, p.valueUnit) }

// rescaled leaves room for the breaks at gaps.
func rescaled(values []float64, origin, unit float64) []float64 {
	result := make([]float64, len(values), len(values)+chart.MostGaps)
	for i, value := range values {
		result[i] = (value - origin) / unit
	}
	return result
}

func (p *plot) addSamples() {
	gaps := chart.Gaps(p.Time)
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

func (p *plot) addTrend() {
	t := p.Trend
	asWritten := func(consumed float64) float64 { return (consumed - p.Origin) / p.Gain }
	p.Lines = append(p.Lines, chart.Line{Name: "trend", X: p.xs(t.From, t.To), Y: p.ys(asWritten(t.FromValue), asWritten(t.ToValue)), Colour: chart.Orange})
	if p.ahead > 0 {
		p.addForecast(asWritten(t.ToValue + t.PeakMargin))
	}
}

// addForecast fans out from today's peaks to the times at which they may reach the limit.
func (p *plot) addForecast(peak float64) {
	line, band := chart.Forecast(*p.Forecast).Fan(p.now, p.ahead, peak/p.valueUnit, p.Limit/p.valueUnit)
	line.Name, line.X, band.X = "forecast of the peaks", p.xs(line.X...), p.xs(band.X...)
	if p.Falls {
		line.Name = "forecast of the troughs"
	}
	p.Lines, p.Bands = append(p.Lines, line), append(p.Bands, band)
}

func (p *plot) addLimit() {
	line := chart.Line{Name: "limit, " + p.Amount(p.Limit), Colour: chart.Black}
	if f := p.Forecast; chart.IsFar(p.Limit, slices.Min(p.Value), slices.Max(p.Value)) && (f == nil || f.Low > p.ahead) {
		line.Name += " (off the chart)"
	} else {
		line.X, line.Y = p.xs(p.Time[0], p.now+p.ahead), p.ys(p.Limit, p.Limit)
	}
	p.Lines = append(p.Lines, line)
}
