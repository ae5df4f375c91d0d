package estimator

import (
	"math"
	"sort"
)

// Growth is judged again at up to lookBacks earlier moments. One of the latest
// few must show it, to bridge a spell in which the evidence is not even fair.
const lookBacks, latestFew = 10, 4

// steadied keeps the verdict from flapping. An alarm needs strong evidence at two
// moments, and then lasts while the evidence is fair. Earlier verdicts are
// recomputed, not stored, so a file and a restarted daemon get the same answer.
func (j judge) steadied(s samples, known causes) finding {
	found := j.scales(s, known, strong)
	if found.outcome != growing && found.promising == 0 {
		return found
	}
	held := found
	if found.outcome != growing {
		held = j.scales(s, known, fair)
	}
	w := held.window
	if held.outcome != growing {
		w = s.from(s.len() - found.promising)
	}
	votes := 0
	for age, end := range moments(s, w) {
		if held.outcome != growing && age == latestFew {
			break
		}
		earlier := j.scales(s.slice(0, end), known, strong)
		if earlier.outcome != growing {
			continue
		}
		if held.outcome != growing {
			held = earlier
			held.window = s.from(end - earlier.window.len())
			if !j.goesOn(held) {
				break
			}
		}
		if votes++; votes == 2 {
			return held
		}
	}
	if found.outcome == growing {
		found.outcome = unconfirmed
	}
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

// goesOn bridges a short spell of doubt: growth that was plain a moment ago stands,
// unless it has since stalled, fallen back, or met a change of load.
func (j judge) goesOn(found finding) bool {
	w := found.window
	t := w.levels(median, blocks)
	growth := found.slope * w.span()
	if j.oneRun && !troughsRise(w, fair.leeway*growth) {
		return false
	}
	return t.level[t.len()-1] > t.level[t.len()/2] && stall(w, median) == 0 && !loadExplains(w, found.perLoad, growth)
}
