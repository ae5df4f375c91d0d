package estimator

import "slices"

// deepestFall is the most by which levels ever came down from an earlier high.
func deepestFall(levels []float64) float64 {
	highest, fall := levels[0], 0.0
	for _, level := range levels {
		highest = max(highest, level)
		fall = max(fall, highest-level)
	}
	return fall
}

// isOwnSwing reports a rise of the kind that this run has shown it gives back. The window w
// ends s; levels are its own, and mended are the same with one level shift set aside.
func (j judge) isOwnSwing(s, w samples, levels, mended track, growth float64, bar standard) bool {
	if !j.oneRun {
		return false // A fall may be a restart, which is no sign of health.
	}
	fall := deepestFall(mended.level)
	if w.span() < j.minSpan { // So short a rise may be one flank of any earlier swing, or a few jumps.
		if largestRises(levels.level, 3) > growth*2/3/bar.leeway {
			return true
		}
		fall = max(fall, deepestFall(s.withCycles().levels(median, 10*blocks).level))
	}
	// Until many swings have been seen, blocks can smooth a few of them into a line.
	if w.span() < 8*j.minSpan && growth < bar.leeway*deepestFall(w.withCycles().levels(median, 10*blocks).level) {
		return true
	}
	if growth < 2*bar.leeway*fall || !troughsRise(w, bar.leeway*growth) {
		return true
	}
	return growth < 2*deepestFall(levels.level) && !j.peaksRise(s, w, bar.leeway*growth)
}

// largestRises sums so many of the largest steps from one level to the next.
func largestRises(levels []float64, count int) float64 {
	rises := differences(levels)
	slices.Sort(rises)
	return mean(rises[len(rises)-count:]) * float64(count)
}

// peaksRise reports that the later half of the window clears the earlier peaks. Those in the first third
// of the run are forgiven: a rise that lasts twice as long, and the least span, is no second tooth.
func (j judge) peaksRise(s, w samples, growth float64) bool {
	half := w.index(0.5)
	earlier := s.slice(0, s.len()-w.len()+half+1)
	if s.span()*2/3 >= j.minSpan {
		earlier = earlier.from(min(s.index(1.0/3), earlier.len()-1))
	}
	return slices.Max(w.from(half).levels(median, blocks).level)-slices.Max(earlier.levels(median, 2*blocks).level) > growth/8
}

// troughsRise reports that each third of the window has its lowest point above that
// of the third before, and that these points keep a real share of the growth.
func troughsRise(w samples, growth float64) bool {
	levels := w.withCycles().levels(median, 4*blocks).level
	third := len(levels) / 3
	first, second, last := slices.Min(levels[:third+1]), slices.Min(levels[third:len(levels)-third]), slices.Min(levels[len(levels)-third-1:])
	return last > second && second >= first && last-first > growth/4
}
