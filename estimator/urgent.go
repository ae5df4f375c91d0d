package estimator

import "slices"

// room is what is left below the limit at a level.
func (j judge) room(level float64) float64 { return max(j.limit-level, leastRoom*j.limit) }

// rush finds a rise that is too brief for the other rules, and too near the limit to wait for them:
// an even ramp to a new high that has used up most of the room, and has not slowed. Without one, found stands.
func (j judge) rush(s samples, found finding, known causes) finding {
	room := j.room(s.latest())
	if j.limit == 0 || s.latest()-slices.Min(s.raw) < freshGrowth*room {
		return found
	}
	for count := rushSamples; count <= s.len(); count += max(count/8, 1) {
		w, past := s.from(s.len()-count), s.slice(0, s.len()-count+1)
		needed := rushGrowth
		if w.span() >= j.minSpan && count > denseWindow {
			break
		} else if w.span() >= j.minSpan && past.span() > w.span() {
			needed = freshGrowth
		}
		t := w.levels(median, rushSamples)
		slope := t.fit().slope
		growth := min(slope*w.span(), min(w.latest(), w.raw[w.len()-1])-w.raw[0])
		if t.len() >= rushSamples-1 && growth >= max(needed*room, j.negligible) && t.kendall() >= strong.rising &&
			quantile(differences(t.level), median)*float64(t.len()) >= keptRate*growth &&
			t.from(t.len()-3).fit().slope >= rushRate*slope &&
			w.latest()-max(j.warmUpPeak, slices.Max(past.with(past.peak).levels(1-floor, 10*blocks).level)) >= min(newShare*growth, room) &&
			noteworthy*growth >= deepestFall(w.levels(median, 2*blocks).level) && !loadExplains(w, known.perLoad, growth) {
			found = finding{causes: known, outcome: growing, window: w, slope: slope, early: true}
		}
	}
	return found
}

// held keeps up the alarm for growth that paused close to the limit, since it needs little more to get there.
func (j judge) held(s samples, found finding, known causes) finding {
	room := j.room(s.latest())
	if found.outcome == growing || j.limit == 0 || s.latest()-slices.Min(s.raw) < heldGrowth*room {
		return found
	}
	// The moments to judge are those at which it last lay so much lower.
	for end, below := s.len(), room/2; below <= 2*heldGrowth*room; below *= 2 {
		for lower := s.latest() - below; end > leastSamples && s.raw[end-1] > lower; {
			end--
		}
		before := s.slice(0, end)
		then, pause := j.growth(before, known), s.now()-before.now()
		w := then.window
		enough := max(heldGrowth*room, rushGrowth*j.room(before.latest()))
		if then.outcome == growing && then.slope*w.span() >= enough && pause <= min(heldPause*w.span(), heldRun*before.span()) &&
			slices.Max(s.with(s.raw).from(end-1).levels(median, blocks).level)-s.latest() <= room {
			then.window, then.stalled = s.from(before.len()-w.len()), pause
			return then
		}
	}
	return found
}
