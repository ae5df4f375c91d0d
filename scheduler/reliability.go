package scheduler

import (
	"math"

	"rejuvd/estimator/learn"
)

// Part is another target on the same host, all of which must work.
type Part struct {
	Name     string
	Strategy *Strategy
	Progress learn.Progress
	// Aging says that one of its signals is running out now.
	Aging bool
}

func (p Part) counts() bool {
	return p.Strategy != nil && p.Strategy.Known.Lifetime.Rising() && (p.Aging || p.Strategy.Known.Lifetime.Basis != learn.ByTrend)
}

// hazard is minus the logarithm of the part's reliability, some time from now.
func (p Part) hazard(in float64) float64 {
	if !p.counts() {
		return 0
	}
	known := &p.Strategy.Known
	return math.Pow((p.Progress.Age+in*known.Speed.Usual)/known.Lifetime.Scale, known.Lifetime.Shape)
}

// untilUnreliable is the time until the product of the parts' reliabilities falls to the threshold.
// The weakest part then is nil if it is the target itself.
func (r Rules) untilUnreliable(target Target) (in float64, weakest *Part) {
	own := Part{Strategy: target.Strategy, Progress: target.Progress, Aging: !r.lacksTrend(target)}
	holds := func(in float64) bool {
		sum := own.hazard(in)
		for _, other := range target.Others {
			sum += other.hazard(in)
		}
		return sum < -math.Log(target.Strategy.Policy.Reliability)
	}
	if holds(0) {
		from := 0.0
		for in = 1; holds(in) && in < math.MaxFloat32; in *= 2 {
			from = in
		}
		for range 30 {
			if middle := (from + in) / 2; holds(middle) {
				from = middle
			} else {
				in = middle
			}
		}
	}
	most := own.hazard(in)
	for i, other := range target.Others {
		if hazard := other.hazard(in); hazard > most {
			weakest, most = &target.Others[i], hazard
		}
	}
	return in, weakest
}
