package report

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/internal/chart"
	"rejuvd/internal/units"
)

// chart draws a signal's past and its forecast. It holds no name, since its caption does.
func (p plot) chart(now float64) chart.Chart {
	all := slices.Concat(p.Lines...)
	lowest, highest := math.Inf(1), math.Inf(-1)
	for _, at := range all {
		lowest, highest = min(lowest, at.Min), max(highest, at.Max)
	}
	start, ahead, crosses := unixSeconds(all[0].At), 0.0, false
	var forecast chart.Forecast
	if f := p.ExhaustedIn; f != nil {
		forecast = chart.Forecast{Estimate: f.Estimate, Low: f.Low, High: *cmp.Or(f.High, new(math.Inf(1)))}
		ahead = forecast.Reach(now - start)
		crosses = f.Low <= ahead
	}
	limit := orZero(p.Limit)
	showsLimit := p.Limit != nil && (crosses || ages(p.Signal) && !chart.IsFar(limit, lowest, highest) || limit < 3*highest)
	if showsLimit {
		highest = max(highest, limit)
	}
	label, unit := chart.ValueUnit(p.Unit, highest)
	c := chart.Chart{X: chart.Axis{Dates: true}, Y: chart.Axis{Label: label}}
	if !ages(p.Signal) { // on an axis that hugs them, tremors would look like growth
		c.Y.Min, c.Y.Max = min(lowest, 0)/unit, 1.1*highest/unit
	}
	p.addPast(&c, unit)
	if p.Limit != nil && ahead > 0 {
		level := p.Value
		if p.Growth != nil {
			level = p.Growth.Peak
		}
		line, band := forecast.Fan(now, ahead, level/unit, limit/unit)
		c.Lines, c.Bands = append(c.Lines, line), append(c.Bands, band)
	}
	name := "limit, " + p.Unit.Amount(limit)
	if showsLimit {
		c.Lines = append(c.Lines, chart.Line{Name: name, X: []float64{start, now + ahead}, Y: []float64{limit / unit, limit / unit}, Colour: chart.Black})
	} else if p.Limit != nil {
		c.Lines = append(c.Lines, chart.Line{Name: name + " (off the chart)", Colour: chart.Black})
	}
	return c
}

func (p plot) addPast(c *chart.Chart, unit float64) {
	line, extremes, gap := chart.Line{Name: "measured", Colour: chart.Blue}, chart.Band{Colour: chart.Blue}, math.NaN()
	for _, points := range p.Lines {
		for _, at := range points {
			line.X, line.Y = append(line.X, unixSeconds(at.At)), append(line.Y, at.Value/unit)
			extremes.Low, extremes.High = append(extremes.Low, at.Min/unit), append(extremes.High, at.Max/unit)
		}
		line.X, line.Y = append(line.X, gap), append(line.Y, gap)
		extremes.Low, extremes.High = append(extremes.Low, gap), append(extremes.High, gap)
	}
	extremes.X = line.X
	c.Lines, c.Bands = append(c.Lines, line), append(c.Bands, extremes)
	if len(p.Cures) > 0 {
		cures := chart.Points{Name: remedy(p.Target), Colour: chart.Green}
		for _, at := range p.Cures {
			cures.X, cures.Y = append(cures.X, unixSeconds(at.At)), append(cures.Y, at.Value/unit)
		}
		c.Points = append(c.Points, cures)
	}
}

// failedBy is the Weibull distribution.
func failedBy(age, scale, shape float64) float64 { return -math.Expm1(-math.Pow(age/scale, shape)) }

// lifetimeChart draws the chance of having failed by each age. Its band spans the ends of both parameters' intervals.
func lifetimeChart(l api.Learned) chart.Chart {
	const steps = 80
	scale, shape := l.Lifetime.ScaleSeconds, l.Lifetime.Shape
	end := max(2*scale.Estimate, 1.1*l.EffectiveAgeSeconds)
	name, unit := chart.TimeUnit(end)
	fit, band := chart.Line{Name: "fit", Colour: chart.Purple}, chart.Band{Name: "its uncertainty", Colour: chart.Purple}
	for i := range steps + 1 {
		age := end * float64(i) / steps
		fit.X, fit.Y = append(fit.X, age/unit), append(fit.Y, 100*failedBy(age, scale.Estimate, shape.Estimate))
		band.Low = append(band.Low, 100*min(failedBy(age, scale.High, shape.Low), failedBy(age, scale.High, shape.High)))
		band.High = append(band.High, 100*max(failedBy(age, scale.Low, shape.Low), failedBy(age, scale.Low, shape.High)))
	}
	band.X = fit.X
	age := l.EffectiveAgeSeconds / unit
	today := chart.Line{Name: "age now, " + units.Span(l.EffectiveAgeSeconds), X: []float64{age, age}, Y: []float64{0, 100}, Colour: chart.Black, Dashed: true}
	return chart.Chart{
		X: chart.Axis{Label: "effective age, in " + name}, Y: chart.Axis{Label: "chance of having failed, %"},
		Lines: []chart.Line{fit, today}, Bands: []chart.Band{band},
	}
}
