package estimator

import (
	"math"
	"math/rand/v2"
)

const mostRounds = 32

// slopeSet selects among the slopes of all pairs of points without listing them.
//
// Seen as a function of a trial slope θ, each point is the line value - θ·time,
// and two lines cross at their pair's slope. So the pairs with a slope between two
// trials are the inversions between the two orders, which a merge sort can count
// or sample. A sample brackets the wanted rank, and two or three rounds leave few
// enough pairs to list. Chance affects the running time, never the result.
type slopeSet struct {
	points       []point
	lines, spare []line
	slopes       []float64
	random       *rand.Rand
}

// line is a point's height at a trial slope. It takes two floats, because
// rounding to one would misorder pairs whose slope is close to the trial.
type line struct {
	high, low float64
	point     int32
}

func (a line) below(b line) bool { return a.high < b.high || a.high == b.high && a.low < b.low }

// bracket is the slopes in [from, to), which have the ranks [first, end).
type bracket struct {
	from, to   float64
	first, end int64
	order      []int32 // of the lines at from
}

func newSlopeSet(points []point) *slopeSet {
	return &slopeSet{
		points: points,
		lines:  make([]line, len(points)),
		spare:  make([]line, len(points)),
		random: rand.New(rand.NewPCG(1, 2)), //nolint:gosec // Seeded, so that running times repeat.
	}
}

func (s *slopeSet) everything(pairs int64) bracket {
	order := make([]int32, len(s.points))
	for i := range order {
		order[i] = int32(i) //nolint:gosec // Far fewer points than 2³¹ fit in memory.
	}
	return bracket{from: math.Inf(-1), to: math.Inf(1), end: pairs, order: order}
}

// meanOfRanks returns the mean of the slopes at two equal or adjacent ranks within b.
func (s *slopeSet) meanOfRanks(b bracket, lower, upper int64) float64 {
	for round := 0; ; round++ {
		sample, complete := s.sample(b)
		if len(sample) == 0 {
			return bounded(b.from)
		}
		at := func(rank int64, shift float64) float64 {
			place := (float64(rank-b.first)+0.5)/float64(b.end-b.first)*float64(len(sample)) + shift
			return nth(sample, min(max(int(place), 0), len(sample)-1))
		}
		if complete {
			return at(lower, 0)/2 + at(upper, 0)/2
		}
		reach := 1.5 * math.Sqrt(float64(len(sample))) // three standard deviations of the rank
		low, high := at(lower, -reach), at(upper, reach)
		// Only slopes near the ends of the floating-point range can stall the search.
		if round == mostRounds || !finite(low) || !finite(high) || b.to-b.from <= 8*roundoff(low) {
			return at(lower, 0)
		}
		for _, cut := range cutsAround(sample, low, high) {
			if cut <= b.from || cut >= b.to {
				continue
			}
			switch left, right := s.split(b, cut); {
			case right.first <= lower:
				b = right
			case right.first > upper:
				b = left
			default:
				return s.meanOfRanks(left, lower, lower)/2 + s.meanOfRanks(right, upper, upper)/2
			}
		}
	}
}

// roundoff bounds the error of a slope that was computed from two points.
func roundoff(slope float64) float64 { return max(math.Abs(slope)*0x1p-50, 1e-200) }

// cutsAround encloses low and high. Where many pairs share one of these slopes it
// cuts on both sides of it, as the bracket could otherwise never shrink.
func cutsAround(sample []float64, low, high float64) []float64 {
	cuts := []float64{low - roundoff(low), high + roundoff(high)}
	tied := 0
	for _, slope := range sample {
		if math.Abs(slope-low) <= roundoff(low) || math.Abs(slope-high) <= roundoff(high) {
			tied++
		}
	}
	if tied*tied > len(sample) {
		cuts = append(cuts, low+roundoff(low), high-roundoff(high))
	}
	return cuts
}

func (s *slopeSet) split(b bracket, cut float64) (left, right bracket) {
	rank := b.first + s.cross(b.order, cut, nil)
	order := make([]int32, len(s.lines))
	for i, l := range s.lines {
		order[i] = l.point
	}
	return bracket{b.from, cut, b.first, rank, b.order}, bracket{cut, b.to, rank, b.end, order}
}

// sample returns slopes drawn evenly from b, or all of them if they are few.
func (s *slopeSet) sample(b bracket) (slopes []float64, complete bool) {
	room, count := 4*int64(len(s.points))+4096, b.end-b.first
	if s.slopes == nil {
		s.slopes = make([]float64, 0, min(room, count))
	}
	s.slopes = s.slopes[:0]
	draw := sampler{stride: 1}
	if count > room {
		draw.stride = 2 * count / room
	}
	s.cross(b.order, b.to, &draw)
	return s.slopes, draw.stride == 1
}

// sampler picks one crossing in about every stride.
type sampler struct{ stride, next int64 }

// cross sorts the lines from the given order into their order at a trial slope,
// and returns how many pairs cross on the way.
func (s *slopeSet) cross(order []int32, trial float64, draw *sampler) int64 {
	for i, index := range order {
		s.lines[i] = lineAt(s.points[index], trial)
		s.lines[i].point = index
	}
	copy(s.spare, s.lines)
	return s.sort(s.lines, s.spare, 0, draw)
}

func lineAt(p point, trial float64) line {
	if math.IsInf(trial, 1) {
		return line{high: -p.time, low: p.value}
	}
	product := float64(trial * p.time) // The conversion forbids fusing.
	high, low := exactSum(p.value, -product)
	high, low = exactSum(high, low-math.FMA(trial, p.time, -product))
	return line{high: high, low: low}
}

func exactSum(a, b float64) (sum, remainder float64) {
	sum = a + b
	part := sum - a
	return sum, (a - (sum - part)) + (b - part)
}

// sort orders into, using from, which starts as its copy. It adds the inversions to crossed.
func (s *slopeSet) sort(into, from []line, crossed int64, draw *sampler) int64 {
	if len(into) < 2 {
		return crossed
	}
	half := len(into) / 2
	crossed = s.sort(from[:half], into[:half], crossed, draw)
	crossed = s.sort(from[half:], into[half:], crossed, draw)
	i, j := 0, half
	for i < half && j < len(from) {
		if !from[j].below(from[i]) {
			into[i+j-half] = from[i]
			i++
			continue
		}
		for draw != nil && draw.next < crossed+int64(half-i) {
			s.record(from[i+int(draw.next-crossed)], from[j], draw)
		}
		crossed += int64(half - i)
		into[i+j-half] = from[j]
		j++
	}
	copy(into[i+j-half:], from[i:half])
	copy(into[j:], from[j:])
	return crossed
}

func (s *slopeSet) record(a, b line, draw *sampler) {
	p, q := s.points[a.point], s.points[b.point]
	s.slopes = append(s.slopes, bounded((q.value-p.value)/(q.time-p.time)))
	draw.next++
	if draw.stride > 1 {
		draw.next += s.random.Int64N(2*draw.stride - 1)
	}
}
