package estimator

import "math"

// approach is a curve whose rate falls by a factor of e in each pace of time, as that of a filling cache does.
type approach struct {
	pace float64
	// curve fits the levels to a clock that runs from -1 at the start to 0 at the plateau.
	curve fit
	clock track
	// withLine is the least misfit of such a curve on top of a line, as of a warm-up over a leak.
	withLine float64
}

// fitApproach tries paces from a twentieth of the track to five times it, and refines the best.
// At a slower pace the bend is too slight to tell.
func fitApproach(t track) approach {
	best := approach{withLine: math.Inf(1)}
	whole := t.fit()
	offLine := t.residuals(whole)
	try := func(pace float64) {
		clock := track{make([]float64, t.len()), t.level}
		for i, time := range t.time {
			clock.time[i] = -math.Exp((t.time[0] - time) / pace)
		}
		if curve := clock.fit(); best.pace == 0 || curve.squares < best.curve.squares {
			best.pace, best.curve, best.clock = pace, curve, clock
		}
		ticks := track{t.time, clock.time}
		line := ticks.fit()
		if bend := (track{ticks.residuals(line), offLine}).fit(); bend.slope*line.slope < whole.slope {
			best.withLine = min(best.withLine, bend.squares)
		}
	}
	const step = 1.25
	for pace := t.span() / 20; pace < 5*t.span(); pace *= step {
		try(pace)
	}
	for by := math.Sqrt(step); by > 1.001; by = math.Sqrt(by) {
		pace := best.pace
		try(pace * by)
		try(pace / by)
	}
	return best
}

// levelsOff reports growth that is plainly slowing towards a plateau below the limit.
func (j judge) levelsOff(w samples) bool {
	t := w.means(w.value, blocks)
	if j.limit == 0 || t.len() < blocks/2 {
		return false
	}
	a := fitApproach(t)
	residuals := a.clock.residuals(a.curve)
	doubt := a.curve.scatter() * inflation(persistence(residuals))
	errors := 5.0
	if w.span() < 2*j.minSpan { // A young run is likely to be warming up, and a wait costs little.
		errors = 2.5
	}
	if a.curve.slope <= 0 || t.fit().squares-a.curve.squares <= errors*errors*doubt*doubt+resolution*resolution {
		return false
	}
	// A leak beneath the warm-up, or after it, shows as a line or a late rise that the curve lacks.
	late := t.len() * 2 / 3
	rise, unexplained := t.from(late).fit(), track{t.time, residuals}.from(late).fit()
	if a.withLine < a.curve.squares/3 || unexplained.slope > rise.slope/4+unexplained.slopeError() {
		return false
	}
	peaks := 0.0
	for i := w.index(2.0 / 3); i < w.len(); i++ {
		peaks = max(peaks, w.peak[i]-rise.at(w.time[i]))
	}
	return a.curve.at(0)+peaks < j.limit
}
