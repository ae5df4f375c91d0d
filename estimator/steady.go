package estimator

import (
	"math"
	"sort"
)

// steadied keeps the verdict from flapping. An alarm needs strong evidence at two
// moments, and then lasts while the evidence is fair. Earlier verdicts are
// recomputed, not stored, so a file and a restarted daemon get the same answer.
func (j judge) steadied(s samples, known causes) finding {
	found := j.scales(s, known, fair)
	if found.outcome != growing {
		return found
	}
	if plain := j.scales(s, known, strong); plain.outcome == growing {
		found = plain
	}
	votes := 0
	for _, end := range moments(s, found.window) {
		if j.scales(s.slice(0, end), known, strong).outcome == growing {
			if votes++; votes == leastVotes {
				return found
			}
		}
	}
	found.outcome = uncertain
	return found
}

// moments lists, newest first, the sample counts at which to judge a window again.
// They lie on a grid that is fixed to the start of the series, so that they stay
// the same as samples are added, and so does their evidence.
func moments(s, w samples) []int {
	unit := (s.watched[1] - s.watched[0]) * math.Sqrt2 // Off the samples' own grid, where rounding would decide.
	step := unit * math.Exp2(math.Floor(math.Log2(w.watchedSpan()/16/unit)))
	ticks := math.Floor(s.watchedSpan() / step)
	var ends []int
	for back := 0.0; len(ends) < lookBacks && back < 2*lookBacks; back++ {
		end := sort.SearchFloat64s(s.watched, s.watched[0]+(ticks-back)*step)
		if end >= leastSamples*3/4 && (ends == nil || end < ends[len(ends)-1]) {
			ends = append(ends, end)
		}
	}
	return ends
}
