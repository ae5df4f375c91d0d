// Package power is the power-managed component of Tayachi et al. 2019: a server under bursty load
// that runs fast or slow, and sleeps once it has been idle for a timeout.
package power

import (
	"cmp"

	"rejuvd/model"
	"rejuvd/model/rewardnet"
)

// Component describes the load, the speeds and the power states.
type Component struct {
	Capacity  int     `json:"capacity" help:"the most jobs held, with the one in service (K)" unit:"jobs"`
	Sources   int     `json:"sources" help:"the number of independent sources of jobs" unit:"sources"`
	RateHigh  float64 `json:"rate_high" help:"the jobs from a source in its high phase" unit:"per second"`
	RateLow   float64 `json:"rate_low" help:"the jobs from a source in its low phase" unit:"per second"`
	HighToLow float64 `json:"high_to_low" help:"how fast a source leaves its high phase" unit:"per second"`
	LowToHigh float64 `json:"low_to_high" help:"how fast a source leaves its low phase" unit:"per second"`

	ServeFast  float64 `json:"serve_fast" help:"the service rate at high speed" unit:"per second"`
	ServeSlow  float64 `json:"serve_slow" help:"the service rate at low speed" unit:"per second"`
	FastToSlow float64 `json:"fast_to_slow" help:"how fast the speed drops while no source is high" unit:"per second"`
	SlowToFast float64 `json:"slow_to_fast" help:"how fast the speed rises while a source is high" unit:"per second"`

	WakeTime      float64  `json:"wake_time" help:"the mean time to wake from sleep" unit:"seconds"`
	Timeout       *float64 `json:"timeout" help:"the idle time before sleep; 0 is at once, and null is never" unit:"seconds"`
	TimeoutStages int      `json:"timeout_stages" help:"the Erlang stages of the timeout; 0 is a fixed delay, which only the power model takes" unit:"stages"`

	SleepWatts float64 `json:"sleep_watts" help:"the power drawn asleep" unit:"watts"`
	IdleWatts  float64 `json:"idle_watts" help:"the power drawn when idle" unit:"watts"`
	SlowWatts  float64 `json:"slow_watts" help:"the power drawn at low speed" unit:"watts"`
	FastWatts  float64 `json:"fast_watts" help:"the power drawn at high speed" unit:"watts"`
	WakeWatts  float64 `json:"wake_watts" help:"the power drawn while waking" unit:"watts"`
}

// Params are the model's inputs.
type Params struct {
	Component
	FindTimeout     bool     `json:"find_timeout" help:"replace timeout by the one that draws the least power"`
	MaxResponseTime *float64 `json:"max_response_time" help:"find the timeout that draws the least power within this mean response time" unit:"seconds"`
}

// Default is the paper's own case, at its lightest load.
func Default() Params {
	return Params{Component: Component{
		Capacity: 3, Sources: 4, RateHigh: 0.0015, RateLow: 0.0003, HighToLow: 0.1, LowToHigh: 0.01,
		ServeFast: 0.05, ServeSlow: 0.002, FastToSlow: 0.1, SlowToFast: 0.01, WakeTime: 100, Timeout: new(50.0),
		SleepWatts: 2.5, IdleWatts: 60, SlowWatts: 80, FastWatts: 95, WakeWatts: 95,
	}}
}

// Validate names the first key whose value is impossible.
func (c Component) Validate() error {
	const mostJobs, mostSources, mostStages, mostStates = 10_000, 200, 10_000, 200_000
	if err := cmp.Or(
		model.Within("capacity", c.Capacity, 1, mostJobs),
		model.Within("sources", c.Sources, 1, mostSources),
		rewardnet.NotNegative("rate_high", c.RateHigh),
		rewardnet.NotNegative("rate_low", c.RateLow),
		rewardnet.NotNegative("high_to_low", c.HighToLow),
		rewardnet.NotNegative("low_to_high", c.LowToHigh),
		rewardnet.Positive("serve_fast", c.ServeFast),
		rewardnet.Positive("serve_slow", c.ServeSlow),
		rewardnet.NotNegative("fast_to_slow", c.FastToSlow),
		rewardnet.NotNegative("slow_to_fast", c.SlowToFast),
		rewardnet.NotNegative("wake_time", c.WakeTime),
		rewardnet.NotNegative("timeout", *cmp.Or(c.Timeout, new(0.0))),
		model.Within("timeout_stages", c.TimeoutStages, 0, mostStages),
		rewardnet.NotNegative("sleep_watts", c.SleepWatts),
		rewardnet.Positive("idle_watts", c.IdleWatts),
		rewardnet.NotNegative("slow_watts", c.SlowWatts),
		rewardnet.NotNegative("fast_watts", c.FastWatts),
		rewardnet.NotNegative("wake_watts", c.WakeWatts),
	); err != nil {
		return err
	}
	if c.loadPerSource() == 0 {
		key := "rate_low"
		if c.shareHigh() == 1 {
			key = "rate_high"
		}
		return model.BadParam(key, "no job would ever arrive; it must be above 0")
	}
	if states := c.States(); states > mostStates {
		return model.BadParam("capacity", "the chain would have %d states, and the limit is %d; lower it, sources or timeout_stages", states, mostStates)
	}
	return nil
}

// States is the most states that the component alone can have.
func (c Component) States() int {
	const speeds, asleep, statesPerJob = 2, 1, 3
	return speeds * (c.Sources + 1) * (asleep + statesPerJob*c.Capacity + max(c.TimeoutStages, 1))
}

// shareHigh is the share of time that a source spends in its high phase. Sources start low.
func (c Component) shareHigh() float64 {
	if c.LowToHigh == 0 {
		return 0
	}
	return c.LowToHigh / (c.HighToLow + c.LowToHigh)
}

func (c Component) loadPerSource() float64 {
	return c.shareHigh()*c.RateHigh + (1-c.shareHigh())*c.RateLow
}

func (c Component) indexOfDispersion() float64 {
	high, swing := c.shareHigh(), c.RateHigh-c.RateLow
	if high == 0 {
		return 1
	}
	return 1 + 2*high*(1-high)*swing*swing/((c.HighToLow+c.LowToHigh)*c.loadPerSource())
}
