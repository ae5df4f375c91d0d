// Package idle makes one host's power decisions: how long to be idle before sleeping, whether to
// sleep now, and how fast to run. It is pure. Times are in seconds.
package idle

import (
	"context"
	"math"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/model/power"
	"rejuvd/scheduler"
)

// Costs are what sleep saves, and what it costs.
type Costs struct {
	IdleWatts, SleepWatts, WakeWatts float64
	// WakeTime is how long it takes to go down and be ready again.
	WakeTime float64
	// Alarm is the length of a sleep where only the alarm ends it, and 0 where the host wakes on demand.
	Alarm float64
}

// Arrivals is how guests come, in a calm and a busy phase, and go. Rates are per second.
// A Poisson process has only RateLow.
type Arrivals struct {
	RateLow, RateHigh, LowToHigh, HighToLow float64
	// Departure is the rate at which each guest leaves.
	Departure float64
}

// Timeout is how long the host must be idle before it sleeps: infinite for never.
type Timeout struct {
	Seconds float64
	Reason  scheduler.Reason
}

// breakEven is the shortest sleep that pays for its wake-up.
func (c Costs) breakEven() float64 {
	return c.WakeTime * (c.WakeWatts - c.SleepWatts) / (c.IdleWatts - c.SleepWatts)
}

// Saved is the joules that a sleep of some length saved, which is negative for one that was too short.
// The length includes the wake-up.
func (c Costs) Saved(slept float64) float64 {
	return slept*(c.IdleWatts-c.SleepWatts) - min(slept, c.WakeTime)*(c.WakeWatts-c.SleepWatts)
}

// delay is the mean wait of a guest that finds the host asleep.
func (c Costs) delay() float64 { return c.WakeTime + c.Alarm/2 }

// Timeout finds the timeout with the least energy that keeps to a mean wait for a guest that comes to an
// empty host, by the model of Tayachi et al. 2019. Without arrivals it is the break-even time, which
// never costs more than twice the best. It is never below least.
func (c Costs) Timeout(ctx context.Context, arrivals *Arrivals, maxWait, least float64) Timeout {
	found := c.timeout(ctx, arrivals, maxWait)
	if found.Seconds < least {
		found.Seconds = least
		found.Reason.Text += ", but the least allowed is " + units.Span(least)
	}
	return found
}

func (c Costs) timeout(ctx context.Context, arrivals *Arrivals, maxWait float64) Timeout {
	never := math.Inf(1)
	switch {
	case !(c.IdleWatts > c.SleepWatts):
		return timeout(never, reason.NoSaving, "the host draws no more when idle than when asleep")
	case c.Alarm > 0 && c.Alarm < c.breakEven():
		return timeout(never, reason.NoSaving, "the alarm would end each sleep before the break-even time of %s", units.Span(c.breakEven()))
	case arrivals == nil && c.delay() > maxWait:
		return timeout(never, reason.Wait, "a guest would wait %s for the host to wake, power.max_wait allows %s, and how often one comes is not known yet",
			units.Span(c.delay()), units.Span(maxWait))
	case arrivals == nil:
		return timeout(c.breakEven(), reason.BreakEven, "no arrivals are learned yet, so the timeout is the break-even time of %s", units.Span(c.breakEven()))
	}
	component := c.component(*arrivals)
	best, err := power.Solve(ctx, power.Params{Component: component, MaxResponseTime: new(1/component.ServeSlow + maxWait)})
	switch {
	case err != nil:
		return timeout(never, reason.Unknown, "the power model has no answer for the learned arrivals: %v", err)
	case !best.Sleeps:
		return timeout(never, reason.NoSaving, "guests come too often for sleep to pay within a mean wait of %s", units.Span(maxWait))
	}
	return timeout(*best.Timeout, reason.Model, "for the learned arrivals, a timeout of %s uses the least energy within a mean wait of %s",
		units.Span(*best.Timeout), units.Span(maxWait))
}

// component makes a job of each stretch in which the host has guests, since they run side by side and
// do not queue. A job's response time is then that stretch, plus the wait for the host to wake.
func (c Costs) component(a Arrivals) power.Component {
	rate := a.RateLow
	if a.LowToHigh > 0 {
		rate = (a.RateLow*a.HighToLow + a.RateHigh*a.LowToHigh) / (a.LowToHigh + a.HighToLow)
	}
	// The busy period of an M/M/∞ queue. Past a week, the next gap no longer depends on it.
	busy := min(math.Expm1(rate/a.Departure)/rate, units.Week)
	return power.Component{
		Capacity: 1, Sources: 1, RateLow: a.RateLow, RateHigh: a.RateHigh, LowToHigh: a.LowToHigh, HighToLow: a.HighToLow,
		ServeSlow: 1 / busy, ServeFast: 1 / busy, SlowWatts: c.IdleWatts, FastWatts: c.IdleWatts,
		IdleWatts: c.IdleWatts, SleepWatts: c.SleepWatts,
		WakeTime: c.delay(), WakeWatts: (c.WakeTime*c.WakeWatts + c.Alarm/2*c.SleepWatts) / c.delay(),
	}
}

func timeout(seconds float64, code reason.Code, format string, args ...any) Timeout {
	return Timeout{Seconds: seconds, Reason: code.Say(format, args...)}
}
