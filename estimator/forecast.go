package estimator

import (
	"math"
)

// projection carries the growth of a window into the future.
type projection struct {
	drift
	window samples
	// line is what a plot draws over the growth.
	line fit
	// bend is the second-order term of growth that speeds up or slows down, else 0.
	bend float64
	// margins are how far the peaks run above the level: the 5%, 50% and 95% points.
	margins [3]float64
}

func project(found finding) projection {
	w := found.window
	if found.shift > 0 { // What came before it lay at another level.
		w = w.from(w.at(found.shift))
	}
	if t := w.means(w.value, 2*blocks); found.inherited || t.len() < rushSamples-1 || w.span() < noteworthy*found.window.span() {
		return guess(w, found.slope)
	} else if knee := onset(t); knee > 0 {
		w = w.from(w.at((t.time[knee-1] + t.time[knee]) / 2))
	}
	t := w.means(w.value, 2*blocks)
	p := projection{window: w, line: t.fit()}
	bend := bendOf(t, p.line)
	if curve := bend.fit(); found.stalled == 0 && t.len() >= blocks/2 &&
		math.Abs(curve.slope) > max(leastBend*p.line.slope/w.span(), bendErrors*bendError(t, bend)) {
		p.bend = curve.slope
		w = w.from(min(w.index(bendShare), w.len()-3))
		t = w.means(w.value, 2*blocks)
		p.line = t.fit()
	}
	p.drift = likelyDrift(t, w.now())
	if !(min(p.slope, p.line.slope) >= found.slope/4) { // Bursts can tilt the means, but not the levels that were judged.
		return guess(w, found.slope)
	}
	off := track{t.time, t.residuals(p.line)}
	rough := 1 + jumpDoubt*p.gain*skew(differences(off.level))
	p.slopeDoubt, p.wander = p.slopeDoubt*rough*cancelling(off.level), p.wander*rough
	p.margins = peakMargins(w, p.slope, func(time float64) float64 { return p.line.at(time) + p.gain*off.at(time) })
	return p
}

// guess projects a window that is too short or too rough to give a rate of its own.
func guess(w samples, slope float64) projection {
	line := w.means(w.value, blocks).fit()
	line.slope = slope
	return projection{window: w, line: line, margins: peakMargins(w, slope, line.at),
		drift: drift{time: line.time, level: line.level, slope: slope, slopeDoubt: guessError * guessError * slope * slope}}
}

// bendError is the standard error of bendOf. Wandering bends a track too, by 30/7 of its variance over the cube of the span.
func bendError(t, bend track) float64 {
	curve := bend.fit()
	wander := likelyDrift(track{t.time, bend.residuals(curve)}, 0).wander
	return math.Hypot(curve.slopeError(), math.Sqrt(wander*30/7/math.Pow(t.span(), 3)))
}

// peakMargins measures how far the highest value so far stands above the level. The
// limit is crossed once level plus margin reach it, so this one distribution covers
// noise, cycles, sawteeth and steps. The first lap only warms the record up.
func peakMargins(w samples, slope float64, level func(time float64) float64) [3]float64 {
	margins := make([]float64, w.len())
	margin := math.Inf(-1)
	for range 2 {
		for i, time := range w.time {
			margin = max(margin-slope*(time-w.time[max(i-1, 0)]), w.peak[i]-level(time))
			margins[i] = margin
		}
	}
	// Read at even times, so that densely sampled stretches count no more than others.
	even := make([]float64, 200)
	for k := range even {
		even[k] = margins[w.index((float64(k)+0.5)/float64(len(even)))]
	}
	return [3]float64{quantile(even, 0.05), quantile(even, 0.5), quantile(even, 0.95)}
}

// forecast is the time until the peaks reach the limit, in the units of samples.
func (p projection) forecast(limit float64) Forecast {
	now := p.window.now()
	if p.window.peak[p.window.len()-1] >= limit {
		return Forecast{}
	}
	room := max(limit-p.at(now)-p.margins[1], 0)
	// The ends of the interval are the waits at which the room is just ninety deviations from the
	// expected growth. Its variance is a parabola in the wait, so they are the roots of one.
	roots := func(margin float64) (early, late float64) {
		const z = ninety * ninety
		ago := now - p.time
		a := p.slope*p.slope - z*p.slopeDoubt
		b := room*p.slope + z*(p.wander/2+ago*p.slopeDoubt)
		c := room*room - z*(p.doubt+ago*ago*p.slopeDoubt) - margin*margin
		sum := b + math.Sqrt(max(b*b-a*c, 0))
		if a <= 0 {
			return max(ratio(c, sum), 0), math.Inf(1)
		}
		return max(ratio(c, sum), 0), sum / a
	}
	wait := room / p.slope
	low, _ := roots(p.margins[2] - p.margins[1])
	_, high := roots(p.margins[1] - p.margins[0])
	return p.bent(Forecast{Estimate: wait, Low: min(low, wait), High: max(high, wait)}, room)
}

// bent widens a forecast to cover both a bend that goes on and one that ends now.
// A rising rate is expected to go on rising; a falling one is not trusted to fall.
func (p projection) bent(f Forecast, room float64) Forecast {
	slope := p.slope + 2*p.bend*(p.window.now()-p.line.time)
	wait := math.Inf(1)
	if root := slope*slope + 4*p.bend*room; root >= 0 && slope > 0 {
		wait = 2 * room / (slope + math.Sqrt(root))
	}
	if p.bend <= 0 {
		f.High = max(f.High, wait)
		return f
	}
	// Growth in proportion to itself is the fastest that fits the same bend.
	pace := 2 * p.bend / slope
	f.Low = min(f.Low, math.Log1p(pace*room/slope)/pace) * 0.9
	f.Estimate = max(min(wait, f.Estimate), f.Low)
	return f
}
