package estimator

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// resolution is the least difference between scaled values that is not rounding.
const resolution = 1e-12

// samples is a series made fit for judging: finite, at distinct times, past the
// warm-up, and scaled so that times run from 0 to 1 and no value exceeds 1.
type samples struct {
	time []float64
	// watched is a clock that all but stops during gaps. Windows and blocks are laid out on it.
	watched []float64
	// value has cycles and the effect of load taken out as they are found. Raw and peak never change.
	value, raw, peak []float64
	// cyclic has only the effect of load taken out.
	cyclic       []float64
	load, starts []float64 // nil where not known
}

// scale leads from samples back to the caller's units.
type scale struct{ origin, span, size float64 }

func (s scale) rate(slope float64) float64 {
	return bounded(slope * s.size / s.span)
}

func (s samples) len() int { return len(s.time) }

func (s samples) now() float64 { return s.time[s.len()-1] }

func (s samples) span() float64 { return s.now() - s.time[0] }

func (s samples) watchedSpan() float64 { return s.watched[s.len()-1] - s.watched[0] }

func (s samples) slice(from, to int) samples {
	cut := func(column []float64) []float64 {
		if column == nil {
			return nil
		}
		return column[from:to]
	}
	return samples{cut(s.time), cut(s.watched), cut(s.value), cut(s.raw), cut(s.peak), cut(s.cyclic), cut(s.load), cut(s.starts)}
}

func (s samples) from(index int) samples { return s.slice(index, s.len()) }

// with puts another column, such as raw or cyclic, in the place of the values.
func (s samples) with(column []float64) samples {
	s.value = column
	return s
}

// index finds the first sample that is at least a share of the way through the watched time.
func (s samples) index(share float64) int {
	return min(sort.SearchFloat64s(s.watched, s.watched[0]+(share-1e-9)*s.watchedSpan()), s.len()-1)
}

// at finds the first sample that is not before a time, or else the last.
func (s samples) at(time float64) int { return min(sort.SearchFloat64s(s.time, time), s.len()-1) }

// latest is the median of the last three samples, which one spike leaves alone.
func (s samples) latest() float64 { return quantile(slices.Clone(s.raw[max(s.len()-3, 0):]), median) }

// edges cuts the samples into at most count blocks of equal watched time, none empty.
func (s samples) edges(count int) []int {
	edges := make([]int, 1, min(count, s.len())+1)
	for block := 1; block < count; block++ {
		if edge := s.index(float64(block) / float64(count)); edge > edges[len(edges)-1] {
			edges = append(edges, edge)
		}
	}
	return append(edges, s.len())
}

// means averages a column over each of count blocks.
func (s samples) means(column []float64, count int) track {
	edges := s.edges(count)
	t := track{make([]float64, len(edges)-1), make([]float64, len(edges)-1)}
	for i := range t.time {
		t.time[i], t.level[i] = mean(s.time[edges[i]:edges[i+1]]), mean(column[edges[i]:edges[i+1]])
	}
	return t
}

// levels takes a quantile of the values in each of count blocks.
func (s samples) levels(share float64, count int) track {
	edges := s.edges(count)
	t := track{make([]float64, len(edges)-1), make([]float64, len(edges)-1)}
	var room [256]float64
	block := room[:0]
	for i := range t.time {
		from, to := edges[i], edges[i+1]
		block = append(block[:0], s.value[from:to]...)
		t.level[i] = quantile(block, share)
		t.time[i] = s.time[from+int(share*float64(to-from-1)+0.5)] // where a steady rise has that quantile
	}
	return t
}

// jitter is the median change from one sample to the next, at even times.
func (s samples) jitter() float64 {
	var changes [4 * blocks]float64
	for k := range changes {
		i := max(s.index((float64(k)+0.5)/float64(len(changes))), 1)
		changes[k] = math.Abs(s.value[i] - s.value[i-1])
	}
	return quantile(changes[:], 0.5)
}

// usable lists the finite samples within the warm-up and after it, in order of time.
func usable(series Series, warmUp float64) (within, after []int) {
	kept := make([]int, 0, len(series.Time))
	for i := range min(len(series.Time), len(series.Value)) {
		if measurable(series.Time[i]) && measurable(series.Value[i]) {
			kept = append(kept, i)
		}
	}
	slices.SortStableFunc(kept, func(a, b int) int { return cmp.Compare(series.Time[a], series.Time[b]) })
	cut := sort.Search(len(kept), func(i int) bool { return !(series.Time[kept[i]]-series.Time[kept[0]] < warmUp) })
	return kept[:cut], kept[cut:]
}

// prepare scales the kept samples, which must span some time and not all be zero.
// Of samples at one time, the last counts.
func prepare(series Series, kept []int) (samples, scale) {
	sc := scale{origin: series.Time[kept[0]]}
	sc.span = series.Time[kept[len(kept)-1]] - sc.origin
	distinct := kept[:0]
	for k, i := range kept {
		sc.size = max(sc.size, math.Abs(series.Value[i]))
		if k == len(kept)-1 || (series.Time[kept[k+1]]-series.Time[i])/sc.span > 1e-14 {
			distinct = append(distinct, i)
		}
	}
	s := samples{time: make([]float64, len(distinct)), raw: make([]float64, len(distinct))}
	for k, i := range distinct {
		s.time[k], s.raw[k] = (series.Time[i]-sc.origin)/sc.span, series.Value[i]/sc.size
	}
	s.value, s.cyclic, s.peak, s.watched = s.raw, s.raw, s.raw, watchedClock(s.time)
	if len(series.Max) == len(series.Time) {
		s.peak = slices.Clone(s.raw)
		for k, i := range distinct {
			if peak := series.Max[i] / sc.size; measurable(peak) {
				s.peak[k] = max(s.peak[k], peak)
			}
		}
	}
	s.load, s.starts = filled(series.Load, distinct), filled(series.Starts, distinct)
	return s, sc
}

// watchedClock cuts each step of time to a few times its neighbours, so that a gap
// shrinks while a change in the sampling rate is kept.
func watchedClock(time []float64) []float64 {
	clock := make([]float64, len(time))
	for i := 1; i < len(time); i++ {
		beside := max(time[i-1]-time[max(i-2, 0)], time[min(i+1, len(time)-1)]-time[i])
		clock[i] = clock[i-1] + min(time[i]-time[i-1], gapSteps*cmp.Or(beside, math.Inf(1)))
	}
	return clock
}

// filled picks from an optional column, holding the nearest earlier value where
// one is missing. It returns nil for a column that is absent or never changes.
func filled(column []float64, kept []int) []float64 {
	known := func(i int) bool { return i < len(column) && measurable(column[i]) }
	first := slices.IndexFunc(kept, known)
	if first < 0 {
		return nil
	}
	held := column[kept[first]]
	values := make([]float64, len(kept))
	for k, i := range kept {
		if known(i) {
			held = column[i]
		}
		values[k] = held
	}
	if slices.Min(values) == slices.Max(values) {
		return nil
	}
	return values
}
