package chart

import "rejuvd/internal/units"

type multiple struct {
	name string
	size float64
}

// suited is the largest that the amount holds five times, so that ticks need no long fractions.
func suited(amount float64, multiples ...multiple) (name string, size float64) {
	for len(multiples) > 1 && amount >= 5*multiples[1].size {
		multiples = multiples[1:]
	}
	return multiples[0].name, multiples[0].size
}

// TimeUnit picks the unit for an axis that covers so many seconds.
func TimeUnit(seconds float64) (name string, size float64) {
	return suited(seconds, multiple{"seconds", 1}, multiple{"minutes", units.Minute}, multiple{"hours", units.Hour}, multiple{"days", units.Day})
}

// ValueUnit picks the unit for an axis of values up to the largest.
func ValueUnit(unit units.Unit, largest float64) (name string, size float64) {
	switch unit {
	case units.Bytes:
		return suited(largest, multiple{"bytes", 1}, multiple{"KiB", 1 << 10}, multiple{"MiB", 1 << 20}, multiple{"GiB", 1 << 30}, multiple{"TiB", 1 << 40})
	case units.Seconds:
		return suited(largest, multiple{"microseconds", 1e-6}, multiple{"milliseconds", 1e-3}, multiple{"seconds", 1})
	case units.Ratio:
		return "percent", 0.01
	}
	return string(unit), 1
}
