package estimator

import (
	"math"
	"slices"
)

// withoutShift takes out one abrupt change of level, if that is most of what
// keeps the track from being a line. It returns the time of the change, or 0.
func withoutShift(t track) (track, float64) {
	line := t.fit()
	residuals := t.residuals(line)
	best, gain, size := 0, breakGain*line.squares+resolution*resolution, 0.0
	var sum, moment float64
	for i := t.len() - 1; i >= 2; i-- {
		sum += residuals[i]
		moment += t.time[i] - line.time
		after := float64(t.len() - i)
		spread := after - after*after/line.count - moment*moment/line.spread
		if after >= 2 && spread > 0 && sum*sum/spread > gain {
			best, gain, size = i, sum*sum/spread, sum/spread
		}
	}
	if best == 0 {
		return t, 0
	}
	level := slices.Clone(t.level)
	for i := range best {
		level[i] += size
	}
	return track{t.time, level}, t.time[best]
}

// betweenJumps returns the track as it would be without its jumps, and the share of
// the other steps that rise. Large jumps, as of a cache that fills and is dropped,
// swamp any test of the mean rise, but not the signs. The share is 0 if there are no such jumps.
func betweenJumps(t track) (creep track, rising float64) {
	rises := differences(t.level)
	distances := slices.Clone(rises)
	usual := quantile(distances, 0.5)
	for i := range distances {
		distances[i] = math.Abs(distances[i] - usual)
	}
	reach := jumpReach * quantile(distances, 0.5)
	creep = track{t.time, slices.Clone(t.level)}
	jumps := 0
	for i, rise := range rises {
		if math.Abs(rise-usual) > reach+resolution {
			rise = usual
			jumps++
		} else if rise > resolution {
			rising++
		}
		creep.level[i+1] = creep.level[i] + rise
	}
	if jumps < 2 {
		return t, 0
	}
	return creep, rising / float64(len(rises)-jumps)
}

// isShifts reports whether up to three changes of level fit the track better than
// a line does. Each further change must earn its freedom with a better fit.
func isShifts(t track, line fit, bar standard) bool {
	n := t.len()
	var sums, squares, cost [blocks + 1]float64
	for i, level := range t.level {
		level -= line.level
		sums[i+1], squares[i+1] = sums[i]+level, squares[i]+level*level
	}
	flat := func(from, to int) float64 {
		sum := sums[to] - sums[from]
		return squares[to] - squares[from] - sum*sum/float64(to-from)
	}
	for end := 1; end <= n; end++ {
		cost[end] = flat(0, end)
	}
	for _, penalty := range []float64{1, 1.6, 3} {
		for end := n; end > 1; end-- {
			for last := 1; last < end; last++ {
				cost[end] = min(cost[end], cost[last]+flat(last, end))
			}
		}
		if penalty*cost[n] < bar.leeway*line.squares {
			return true
		}
	}
	return false
}
