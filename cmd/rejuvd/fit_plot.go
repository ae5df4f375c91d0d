package main

import (
	"fmt"
	"math"
	"strconv"

	"rejuvd/estimator/lifetime"
	"rejuvd/internal/chart"
	"rejuvd/internal/units"
)

// probabilityPlot has the axes on which a Weibull is a straight line, whose slope is the shape.
func (f lifetimeFit) probabilityPlot() chart.Chart {
	height := func(share float64) float64 { return math.Log(-math.Log1p(-share)) }
	unit, label := f.plotUnit()
	steps := lifetime.KaplanMeier(f.observations)
	failures := chart.Points{Name: "failures (Kaplan-Meier)", Colour: chart.Blue}
	for _, step := range steps {
		// The middle of the step keeps the last failure off 100%, which the axis cannot show.
		failures.X, failures.Y = append(failures.X, step.Time/unit), append(failures.Y, height((step.Before+step.After)/2))
	}
	first, last := failures.X[0], f.longest()/unit
	weibull := func(x float64) float64 { return f.Shape * (math.Log(x) - math.Log(f.Scale/unit)) }
	// The line of a constant hazard crosses the fit at the middle failure, so that their slopes can be compared.
	middle := failures.X[len(steps)/2]
	constant := func(x float64) float64 { return weibull(middle) + math.Log(x) - math.Log(middle) }

	y := chart.Axis{
		Label:  "share failed",
		Min:    min(failures.Y[0], weibull(first)) - 0.3,
		Max:    max(failures.Y[len(steps)-1], weibull(last)) + 0.3,
		Format: func(y float64) string { return strconv.FormatFloat(-100*math.Expm1(-math.Exp(y)), 'g', 3, 64) + "%" },
	}
	for _, share := range []float64{1e-6, 1e-5, 1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99} {
		if at := height(share); at >= y.Min && at <= y.Max {
			y.Ticks = append(y.Ticks, at)
		}
	}
	return chart.Chart{
		Title:  fmt.Sprintf("Weibull probability plot: %d failed, %d censored", f.Failures, f.Censored),
		Note:   f.finding(),
		X:      chart.Axis{Label: label, Log: true},
		Y:      y,
		Points: []chart.Points{failures},
		Lines: []chart.Line{
			{
				Name: "Weibull, shape " + units.Number(f.Shape) + ", scale " + f.age(f.Scale), Colour: chart.Vermilion,
				X: []float64{first, last}, Y: []float64{weibull(first), weibull(last)},
			},
			{
				Name: "slope of a constant hazard", Colour: chart.Black, Dashed: true,
				X: []float64{first, last}, Y: []float64{constant(first), constant(last)},
			},
		},
	}
}

// plotUnit picks a unit of time for the axis, as a multiple of the file's.
func (f lifetimeFit) plotUnit() (unit float64, label string) {
	if f.unitSeconds == 0 {
		return 1, "age, in the file's unit"
	}
	longest := f.longest() * f.unitSeconds
	for _, c := range []choice[float64]{{"days", units.Day}, {"hours", units.Hour}, {"minutes", units.Minute}} {
		if longest >= 3*c.value {
			return c.value / f.unitSeconds, "age, in " + c.word
		}
	}
	return 1 / f.unitSeconds, "age, in seconds"
}
