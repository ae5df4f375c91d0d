package chart

import (
	"math"
	"slices"
	"strconv"
	"time"

	"rejuvd/internal/units"
)

// scale is an axis with its range settled. low and high are logarithms on a log axis.
type scale struct {
	Axis
	low, high float64
}

type tick struct {
	value float64
	label string
}

func (c Chart) scales() (x, y scale) {
	x, y = scale{c.X, math.Inf(1), math.Inf(-1)}, scale{c.Y, math.Inf(1), math.Inf(-1)}
	c.eachSeries(func(xs, ys []float64) {
		for i := range xs {
			if x.shows(xs[i]) && y.shows(ys[i]) {
				x.low, x.high = min(x.low, xs[i]), max(x.high, xs[i])
				y.low, y.high = min(y.low, ys[i]), max(y.high, ys[i])
			}
		}
	})
	x.settle(0.015)
	y.settle(0.05)
	return x, y
}

// shows is false for NaN, and for values so large that their differences could overflow.
func (s *scale) shows(value float64) bool {
	return math.Abs(value) < 1e300 && (!s.Log || value > 1e-300)
}

func (s *scale) linear(value float64) float64 {
	if s.Log {
		return math.Log10(value)
	}
	return value
}

// settle turns the data's extremes into the range, with a margin that is a share of it.
func (s *scale) settle(margin float64) {
	if s.Min < s.Max && s.shows(s.Min) && s.shows(s.Max) {
		s.low, s.high, margin = s.Min, s.Max, 0
	} else if s.low > s.high {
		s.low, s.high = 1, 1
	}
	s.low, s.high = s.linear(s.low), s.linear(s.high)
	size := max(math.Abs(s.low), math.Abs(s.high))
	room := margin * (s.high - s.low)
	if s.high-s.low <= max(size*1e-13, 1e-290) {
		switch {
		case s.Dates && size < farthestDate:
			room = units.Minute
		case s.Log || size < 1e-280:
			room = 1
		default:
			room = size / 10
		}
	}
	s.low, s.high = s.low-room, s.high+room
}

// share is 0 at the start of the axis and 1 at its end.
func (s *scale) share(value float64) float64 {
	return min(max((s.linear(value)-s.low)/(s.high-s.low), -1e6), 1e6)
}

// farthestDate is about the year 8000, in Unix seconds.
const farthestDate = 2e11

// ticks returns about the wanted number, in order.
func (s *scale) ticks(wanted float64) []tick {
	var values []float64
	var format func(float64) string
	switch {
	case s.Log:
		values, format = logTicks(s.low, s.high, wanted), shortest
	case s.Dates && max(-s.low, s.high) < farthestDate:
		values, format = dateTicks(s.low, s.high, wanted)
	default:
		values, format = multiples(s.low, s.high, roundStep((s.high-s.low)/wanted)), shortest
	}
	if s.Ticks != nil {
		values = slices.Sorted(slices.Values(s.Ticks))
	}
	if s.Format != nil {
		format = s.Format
	}
	var ticks []tick
	for _, value := range values {
		if s.shows(value) && math.Abs(s.share(value)-0.5) < 0.5001 {
			ticks = append(ticks, tick{value, format(value)})
		}
	}
	return ticks
}

func shortest(value float64) string {
	if size := math.Abs(value); size != 0 && (size < 1e-5 || size >= 1e10) {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// roundStep is the nearest of 1, 2 and 5 times a power of ten.
func roundStep(rough float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(rough))))
	for _, step := range []float64{1, 2, 5} {
		if rough < 1.5*step*power {
			return step * power
		}
	}
	return 10 * power
}

func multiples(low, high, step float64) (values []float64) {
	for n := math.Ceil(low/step - 1e-9); n <= high/step+1e-9; n++ {
		values = append(values, tidy(n*step))
	}
	return values
}

// tidy drops the error of binary arithmetic from a round decimal, and the sign from zero.
func tidy(value float64) float64 {
	if value == 0 {
		return 0
	}
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', 15, 64), 64) // it was just printed
	return value
}

func logTicks(low, high, wanted float64) (values []float64) {
	if high-low < 1 {
		low, high = math.Pow(10, low), math.Pow(10, high)
		return multiples(low, high, roundStep((high-low)/wanted))
	}
	digits := []float64{1}
	if 2*(high-low) < wanted {
		digits = []float64{1, 2, 5}
	}
	for _, power := range multiples(low-1, high, max(1, roundStep((high-low)/wanted))) {
		for _, digit := range digits {
			values = append(values, tidy(digit*math.Pow10(int(power))))
		}
	}
	return values
}

func dateTicks(low, high, wanted float64) (values []float64, format func(float64) string) {
	const month = units.Year / 12
	rough := (high - low) / wanted
	steps := []float64{1, 2, 5, 15, 30, 60, 120, 300, 600, 900, 1800, units.Hour, 2 * units.Hour, 3 * units.Hour, 6 * units.Hour, 12 * units.Hour,
		units.Day, 2 * units.Day, 4 * units.Day, units.Week, 2 * units.Week, month, 2 * month, 3 * month, 6 * month}
	step := units.Year * max(1, roundStep(rough/units.Year))
	if i, _ := slices.BinarySearch(steps, rough); i < len(steps) {
		step = steps[i]
	}
	values = multiples(low, high, step)
	layout := "15:04:05"
	switch {
	case step >= month:
		layout, values = "Jan 2006", nil
		for _, months := range multiples(low/month-1, high/month+1, math.Round(step/month)) {
			values = append(values, float64(time.Date(1970, time.Month(1+months), 1, 0, 0, 0, 0, time.UTC).Unix()))
		}
	case step >= units.Day:
		layout = "2 Jan"
	case step >= units.Minute:
		layout = "2 Jan 15:04"
	}
	return values, func(value float64) string { return time.Unix(int64(value), 0).UTC().Format(layout) }
}
