package twothreshold

import (
	"math"
	"testing"

	"rejuvd/internal/race"
)

// The paper has plots only, over arrival rates from 5 to 20. These are its claims about them.
func TestClaimsOfFakhrolmobasheri2018(t *testing.T) {
	loads := []float64{5, 10, 15, 20}
	if race.On {
		loads = loads[:2]
	}
	for _, load := range loads {
		loaded := func(p *Params) { p.ArrivalRate = load }
		power, rejuvenation, both := solve(t, with(loaded, inMode(Power))), solve(t, with(loaded, inMode(Rejuvenation))), solve(t, with(loaded))
		neverRefusing := solve(t, with(loaded, inMode(Power), func(p *Params) { p.AgedRefuses = false }))
		for _, c := range []struct {
			claim           string
			holds, expected bool
		}{
			{"hosts fail least in mode 3 and most in mode 1", both.VMMFailureProb < rejuvenation.VMMFailureProb && rejuvenation.VMMFailureProb < power.VMMFailureProb, true},
			{"failed VMs are fewest in mode 3 and most in mode 1", both.FailedVMs < rejuvenation.FailedVMs && rejuvenation.FailedVMs < power.FailedVMs, true},
			{"so mode 3 kills fewer VMs than mode 2", both.VMsKilledPerHour < rejuvenation.VMsKilledPerHour, false},
			{"mode 2 draws the most power", rejuvenation.Watts > max(power.Watts, both.Watts)+90, true},
			{"mode 3 draws less than mode 1", both.Watts < power.Watts, load > 5},
			{"mode 3 draws less than mode 1 whose aged hosts go on accepting", both.Watts < neverRefusing.Watts, false},
			{"mode 3 serves better than mode 2", both.ServingRatio > rejuvenation.ServingRatio, false},
			{"mode 3 serves better than mode 1", both.ServingRatio > power.ServingRatio, true},
			{"mode 3 serves better than mode 1 whose aged hosts go on accepting", both.ServingRatio > neverRefusing.ServingRatio, false},
		} {
			if c.holds != c.expected {
				t.Errorf("at %v requests an hour, %q is %v", load, c.claim, c.holds)
			}
		}
	}
}

func TestSaturatedGroupSavesNoPower(t *testing.T) {
	always, switched := solve(t, with(uncapped(2, 3), inMode(Rejuvenation))), solve(t, with(uncapped(2, 3)))
	if saved := always.Watts - switched.Watts; math.Abs(saved) > 0.1 {
		t.Errorf("switching off saves %v W", saved)
	}
}

func TestSoftThresholdCutsFailuresByThreePercent(t *testing.T) {
	without := solve(t, with(func(p *Params) { p.SoftThreshold = p.HardThreshold }))
	if rise := without.VMMFailureProb/solve(t, Default()).VMMFailureProb - 1; math.Abs(rise-0.031) > 0.001 {
		t.Errorf("without it, failures rise by %v", rise)
	}
}
