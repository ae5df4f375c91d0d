package idle

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

var server = Costs{IdleWatts: 150, SleepWatts: 10, WakeWatts: 250, WakeTime: 60}

func poisson(gap float64) *Arrivals { return &Arrivals{RateLow: 1 / gap, Departure: 1 / units.Hour} }

func TestTimeouts(t *testing.T) {
	never, byAlarm, briefAlarm, frugal := math.Inf(1), server, server, server
	byAlarm.Alarm, briefAlarm.Alarm, frugal.IdleWatts = units.Hour, 100, 10
	for _, c := range []struct {
		name           string
		costs          Costs
		arrivals       *Arrivals
		maxWait, least float64
		want           float64
		code           string
	}{
		{"nothing learned", server, nil, 60, 0, 60 * 240 / 140.0, "break_even"},
		{"the least timeout", server, nil, 60, 600, 600, "break_even"},
		{"nothing learned, and waking is too slow", server, nil, 59, 0, never, "wait"},
		{"an alarm makes guests wait", byAlarm, nil, 600, 0, never, "wait"},
		{"an alarm that rings too soon", briefAlarm, nil, 600, 0, never, "no_saving"},
		{"nothing to save", frugal, nil, 600, 0, never, "no_saving"},
		// Under Poisson arrivals, sleep pays at once or never, by a mean gap of 60·100/140 = 42.9 s.
		{"gaps just long enough", server, poisson(45), 600, 0, 0, "model"},
		{"gaps just too short", server, poisson(41), 600, 0, never, "no_saving"},
		// A guest then finds the host asleep with a chance of exp(−timeout/gap).
		{"a bound on waiting", server, poisson(units.Hour), 6, 0, units.Hour * math.Log(10), "model"},
		{"the same by alarm", byAlarm, poisson(units.Day), 930, 0, units.Day * math.Log(2), "model"},
		{"arrivals that make no sense", server, &Arrivals{}, 600, 0, never, "unknown"},
	} {
		got := c.costs.Timeout(t.Context(), c.arrivals, c.maxWait, c.least)
		if got.Reason.Code != c.code || got.Seconds != c.want && !(math.Abs(got.Seconds/c.want-1) < 0.01) {
			t.Errorf("%s: got %+v, want %v (%s)", c.name, got, c.want, c.code)
		}
	}
}

// The timeout is tried on simulated gaps, with none of the model's code.
func TestUnderBurstsTheTimeoutBeatsBothExtremes(t *testing.T) {
	bursts := Arrivals{RateHigh: 0.1, RateLow: 1.0 / 1800, HighToLow: 1.0 / 1200, LowToHigh: 1.0 / 3600, Departure: 1}
	watts := func(timeout float64) float64 {
		random := rand.New(rand.NewPCG(1, 1))
		rates, switches, phase := [2]float64{bursts.RateLow, bursts.RateHigh}, [2]float64{bursts.LowToHigh, bursts.HighToLow}, 0
		joules, seconds := 0.0, 0.0
		for range 100_000 {
			gap := 0.0
			for {
				total := rates[phase] + switches[phase]
				if gap += random.ExpFloat64() / total; random.Float64()*total < rates[phase] {
					break
				}
				phase = 1 - phase
			}
			joules, seconds = joules+min(gap, timeout)*server.IdleWatts, seconds+gap
			if gap > timeout {
				joules, seconds = joules+(gap-timeout)*server.SleepWatts+server.WakeTime*server.WakeWatts, seconds+server.WakeTime
			}
		}
		return joules / seconds
	}
	found := server.Timeout(t.Context(), &bursts, units.Hour, 0).Seconds
	for _, other := range []float64{0, found / 3, found * 3, math.Inf(1)} {
		if watts(found) >= watts(other) {
			t.Errorf("%v s draws %v W, and %v s draws %v W", found, watts(found), other, watts(other))
		}
	}
}

func TestASleepOfTheBreakEvenTimeSavesNothing(t *testing.T) {
	if even, hour := server.Saved(server.breakEven()), server.Saved(3600); math.Abs(even) > 1e-6 || hour != 3540*140-60*100 {
		t.Errorf("%v J, and %v J in an hour", even, hour)
	}
}

func TestDecide(t *testing.T) {
	some, minute := []scheduler.Reason{{Code: "some"}}, Timeout{Seconds: 60}
	for want, host := range map[scheduler.Step]Host{
		scheduler.Leave:   {InUse: some, IdleFor: 99, Timeout: minute},
		scheduler.Report:  {IdleFor: 1e9, Timeout: Timeout{Seconds: math.NaN()}},
		scheduler.Wait:    {IdleFor: 59, Timeout: minute},
		scheduler.Blocked: {IdleFor: 60, Timeout: minute, Obstacles: some},
		scheduler.Act:     {IdleFor: 60, Timeout: minute},
	} {
		if got := Decide(host); got.Step != want || len(got.Reasons) == 0 {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestDue(t *testing.T) {
	for _, c := range []struct {
		step  scheduler.Step
		dueIn float64
		code  string
		want  bool
	}{
		{scheduler.Act, 0, "due", true}, {scheduler.Wait, 100, "window", true}, {scheduler.Wait, 101, "not_due", false},
		{scheduler.Wait, 1, "confirming", false}, {scheduler.Blocked, 0, "ineffective", false}, {scheduler.Blocked, 0, "budget", false},
		{scheduler.Report, 0, "beyond_horizon", false}, {"", 0, "", false},
	} {
		if Due(scheduler.Decision{Step: c.step, DueIn: c.dueIn, Reasons: []scheduler.Reason{{Code: c.code}}}, 100) != c.want {
			t.Errorf("%+v", c)
		}
	}
}

var thresholds = Thresholds{SlowBelow: 0.15, FastAbove: 0.5, SlowAfter: 300}

func TestSpeedFollowsTheLoad(t *testing.T) {
	var g Governor
	for _, step := range []struct {
		now, load float64
		want      Speed
	}{
		{1000, 0.1, AsFound}, {1299, 0.1, AsFound}, {1300, 0.1, Slow}, {1700, 0.49, Slow}, {1710, 0.5, Fast},
		{1720, 0.1, Fast}, {1900, 0.2, Fast}, {1910, 0.1, Fast}, {2200, 0.1, Fast}, {2210, 0.1, Slow}, {2220, math.NaN(), AsFound},
	} {
		if g = g.Next(thresholds, step.now, step.load); g.Speed != step.want {
			t.Fatalf("%+v: got %+v", step, g)
		}
	}
}

func TestWorkThatIsLightWhenFastAndHeavyWhenSlowDoesNotFlap(t *testing.T) {
	var g Governor
	changes := 0
	for now := 0.0; now < units.Day; now += 15 {
		was, load := g.Speed, 0.14
		if was == Slow {
			load *= 4
		}
		if g = g.Next(thresholds, now, load); g.Speed != was {
			changes++
		}
	}
	if changes > 20 || g.Speed != Fast {
		t.Errorf("%d changes in a day, ending %s", changes, g.Speed)
	}
}
