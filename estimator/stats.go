package estimator

import (
	"math"
	"slices"
)

func finite(x float64) bool { return x-x == 0 }

// measurable rules out NaN, the infinities, and numbers so large that sums of their squares overflow.
func measurable(x float64) bool { return math.Abs(x) < 1e100 }

// bounded pulls an overflow back to the largest finite number.
func bounded(x float64) float64 { return min(max(x, -math.MaxFloat64), math.MaxFloat64) }

// nth returns the element of rank k, in linear time. It reorders values.
func nth(values []float64, k int) float64 {
	low, high := 0, len(values)-1
	for rounds := 0; low < high; rounds++ {
		if rounds > 64 {
			slices.Sort(values[low : high+1])
			break
		}
		a, b, c := values[low], values[k], values[high]
		if rounds%2 == 0 {
			b = values[(low+high)/2]
		}
		i, j := partition(values, low, high, max(min(a, b), min(max(a, b), c)))
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
	return values[k]
}

func partition(values []float64, i, j int, pivot float64) (right, left int) {
	for i <= j {
		for values[i] < pivot {
			i++
		}
		for pivot < values[j] {
			j--
		}
		if i <= j {
			values[i], values[j] = values[j], values[i]
			i++
			j--
		}
	}
	return i, j
}

// quantile returns the element nearest to a share of the way up. It reorders values.
func quantile(values []float64, share float64) float64 {
	return nth(values, int(share*float64(len(values)-1)+0.5))
}

func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

// track is a short run of levels over time, such as the medians of a window's blocks.
type track struct{ time, level []float64 }

func (t track) len() int { return len(t.time) }

func (t track) slice(from, to int) track { return track{t.time[from:to], t.level[from:to]} }

func (t track) from(index int) track { return t.slice(index, t.len()) }

func (t track) span() float64 { return t.time[t.len()-1] - t.time[0] }

// at interpolates the level at a time.
func (t track) at(time float64) float64 {
	i, _ := slices.BinarySearch(t.time, time)
	from, to := max(i-1, 0), min(i, t.len()-1)
	return t.level[from] + ratio(time-t.time[from], t.time[to]-t.time[from])*(t.level[to]-t.level[from])
}

// fit is a least-squares line through a track.
type fit struct {
	time, level float64 // the centre
	slope       float64
	spread      float64 // the sum of squared times about the centre
	squares     float64 // the sum of squared residuals
	count       float64
}

func (f fit) at(time float64) float64 { return f.level + f.slope*(time-f.time) }

// scatter is the standard deviation about the line.
func (f fit) scatter() float64 { return math.Sqrt(f.squares / max(f.count-2, 1)) }

// slopeError is the standard error of the slope, were the residuals independent.
func (f fit) slopeError() float64 { return f.scatter() / math.Sqrt(f.spread) }

func (t track) fit() fit {
	f := fit{time: mean(t.time), level: mean(t.level), count: float64(t.len())}
	product := 0.0
	for i, time := range t.time {
		f.spread += (time - f.time) * (time - f.time)
		product += (time - f.time) * (t.level[i] - f.level)
	}
	if f.spread > 0 {
		f.slope = product / f.spread
	}
	for i, time := range t.time {
		residual := t.level[i] - f.at(time)
		f.squares += residual * residual
	}
	return f
}

func (t track) residuals(f fit) []float64 {
	residuals := make([]float64, t.len())
	for i, time := range t.time {
		residuals[i] = t.level[i] - f.at(time)
	}
	return residuals
}

// typicalSlope is the median slope over a quarter of the track, which one jump cannot tilt.
func (t track) typicalSlope() float64 {
	if t.len() < 2 {
		return 0
	}
	lag := max(t.len()/4, 1)
	slopes := make([]float64, t.len()-lag)
	for i := range slopes {
		slopes[i] = (t.level[i+lag] - t.level[i]) / (t.time[i+lag] - t.time[i])
	}
	return quantile(slopes, 0.5)
}

// kendall is Mann-Kendall's S as a share of the pairs that are not tied.
func (t track) kendall() float64 {
	rising, falling := 0.0, 0.0
	for j, later := range t.level {
		for _, earlier := range t.level[:j] {
			if later > earlier+resolution {
				rising++
			} else if later < earlier-resolution {
				falling++
			}
		}
	}
	return (rising - falling) / max(rising+falling, 1)
}

// cancelling is the share of their variance that residuals keep in a sum, where they alternate as a sawtooth's do.
func cancelling(residuals []float64) float64 {
	rho := min(max(track{residuals[:len(residuals)-1], residuals[1:]}.fit().slope, -0.5), 0)
	return (1 + rho) / (1 - rho)
}

// skew is the upward skewness of values that lie about 0, or else 0.
func skew(values []float64) float64 {
	var squares, cubes float64
	for _, v := range values {
		squares, cubes = squares+v*v, cubes+v*v*v
	}
	return max(ratio(cubes, squares*math.Sqrt(squares/float64(len(values)))), 0)
}

// ratio is a/b, and 0 where b is 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}
