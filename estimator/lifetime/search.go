package lifetime

import "math"

// crossing finds where f, positive at from, first falls to 0 in the direction of step.
func crossing(f func(float64) float64, from, step float64) float64 {
	inside, outside := from, from+step
	above, below := f(inside), f(outside)
	if !(above > 0) {
		return from
	}
	for below > 0 {
		step *= 2
		inside, above, outside = outside, below, outside+step
		below = f(outside)
	}
	// False position, with the Illinois rule: an end that stays put counts for half.
	moved := 0
	for range 200 {
		x := inside + (outside-inside)*above/(above-below)
		value := f(x)
		if value == 0 || math.Abs(outside-inside) < 1e-12*max(1, math.Abs(x)) {
			return x
		}
		if value > 0 {
			if moved > 0 {
				below /= 2
			}
			inside, above, moved = x, value, 1
		} else {
			if moved < 0 {
				above /= 2
			}
			outside, below, moved = x, value, -1
		}
	}
	return (inside + outside) / 2
}

// within is the range round its peak in which f is less than drop below it.
func within(f func(float64) float64, peak, drop, step float64) (low, high float64) {
	floor := f(peak) - drop
	height := func(x float64) float64 { return f(x) - floor }
	return crossing(height, peak, -step), crossing(height, peak, step)
}

// highest is the greatest value of a function with one peak in a range, by comparing two points near the middle.
func highest(f func(float64) float64, from, to float64) float64 {
	for range 24 {
		left, right := from+0.45*(to-from), from+0.55*(to-from)
		if f(left) < f(right) {
			from = left
		} else {
			to = right
		}
	}
	return f((from + to) / 2)
}
