package idle

import (
	"math"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// Speed is a performance state.
type Speed string

// AsFound is whatever the host's operator has set.
const (
	AsFound Speed = ""
	Slow    Speed = "slow"
	Fast    Speed = "fast"
)

// mostDoublings bounds how long a Governor waits before it slows down.
const mostDoublings = 6

// Thresholds turn load, as a share of the processors' time, into speed.
type Thresholds struct {
	// The host is fast as soon as the load reaches FastAbove, and slow once it has been below SlowBelow for SlowAfter.
	SlowBelow, FastAbove, SlowAfter float64
}

// Governor follows the load with hysteresis. Its zero value leaves the speed as found.
type Governor struct {
	Speed  Speed
	Reason scheduler.Reason

	calm                 bool
	calmSince, slowSince float64
	// doublings counts slow spells in a row that ended at once. The same work is more load on
	// slower processors, so two thresholds alone could flap.
	doublings int
}

// Next takes in the load at a time. NaN is unknown.
func (g Governor) Next(t Thresholds, now, load float64) Governor {
	if calm := load < t.SlowBelow; calm != g.calm {
		g.calm, g.calmSince = calm, now
	}
	slowAfter := math.Ldexp(t.SlowAfter, g.doublings)
	switch {
	case math.IsNaN(load):
		return g.turn(AsFound, reason.Unknown, "the load is not known")
	case load >= t.FastAbove && g.Speed != Fast:
		if g.Speed == Slow && now-g.slowSince < t.SlowAfter {
			g.doublings = min(g.doublings+1, mostDoublings)
		} else if g.Speed == Slow {
			g.doublings = 0
		}
		return g.turn(Fast, reason.Busy, "the load reached %s", units.Ratio.Amount(load))
	case g.calm && g.Speed != Slow && now-g.calmSince >= slowAfter:
		g.slowSince = now
		return g.turn(Slow, reason.Calm, "the load stayed below %s for %s", units.Ratio.Amount(t.SlowBelow), units.Span(slowAfter))
	case g.Speed == AsFound:
		return g.turn(AsFound, reason.Undecided, "the load has been neither high nor low for long")
	}
	return g
}

func (g Governor) turn(speed Speed, code reason.Code, format string, args ...any) Governor {
	g.Speed, g.Reason = speed, code.Say(format, args...)
	return g
}
