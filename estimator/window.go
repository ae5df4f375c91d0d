package estimator

import (
	"math"
	"slices"
)

// outcome is how far a window came through the rules. A later one tells more.
type outcome int

const (
	noTrend outcome = iota
	familiar
	shifted
	tooSmall
	followsLoad
	ending
	uncertain
	growing
)

// causes is what was taken out of the values before they were judged.
type causes struct {
	perLoad float64 // the value that one unit of load holds
	period  float64 // of the strongest cycle
	swing   float64 // from its trough to its crest
}

// finding is the outcome for one window.
type finding struct {
	causes
	outcome outcome
	window  samples
	slope   float64
	// stalled is how long the growth has paused, or 0.
	stalled float64
	// shift is the time of a level shift that was set aside, or 0.
	shift float64
	// restarts counts the earlier runs that grew in the same way.
	restarts int
	// inherited says that the run is too young to have a slope of its own.
	inherited bool
	// early says that only the nearness of the limit makes this growth count.
	early bool
}

// window applies the rules to the samples from start on.
func (j judge) window(s samples, start int, level float64, known causes, bar standard) finding {
	w := s.from(start)
	found := finding{causes: known, window: w}
	levels := w.levels(level, blocks)
	if levels.len() < blocks/2 {
		return found
	}
	mended := levels
	if w.span() >= j.minSpan { // In less, two teeth of a saw would pass for a shifted line.
		mended, found.shift = withoutShift(levels)
	}
	t, tau := mended, mended.kendall()
	if tau < fair.kendall {
		return found
	}
	evidence := driftEvidence(t, found.shift)
	shifts := isShifts(t, t.fit(), bar)
	// Chance seldom moves a series by much of its own level, so large growth needs less proof.
	if w.span() > manySwings*j.minSpan {
		bar.evidence *= min(max(largeShare*math.Abs(w.latest())/(levels.fit().slope*w.span()), leastProof), 1)
	}
	if shifts || evidence < bar.evidence {
		if creep, rising := betweenJumps(levels); rising >= bar.rising {
			t, evidence, shifts = creep, bar.evidence, false
		}
	}
	found.slope = t.fit().slope
	if j.oneRun && deepestFall(mended.level) > swingFactor*deepestFall(t.level) {
		found.slope = min(found.slope, mended.fit().slope) // What the run gave back in jumps is not growth.
	}
	growth := found.slope * w.span()
	switch {
	case growth <= resolution:
	case shifts:
		found.outcome = shifted
	case tau < bar.kendall:
	case !j.matters(found, growth, w.watchedSpan() < lateShare*s.watchedSpan(), bar):
		found.outcome = tooSmall
	case loadExplains(w, known.perLoad, growth):
		found.outcome = followsLoad
	default:
		found.outcome, found.stalled = shape(s.slice(0, start), w, t, level, bar)
		if found.outcome == growing && evidence < bar.evidence {
			found.outcome = noTrend
		} else if found.outcome == growing && j.isOwnSwing(s, w, levels, mended, growth, bar) {
			found.outcome = familiar
		}
	}
	return found
}

// shape tells lasting growth from growth that has ended, is ending, or was seen before.
func shape(past, w samples, t track, level float64, bar standard) (result outcome, stalled float64) {
	slope := t.fit().slope
	if stalled := max(stall(w, level), stall(w, median)); stalled > 0 || isSlowing(t, bar) {
		return ending, stalled
	}
	if past.len() < 4 {
		return growing, 0
	}
	// Growth that was faster before may be the tail of a warm-up, so it must prove that its rate holds.
	// In a window shorter than its past it must be faster than before, or else a longer window judges it.
	before := past.from(past.index(max(1-w.watchedSpan()/past.watchedSpan(), 0))).levels(level, blocks/2).typicalSlope()
	if w.watchedSpan() < lateShare*(past.watchedSpan()+w.watchedSpan()) {
		if slope < newRate*bar.leeway*before {
			return familiar, 0
		}
	} else if late := t.from(t.len() / 2).fit(); slope < before && late.slope-2*bar.leeway*late.slopeError() < provenRate*slope {
		return ending, 0
	} else if w.watchedSpan() > past.watchedSpan() {
		return growing, 0
	}
	if !isNew(past, w, t, level, bar) {
		return familiar, 0
	}
	return growing, 0
}

// matters asks for growth that is a real share of the room left, or else a real
// share of the level and more than the usual change from one sample to the next.
// A late window is one of many, so more is asked of it.
func (j judge) matters(found finding, growth float64, late bool, bar standard) bool {
	w := found.window
	level := mean(w.raw[w.index(1-1.0/blocks):])
	share := bar.leeway
	if late {
		share *= lateFactor
	}
	// A cycle is never taken out exactly, and what is left can tilt a window of a few periods.
	if growth < max(j.negligible, bar.leeway*found.swing*min(4*found.period/w.span(), 1)) {
		return false
	}
	return growth >= max(share*levelShare*math.Abs(level), bar.leeway*w.jitter()) || j.limit > 0 && growth >= share*roomShare*j.room(level)
}

// isSlowing reports a rate that has clearly halved, as in a warm-up.
func isSlowing(t track, bar standard) bool {
	third := t.len() / 3
	early, late := t.slice(0, third+1).fit(), t.slice(t.len()-third-1, t.len()).fit()
	doubt := math.Hypot(late.slopeError(), keptRate*early.slopeError())
	return late.slope+doubt/bar.leeway/bar.leeway < keptRate*early.slope
}

// isNew reports growth that stands clear of all earlier levels, and is larger than
// any earlier fall. A series that has come down by itself can go up by itself.
func isNew(past, w samples, t track, level float64, bar standard) bool {
	count := min(blocks/3*ratio(past.watchedSpan(), w.watchedSpan()), 256)
	before := past.levels(level, max(int(count), 4)).level
	highest, fall := slices.Max(before), deepestFall(before)
	growth := t.fit().slope * w.span()
	now := slices.Max(w.from(w.index(0.75)).levels(level, 4).level)
	return growth >= swingFactor*bar.leeway*fall && now-highest >= newShare*bar.leeway*growth
}

// stall returns how long the window has been level at its end, or 0 if it still
// grows. A pause must outlast the earlier ones, or a staircase would end at each tread.
func stall(w samples, level float64) float64 {
	t := w.levels(level, 4*blocks)
	t = t.from(takeOff(t))
	for length := max(t.len()/16, 5); length <= t.len()*2/3; length += (length + 2) / 3 {
		body, tail := t.slice(0, t.len()-length), t.from(t.len()-length)
		before, after := body.fit(), tail.fit()
		behind := before.at(w.now()) - after.at(w.now())
		if after.slope+2*after.slopeError() >= pausedRate*before.slope || behind <= 2*before.scatter() {
			continue
		}
		// A level shift must neither pass for the earlier growth nor hide the present growth.
		rate := min(before.slope, body.typicalSlope())
		if rate > 0 && max(after.slope, tail.typicalSlope()) < pausedRate*rate && tail.span() > longestPause(body, pausedRate*rate) {
			return w.now() - tail.time[0]
		}
	}
	return 0
}

// takeOff skips the first quarter of the rise, and with it a flat start, which is no pause.
func takeOff(t track) int {
	levels := slices.Clone(t.level)
	low, high := quantile(levels, 0.05), quantile(levels, 0.95)
	return slices.IndexFunc(t.level, func(level float64) bool { return level >= low+(high-low)/4 })
}

// longestPause is the longest stretch over which the track rose more slowly than slope.
func longestPause(t track, slope float64) float64 {
	longest := 0.0
	for i := range t.time {
		for k := t.len() - 1; t.time[k]-t.time[i] > longest; k-- {
			if t.level[k]-t.level[i] < slope*(t.time[k]-t.time[i]) {
				longest = t.time[k] - t.time[i]
			}
		}
	}
	return longest
}

// onset finds where a flat start turns into growth, or 0 if it grows throughout.
func onset(t track) int {
	best, least := 0, breakGain*t.fit().squares-resolution*resolution
	hinged := track{slices.Clone(t.time), t.level}
	for knee := 1; knee <= t.len()*3/4; knee += 1 + t.len()/64 {
		for i := range knee {
			hinged.time[i] = t.time[knee]
		}
		if squares := hinged.fit().squares; squares < least {
			best, least = knee, squares
		}
	}
	// The flat start must be more than the last flank of a sawtooth, or a lull such as the growth itself has.
	grown, flat := likelyDrift(t.from(best), 0), t.time[best]-t.time[0]
	if grown.slope*t.from(best).span() < swingFactor*deepestFall(t.level[:best+1]) || grown.slope*flat < bendErrors*math.Sqrt(grown.wander*flat) {
		return 0
	}
	return best
}
