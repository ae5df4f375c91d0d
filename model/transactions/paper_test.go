package transactions

import (
	"math"
	"testing"
)

func quickRecovery(p *Params)   { p.RecoveryHours = 0.15 }
func slowRecovery(p *Params)    { p.RecoveryHours = 0.85 }
func forAvailability(p *Params) { p.Objective = Unavailability }

func TestPaperTwoOfSixFiguresReproduce(t *testing.T) {
	loss := func(changes ...func(*Params)) float64 { return solved(t, with(changes...)).LossProbability }
	availability := func(change func(*Params)) float64 { return solved(t, with(change)).Availability }
	for _, c := range []struct {
		got, printed, lastDigit float64
		reproduces              bool
	}{
		{loss(at(Timer, 87), quickRecovery), 0.00526, 1e-5, false},
		{loss(at(Timer, 87)), 0.0065, 1e-4, true},
		{availability(at(Timer, 170)), 0.9969, 1e-4, true},
		{loss(at(Idle, 105), quickRecovery), 0.00237, 1e-5, false},
		{loss(at(Idle, 105)), 0.00424, 1e-5, false},
		{availability(at(Idle, 144)), 0.9968, 1e-4, false},
	} {
		if near(t, "a printed figure", c.got, c.printed, 0.125); math.Abs(c.got-c.printed) <= c.lastDigit/2 != c.reproduces {
			t.Errorf("%g against the printed %g: want reproduces = %v", c.got, c.printed, c.reproduces)
		}
	}
}

func TestPaperBestIntervalsAreNearlyBest(t *testing.T) {
	skipUnderRace(t)
	for _, c := range []struct {
		policy             Policy
		loss, availability float64
	}{{Timer, 87, 170}, {Idle, 105, 144}} {
		find := func(p *Params) { p.Policy = c.policy }
		quick, slow, up := solved(t, with(find, quickRecovery)), solved(t, with(find)), solved(t, with(find, forAvailability))
		near(t, "loss", solved(t, with(at(c.policy, c.loss), quickRecovery)).LossProbability, quick.LossProbability, 0.012)
		near(t, "loss", solved(t, with(at(c.policy, c.loss))).LossProbability, slow.LossProbability, 0.012)
		near(t, "unavailability", solved(t, with(at(c.policy, c.availability))).Unavailability, up.Unavailability, 0.012)
		// The paper gives one best interval for both recoveries, which fails.
		if *quick.Interval < *slow.Interval+4 {
			t.Errorf("%s: the best interval is %g with a quick recovery and %g with a slow one", c.policy, *quick.Interval, *slow.Interval)
		}
		// That loss and availability cannot both be best holds.
		if *up.Interval < 1.4**slow.Interval {
			t.Errorf("%s: %g hours for availability and %g for loss", c.policy, *up.Interval, *slow.Interval)
		}
	}
}

func TestPaperQuickRecoveryHasNoBestIntervalForAvailability(t *testing.T) {
	skipUnderRace(t)
	for _, policy := range []Policy{Timer, Idle} {
		if r := solved(t, with(quickRecovery, forAvailability, func(p *Params) { p.Policy = policy })); r.Rejuvenates {
			t.Errorf("%s: %+v", policy, r)
		}
	}
}

func TestPaperLossIsFlatFrom50To125Hours(t *testing.T) {
	best := solved(t, Default()).LossProbability
	for interval, flat := range map[float64]bool{10: false, 50: true, 125: true, 200: false} {
		if loss := solved(t, with(at(Timer, interval))).LossProbability; loss < 1.3*best != flat {
			t.Errorf("at %g hours the loss is %g, and the least is %g", interval, loss, best)
		}
	}
}

func TestPaperWaitingForIdleLosesLessAndSlowRecoveryCostsMore(t *testing.T) {
	for _, interval := range []float64{1, 50, 105, 144} {
		var before Result
		for i, recovery := range []func(*Params){quickRecovery, slowRecovery} {
			timer, idle := solved(t, with(at(Timer, interval), recovery)), solved(t, with(at(Idle, interval), recovery))
			if idle.LossProbability >= timer.LossProbability || i > 0 && timer.Availability >= before.Availability {
				t.Errorf("at %g hours: timer %+v, idle %+v", interval, timer, idle)
			}
			before = timer
		}
	}
}
