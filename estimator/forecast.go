package estimator

import (
	"math"
	"slices"
	"sort"
)

// ninety is the normal quantile of a 90% interval, widened a little as its errors are estimates.
const ninety = 1.8

// bendShare is how much of a bent window is too old to give the present rate.
const bendShare = 0.6

// projection carries the growth of a window into the future.
type projection struct {
	window samples
	line   fit
	// bend is the second-order term of growth that speeds up or slows down, else 0.
	bend float64
	// widen allows for autocorrelation in the line's errors.
	widen float64
	// drift is the variance that the level gains per unit of time, if it wanders like a random walk.
	drift float64
	// margins are how far the peaks run above the line: the 5%, 50% and 95% points.
	margins [3]float64
}

func project(found finding) projection {
	w := found.window
	if found.inherited {
		t := w.means(w.value, blocks)
		line := t.fit()
		// The old rate is a guess, so it is given an error of a fifth.
		line.slope, line.spread = found.slope, max(line.scatter(), resolution)/(found.slope/5)
		line.spread, line.squares = line.spread*line.spread, max(line.squares, resolution*resolution*line.count)
		return projection{window: w, line: line, widen: 1, margins: peakMargins(w, line)}
	}
	if found.shift > 0 {
		w = withShiftUndone(w, found.shift)
	}
	t := w.means(w.value, 2*blocks)
	w = w.from(sort.SearchFloat64s(w.time, t.time[onset(t)]-t.span()/float64(2*t.len()-2)-resolution))
	t = w.means(w.value, 2*blocks)
	p := projection{window: w, line: t.fit()}
	bend := bendOf(t, p.line)
	curve := bend.fit()
	if math.Abs(curve.slope) > 4*curve.slopeError()*inflation(persistence(bend.residuals(curve))) &&
		math.Abs(curve.slope)*w.span() > 0.1*p.line.slope {
		p.bend = curve.slope
		w = w.from(w.index(bendShare))
		t = w.means(w.value, 2*blocks)
		p.line = t.fit()
	}
	if p.line.slope < found.slope/4 {
		p.line.slope = found.slope // Bursts can tilt the means, but not the levels that were judged.
	}
	residuals := t.residuals(p.line)
	rho := persistence(residuals)
	p.widen = inflation(rho)
	if rho > 0.7 && p.bend == 0 {
		for _, change := range differences(residuals) {
			p.drift += change * change / t.span()
		}
	}
	p.margins = peakMargins(w, p.line)
	return p
}

// withShiftUndone moves the samples before a level shift to the present level. The block
// in which the shift lies is put on the line.
func withShiftUndone(w samples, shift float64) samples {
	at := sort.SearchFloat64s(w.time, shift)
	reach := w.span() / blocks
	from := max(sort.SearchFloat64s(w.time, shift-1.5*reach), 1)
	to := min(max(sort.SearchFloat64s(w.time, shift+reach/2), at), w.len()-1)
	before, after := track{w.time[:from], w.value[:from]}.fit(), track{w.time[to:], w.value[to:]}.fit()
	slope := ratio(before.slope*before.spread+after.slope*after.spread, before.spread+after.spread)
	before.slope, after.slope = slope, slope
	size := after.at(shift) - before.at(shift)
	w.value, w.peak = slices.Clone(w.value), slices.Clone(w.peak)
	for i := range to {
		w.value[i] += size
		w.peak[i] += size
		if i >= from {
			w.value[i], w.peak[i] = after.at(w.time[i]), after.at(w.time[i])
		}
	}
	return w
}

// peakMargins measures how far the highest value so far stands above the line. The
// limit is crossed once line plus margin reach it, so this one distribution covers
// noise, cycles, sawteeth and steps. The first lap only warms the record up.
func peakMargins(w samples, line fit) [3]float64 {
	margins := make([]float64, w.len())
	margin := math.Inf(-1)
	for range 2 {
		for i, time := range w.time {
			margin = max(margin-line.slope*(time-w.time[max(i-1, 0)]), w.peak[i]-line.at(time))
			margins[i] = margin
		}
	}
	// Read at even times, so that densely sampled stretches count no more than others.
	even := make([]float64, 200)
	for k := range even {
		even[k] = margins[w.index((float64(k)+0.5)/float64(len(even)))]
	}
	slices.Sort(even)
	return [3]float64{even[len(even)/20], even[len(even)/2], even[len(even)-1-len(even)/20]}
}

// forecast is the time until the peaks reach the limit, in the units of samples.
func (p projection) forecast(limit float64) Forecast {
	now, slope := p.window.now(), p.line.slope
	if p.window.peak[p.window.len()-1] >= limit {
		return Forecast{}
	}
	room := max(limit-p.line.at(now)-p.margins[1], 0)
	wait := room / slope
	uncertainty := p.uncertainty(wait)
	// The part of the uncertainty that lies in the slope grows for a late crossing.
	tilt := min(ninety*p.widen*p.line.slopeError(), uncertainty/(now+wait-p.line.time))
	f := Forecast{Estimate: wait, Low: p.earliest(wait), High: math.Inf(1)}
	if tilt < slope {
		f.High = wait + math.Hypot(uncertainty, p.margins[1]-p.margins[0])/(slope-tilt)
	}
	return p.bent(f, room)
}

// uncertainty is how far the level may be from the line, after a wait.
func (p projection) uncertainty(wait float64) float64 {
	ahead := p.window.now() + wait - p.line.time
	noise := p.widen * p.line.scatter() * math.Sqrt(1/p.line.count+ahead*ahead/p.line.spread)
	return ninety * max(noise, math.Sqrt(p.drift*wait*(1+wait/p.window.span())))
}

// earliest is when the upper edge of the band reaches the level that the line has after a wait.
// The band is narrow at first, so this is 0 only if the peaks are already within reach.
func (p projection) earliest(wait float64) float64 {
	low, high := 0.0, wait
	for range 40 {
		middle := (low + high) / 2
		if math.Hypot(p.uncertainty(middle), p.margins[2]-p.margins[1]) < p.line.slope*(wait-middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// bent widens a forecast to cover both a bend that goes on and one that ends now.
// A rising rate is expected to go on rising; a falling one is not trusted to fall.
func (p projection) bent(f Forecast, room float64) Forecast {
	slope := p.line.slope + 2*p.bend*(p.window.now()-p.line.time)
	if p.bend == 0 {
		return f
	}
	wait := math.Inf(1)
	if root := slope*slope + 4*p.bend*room; root >= 0 && slope > 0 {
		wait = 2 * room / (slope + math.Sqrt(root))
	}
	if p.bend < 0 {
		f.High = max(f.High, wait)
		return f
	}
	// Growth in proportion to itself is the fastest that fits the same bend.
	pace := 2 * p.bend / slope
	f.Low = min(f.Low, math.Log1p(pace*room/slope)/pace) * 0.9
	f.Estimate = max(min(wait, f.Estimate), f.Low)
	return f
}
