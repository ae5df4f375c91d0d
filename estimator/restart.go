package estimator

import (
	"math"
	"slices"
)

// mostRestarts parts a leak that is cut by restarts from a collector's sawtooth.
// The two have one shape, but a collector runs far more often.
const mostRestarts = 8

// acrossRestarts judges the run since the last restart, if the runs before it aged.
// Then the old peaks are no sign of health, and the old rate is the best guess at first.
func (j judge) acrossRestarts(s samples) (finding, bool) {
	starts := restarts(s)
	if len(starts) == 0 || len(starts) > mostRestarts {
		return finding{}, false
	}
	earlier := j.agedRuns(s, starts)
	if len(earlier) == 0 {
		return finding{}, false
	}
	previous, current := earlier[0], s.from(starts[len(starts)-1])
	if current.len() >= leastSamples {
		if found := j.run(current); found.outcome == growing || current.span() > previous.window.span()/2 {
			found.restarts = len(earlier)
			return found, found.outcome == growing && found.slope > previous.slope/4
		}
	}
	line := current.means(current.value, blocks).fit()
	if len(earlier) < 2 && line.slope < 3*line.slopeError() || line.slope+3*line.slopeError() < previous.slope/2 {
		return finding{}, false
	}
	return finding{outcome: growing, window: current, slope: previous.slope, restarts: len(earlier), inherited: true}, true
}

// agedRuns lists the unbroken chain of runs that aged until the last restart, newest
// first. The oldest must stand out from all that came before it, as one tooth of a saw does not.
func (j judge) agedRuns(s samples, starts []int) []finding {
	var chain []finding
	for k := len(starts) - 1; k >= 0; k-- {
		begin := 0
		if k > 0 {
			begin = starts[k-1]
		}
		run := s.slice(begin, starts[k])
		if run.len() < leastSamples || run.span() < j.minSpan {
			if k == 0 { // The record began late in a run.
				return chain
			}
			return nil
		}
		found := j.run(run)
		if found.outcome != growing {
			if k == 0 && len(chain) > 0 && run.span() < chain[len(chain)-1].window.span() ||
				len(chain) > 0 && j.run(s.slice(0, starts[k+1])).outcome == growing {
				return chain
			}
			return nil
		}
		chain = append(chain, found)
	}
	return chain
}

// restarts finds the samples that follow an abrupt, deep and lasting fall.
func restarts(s samples) []int {
	const side = 5
	var starts []int
	for i := leastSamples / 2; i+side <= s.len() && len(starts) <= mostRestarts; i++ {
		depth := 0.12 * math.Abs(s.raw[i-1])
		if s.raw[i-1]-s.raw[i] <= depth {
			continue
		}
		before, after := s.raw[i-side:i], s.raw[i:i+side]
		fall := mean(before) - mean(after)
		if slices.Min(before)-slices.Max(after) > fall/2 && fall > max(depth, 4*jitter(s.raw[i-leastSamples/2:i])) {
			starts = append(starts, i)
			i += side
		}
	}
	return starts
}

// jitter is the mean change from one value to the next.
func jitter(values []float64) float64 {
	sum := 0.0
	for i := 1; i < len(values); i++ {
		sum += math.Abs(values[i] - values[i-1])
	}
	return sum / float64(len(values)-1)
}
