package estimator

import "math"

// levelsOff reports growth that is plainly slowing towards a plateau below the limit.
// The rate of a filling cache falls by the same factor from each third of a window to the next.
func (j judge) levelsOff(w samples) bool {
	t := w.means(w.value, blocks)
	if j.limit == 0 || t.len() < blocks/2 {
		return false
	}
	errors := curveErrors
	if w.span() < 2*j.minSpan { // A young run is likely to be warming up, and a wait costs little.
		errors /= 2
	}
	bend, third := bendOf(t, t.fit()), t.len()/3
	if curve := bend.fit(); curve.slope > -errors*bendError(t, bend)-resolution {
		return false
	}
	first, middle, last := t.slice(0, third).fit(), t.slice(third, t.len()-third).fit(), t.from(t.len()-third).fit()
	// A leak beneath the warm-up, or after it, keeps the rate from falling on.
	if last.slope >= first.slope || last.slope-last.slopeError() > middle.slope*math.Pow(middle.slope/first.slope, leastDecay) {
		return false
	}
	pace := (last.time - first.time) / math.Log(first.slope/max(last.slope, resolution))
	return last.level+last.slope*pace+peakMargins(w.from(w.index(2.0/3)), last.slope, last.at)[1] < j.limit
}
