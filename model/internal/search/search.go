// Package search finds the best length of a timer.
package search

import "math"

// Minimum is where a cost is least.
type Minimum struct {
	At, Cost float64
	// AtEdge means that the cost still falls at an end of the range, so the true best may be "never" or "at once".
	AtEdge bool
}

// LogMinimum minimises cost from low to high, both above zero. It scans that many points, evenly
// spaced in the logarithm, and refines the best by Brent's method to a relative tolerance.
func LogMinimum(cost func(float64) (float64, error), low, high float64, points int, tolerance float64) (Minimum, error) {
	points = max(points, 3)
	step := math.Log(high/low) / float64(points-1)
	at := func(i int) float64 { return math.Log(low) + step*float64(i) }
	logCost := func(x float64) (float64, error) { return cost(math.Exp(x)) }
	best, least := 0, math.Inf(1)
	for i := range points {
		value, err := logCost(at(i))
		if err != nil {
			return Minimum{}, err
		}
		if value < least {
			best, least = i, value
		}
	}
	found, err := brent(logCost, at(max(best-1, 0)), at(min(best+1, points-1)), point{at(best), least}, tolerance)
	edge := min(found.x-at(0), at(points-1)-found.x) <= 4*tolerance
	return Minimum{At: math.Exp(found.x), Cost: found.y, AtEdge: edge}, err
}

type point struct{ x, y float64 }

// brent narrows [a, b] around the best point, by parabolas where they behave and golden sections where not.
func brent(f func(float64) (float64, error), a, b float64, best point, tolerance float64) (point, error) {
	const golden = 0.3819660112501051
	second, third := best, best
	var step, stepBefore float64
	for max(best.x-a, b-best.x) > 2*tolerance {
		r, q := (best.x-second.x)*(best.y-third.y), (best.x-third.x)*(best.y-second.y)
		vertex := ((best.x-second.x)*r - (best.x-third.x)*q) / (2 * (q - r))
		farSide := b - best.x
		if best.x-a > farSide {
			farSide = a - best.x
		}
		if x := best.x + vertex; math.Abs(vertex) < math.Abs(stepBefore)/2 && x > a+tolerance && x < b-tolerance {
			stepBefore, step = step, vertex
		} else {
			stepBefore, step = farSide, golden*farSide
		}
		if math.Abs(step) < tolerance {
			step = math.Copysign(tolerance, farSide)
		}
		y, err := f(best.x + step)
		if err != nil {
			return best, err
		}
		tried := point{best.x + step, y}
		if tried.y < best.y {
			best, tried = tried, best
		}
		if tried.x < best.x {
			a = tried.x
		} else {
			b = tried.x
		}
		if tried.y <= second.y || second.x == best.x {
			second, third = tried, second
		} else if tried.y <= third.y || third.x == best.x || third.x == second.x {
			third = tried
		}
	}
	return best, nil
}
