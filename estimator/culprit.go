package estimator

import "sort"

// Part is one contributor to a series, such as a process or a slab cache.
type Part struct {
	Name   string
	Series Series
}

// leastPartSamples can show growth in each half of a part's life.
const leastPartSamples = 5

// Culprit names the part whose lasting growth accounts for most of the growth in
// whole, which was judged as growing. The share is in (0.5, 1]. Parts may be
// sampled sparsely and begin late, but one that has gone or levelled off is no culprit.
func Culprit(growing Assessment, whole Series, parts []Part) (culprit Part, share float64, ok bool) {
	all := trackSince(whole, growing.Since)
	if growing.Verdict != Aging || growing.Slope <= 0 || all.len() < 2 {
		return Part{}, 0, false
	}
	now := all.time[all.len()-1]
	growth := all.fit().slope * all.span()
	if growth <= 0 { // Falling load hides it.
		growth = growing.Slope * all.span()
	}
	for _, part := range parts {
		if s := lastingGrowth(trackSince(part.Series, growing.Since), now) / growth; s > share {
			culprit, share = part, s
		}
	}
	if share <= 0.5 {
		return Part{}, 0, false
	}
	return culprit, min(share, 1), true
}

// trackSince condenses a series from a time on into block medians, in its own units.
func trackSince(series Series, since float64) track {
	_, kept := usable(series, 0)
	kept = kept[sort.Search(len(kept), func(i int) bool { return series.Time[kept[i]] >= since }):]
	var s samples
	for _, i := range kept {
		if s.len() == 0 || series.Time[i] > s.now() {
			s.time, s.value = append(s.time, series.Time[i]), append(s.value, series.Value[i])
		}
	}
	if s.len() <= blocks {
		return track{s.time, s.value}
	}
	s.watched = watchedClock(s.time)
	return s.levels(median, blocks)
}

// lastingGrowth is what a part gained by growth that is spread over its life and reaches up to now.
func lastingGrowth(t track, now float64) float64 {
	n := t.len()
	if n < leastPartSamples || now-t.time[n-1] > max(t.span()/4, 2*(t.time[n-1]-t.time[n-2])) {
		return 0
	}
	slope := t.typicalSlope()
	if slope <= 0 || t.from(n/2).typicalSlope() < slope/3 || t.slice(0, n-1).typicalSlope() <= 0 || isShifts(t, t.fit(), standard{leeway: 0.1}) && n >= blocks/2 {
		return 0
	}
	return t.fit().slope * t.span()
}
