package sweep

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"rejuvd/internal/chart"
	"rejuvd/internal/safetext"
)

// Charts has a chart for each result, and in it a line for each curve and each item of a list.
func (s Sweep) Charts(modelName string, shown []string) (charts []chart.Chart) {
	axis, positions := s.axis()
	for _, result := range s.Points[0].Solution.Pick(shown) {
		c := chart.Chart{Title: modelName + ": " + result.Key, Note: result.Help, X: axis, Y: chart.Axis{Label: WithUnit(result.Key, result.Unit)}}
		for curve := range slices.Chunk(s.Points, s.perCurve) {
			var name string
			if s.hasBy {
				name = settingsText(curve[0].Params[:1])
			}
			addCurve(&c, name, positions, resultAlong(curve, result.Key), resultAlong(curve, result.Key+"_margin"))
		}
		charts = append(charts, c)
	}
	return charts
}

// axis places numbers by their values, and anything else side by side.
func (s Sweep) axis() (axis chart.Axis, positions []float64) {
	var labels []string
	var places []float64
	for i, point := range s.Points[:s.perCurve] {
		field := point.Params[0]
		if s.hasBy {
			field = point.Params[1]
		}
		axis.Label = WithUnit(field.Key, field.Unit)
		if numbers := field.Numbers(); len(numbers) == 1 {
			positions = append(positions, numbers[0])
		}
		labels, places = append(labels, safetext.Printable(Cell(field, ShownDigits))), append(places, float64(i))
	}
	if len(positions) == s.perCurve {
		axis.Log = s.log
		return axis, positions
	}
	axis.Ticks, axis.Min, axis.Max = places, -0.5, float64(len(places))-0.5
	axis.Format = func(place float64) string { return labels[int(place)] }
	return axis, places
}

// resultAlong has a series for each item of a result, with NaN where a point lacks it.
func resultAlong(curve []Point, key string) (series [][]float64) {
	for at, point := range curve {
		var numbers []float64
		for _, field := range point.Solution.Pick([]string{key}) {
			numbers = field.Numbers()
		}
		for item, number := range numbers {
			if item == len(series) {
				series = append(series, slices.Repeat([]float64{math.NaN()}, len(curve)))
			}
			series[item][at] = number
		}
	}
	return series
}

// addCurve marks the points if they are few, and shades a simulation's margin.
func addCurve(c *chart.Chart, name string, x []float64, series, margins [][]float64) {
	const mostMarked = 12
	for item, y := range series {
		line := chart.Line{Name: name, X: x, Y: y, Colour: chart.Colour(len(c.Lines)%int(chart.Black) + 1), Dashed: len(c.Lines) >= int(chart.Black)}
		if len(series) > 1 {
			line.Name = strings.TrimPrefix(fmt.Sprintf("%s, item %d", name, item), ", ")
		}
		c.Lines = append(c.Lines, line)
		if len(x) <= mostMarked {
			c.Points = append(c.Points, chart.Points{X: x, Y: y, Colour: line.Colour})
		}
		if item < len(margins) {
			band := chart.Band{X: x, Colour: line.Colour}
			for i, margin := range margins[item] {
				band.Low, band.High = append(band.Low, y[i]-margin), append(band.High, y[i]+margin)
			}
			c.Bands = append(c.Bands, band)
		}
	}
}
