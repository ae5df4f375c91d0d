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
	growth /= bar.leeway
	fall := deepestFall(mended.level)
	if w.span() < j.minSpan { // So short a rise may be one flank of any earlier swing, or three jumps.
		if rises := slices.Sorted(slices.Values(differences(levels.level))); mean(rises[len(rises)-3:])*3 > growth*2/3 {
			return true
		}
		fall = max(fall, deepestFall(s.with(s.cyclic).levels(median, 10*blocks).level))
	}
	if w.span() < manySwings*j.minSpan {
		fall = max(fall, deepestFall(w.with(w.cyclic).levels(median, 10*blocks).level)/swingFactor)
	}
	if growth < swingFactor*fall || !troughsRise(w, bar.leeway*bar.leeway*growth) {
		return true
	}
	// A deep fall that was set aside as a shift may yet be the end of a tooth, until the old peak is well cleared.
	// One in the first third of the run is forgiven: a rise that lasts twice as long is no second tooth.
	fall = deepestFall(levels.level)
	earlier := s.slice(0, s.len()-w.len()+w.index(0.5)+1)
	if s.span()*2/3 >= j.minSpan {
		earlier = earlier.from(min(s.index(1.0/3), earlier.len()-1))
	}
	return levels.level[levels.len()-1]-levels.level[0] < swingFactor*fall &&
		slices.Max(levels.level[levels.len()/2:])-slices.Max(earlier.levels(median, 2*blocks).level) < troughShare*fall
}

// troughsRise reports that each third of the window has its lowest point above that
// of the third before, and that these points keep a real share of the growth.
func troughsRise(w samples, growth float64) bool {
	levels := w.with(w.cyclic).levels(median, 4*blocks).level
	third := len(levels) / 3
	first, second, last := slices.Min(levels[:third+1]), slices.Min(levels[third:len(levels)-third]), slices.Min(levels[len(levels)-third-1:])
	return last > second && second >= first && last-first > troughShare*growth
}
