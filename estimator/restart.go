package estimator

import (
	"math"
	"slices"
)

// acrossRestarts judges the run since the last restart, if the runs before it aged.
// Then the old peaks are no sign of health, and the old rate is the best guess at first. Else whole stands.
func (j judge) acrossRestarts(s samples, whole finding) finding {
	starts := restarts(s)
	if whole.outcome == growing || j.oneRun || len(starts) > mostRestarts {
		return whole
	}
	previous, aged := j.agedRuns(s, starts)
	if aged == 0 {
		return whole
	}
	current := s.from(starts[len(starts)-1])
	if current.len() >= leastSamples {
		found := j.run(current)
		if found.restarts = aged; found.outcome == growing && found.slope > previous.slope/4 {
			return found
		} else if found.outcome == growing || current.span() > previous.window.span()/2 {
			return whole
		}
	}
	line := current.means(current.value, blocks).fit()
	if aged < 2 && line.slope < 3*line.slopeError() || line.slope+3*line.slopeError() < previous.slope/2 {
		return whole
	}
	return finding{outcome: growing, window: current, slope: previous.slope, restarts: aged, inherited: true}
}

// agedRuns returns the run before the last restart, and how many aged in a row until then.
// The oldest must stand out from all that came before it, as one tooth of a saw does not.
func (j judge) agedRuns(s samples, starts []int) (previous finding, aged int) {
	edges := append([]int{0}, starts...)
	for k := len(starts); k > 0; k-- {
		run, found := s.slice(edges[k-1], edges[k]), finding{}
		if run.len() >= leastSamples && run.span() >= j.minSpan {
			found = j.run(run)
		}
		if found.outcome != growing {
			// The record may have begun late in a run, or before the leak.
			if aged > 0 && (k == 1 && run.span() < previous.window.span() || j.run(s.slice(0, edges[k+1])).outcome == growing) {
				break
			}
			return finding{}, 0
		}
		if aged++; aged == 1 {
			previous = found
		}
	}
	return previous, aged
}

// restarts finds the samples that follow an abrupt, deep and lasting fall.
func restarts(s samples) []int {
	const side = 5
	var starts []int
	for i := leastSamples / 2; i+side <= s.len() && len(starts) <= mostRestarts; i++ {
		depth := restartDepth * math.Abs(s.raw[i-1])
		if s.raw[i-1]-s.raw[i] <= depth {
			continue
		}
		before, after := s.raw[i-side:i], s.raw[i:i+side]
		fall := mean(before) - mean(after)
		if slices.Min(before)-slices.Max(after) > fall/2 && fall > max(depth, jumpReach*s.slice(i-leastSamples/2, i).jitter()) {
			starts = append(starts, i)
			i += side
		}
	}
	return starts
}
