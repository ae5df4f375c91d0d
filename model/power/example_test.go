package power_test

import (
	"context"
	"fmt"

	"rejuvd/model/power"
)

// One source is a two-state arrival process, and equal speeds leave only the choice of when to sleep.
func ExampleSolve() {
	r, err := power.Solve(context.Background(), power.Params{
		Component: power.Component{
			Capacity: 20, Sources: 1, RateHigh: 0.1, RateLow: 1.0 / 1800, HighToLow: 1.0 / 1200, LowToHigh: 1.0 / 3600,
			ServeFast: 1, ServeSlow: 1, WakeTime: 60,
			SleepWatts: 10, IdleWatts: 150, SlowWatts: 250, FastWatts: 250, WakeWatts: 250,
		},
		MaxResponseTime: new(5.0),
	})
	if err != nil || !r.Sleeps {
		fmt.Println("stay awake:", err)
		return
	}
	fmt.Printf("break even at %.0f s; sleep after %.0f s, for %.1f W\n", *r.BreakEven, *r.Timeout, r.Watts)
	// Output: break even at 103 s; sleep after 164 s, for 66.3 W
}
