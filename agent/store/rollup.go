package store

import (
	"math"
	"slices"
)

// tier is one resolution of a series. It may run over by slack before it passes its oldest
// points on, so that the coarse tiers are seldom written.
type tier struct {
	weight      uint64
	keep, slack int
}

// The comments give a point's and a tier's span at one sample every 15 seconds.
var tiers = [...]tier{
	{1, 256, 0},     // 15 s, 64 min
	{8, 96, 64},     // 2 min, 3.2 h
	{48, 128, 32},   // 12 min, 26 h
	{192, 400, 32},  // 48 min, 13 d
	{1536, 224, 16}, // 6.4 h, 60 d
	{6144, 288, 16}, // 26 h, 307 d; it then halves its own resolution
}

// maxCoarseness leaves each tier a few points.
const maxCoarseness = 6

// history is a series by tier, the newest tier first and each oldest first.
type history struct {
	tiers   [len(tiers)][]sample
	changed [len(tiers)]bool
}

// add appends samples and rolls up what overflows. Each step of coarseness halves every tier.
func (h *history) add(carry []sample, coarseness int) {
	for i, t := range tiers {
		points := append(h.tiers[i], carry...) //nolint:gocritic // stored back below
		h.changed[i] = h.changed[i] || len(carry) > 0
		carry = nil
		if keep := t.keep >> coarseness; len(points) > keep+t.slack>>coarseness {
			if i == len(tiers)-1 {
				points = squeeze(points, keep/2)
			} else {
				var used int
				carry, used = group(points[:len(points)-keep], tiers[i+1].weight)
				points = points[used:]
			}
			h.changed[i] = h.changed[i] || len(points) != len(h.tiers[i])
		}
		h.tiers[i] = points
	}
}

func (h *history) expire(cutoff float64) {
	for i, points := range h.tiers {
		h.tiers[i] = slices.DeleteFunc(points, func(s sample) bool { return s.host < cutoff })
		h.changed[i] = h.changed[i] || len(h.tiers[i]) != len(points)
	}
}

func (h *history) first() float64 {
	for _, points := range slices.Backward(h.tiers[:]) {
		if len(points) > 0 {
			return points[0].host
		}
	}
	return math.Inf(1)
}

// group merges runs of points that weigh at least weight, and says how many points that took.
func group(points []sample, weight uint64) (merged []sample, used int) {
	var sum uint64
	for i := range points {
		if sum += points[i].weight; sum >= weight {
			merged = append(merged, merge(points[used:i+1]))
			used, sum = i+1, 0
		}
	}
	return merged, used
}

// squeeze merges points into at most count, as even in weight as they allow.
func squeeze(points []sample, count int) []sample {
	var total uint64
	for i := range points {
		total += points[i].weight
	}
	merged, used := group(points, total/uint64(count)+1)
	if used < len(points) {
		merged = append(merged, merge(points[used:]))
	}
	return merged
}

// thin halves the memory of points that cannot be written: a quarter of limit stays raw.
func thin(points []sample, limit int) []sample {
	old := len(points) - limit/4
	return slices.Concat(squeeze(points[:old], limit/4), points[old:])
}

// mean is a weighted mean that skips NaN. It sums offsets, so that a constant stays exact.
type mean struct{ origin, sum, weight float64 }

func (m *mean) add(value, weight float64) {
	if math.IsNaN(value) {
		return
	}
	if m.weight == 0 {
		m.origin = value
	}
	m.sum += (value - m.origin) * weight
	m.weight += weight
}

func (m *mean) value() float64 { return m.origin + m.sum/m.weight }

func merge(points []sample) sample {
	if len(points) == 1 {
		return points[0]
	}
	var host, wall, value, load mean
	merged := sample{wall: noWall, min: math.NaN(), max: math.NaN(), starts: math.NaN()}
	for i := range points {
		p := &points[i]
		weight := float64(p.weight)
		host.add(p.host, weight)
		value.add(p.mean, weight)
		load.add(p.load, weight)
		if p.wall != noWall {
			wall.add(float64(p.wall), weight)
		}
		if p.min < merged.min || math.IsNaN(merged.min) {
			merged.min = p.min
		}
		if p.max > merged.max || math.IsNaN(merged.max) {
			merged.max = p.max
		}
		if !math.IsNaN(p.starts) {
			merged.starts = p.starts
		}
		merged.weight += p.weight
	}
	merged.host, merged.mean, merged.load = host.value(), value.value(), load.value()
	if wall.weight > 0 {
		merged.wall = int64(math.Round(wall.value()/1e6)) * 1e6
	}
	return merged
}
