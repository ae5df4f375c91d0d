package spares

import (
	"math"
	"slices"
	"testing"
)

func oneSpare(p *Params)  { p.Gates = []Gate{alike(1, 0.0025, 0.004), alike(1, 0.003, 0.005)} }
func scenario2(p *Params) { p.Renew = WeakestGate }
func exactDays(p *Params) { p.WholeDays = false }

func TestPaperTable1MixesTheTwoGates(t *testing.T) {
	application := solved(t, func(p *Params) { p.Gates = p.Gates[:1] }).Reliability
	database := solved(t, func(p *Params) { p.Gates = p.Gates[1:] }).Reliability
	for i, printed := range []float64{0.9815, 0.9019, 0.7299} {
		near(t, "the application gate", application[i], printed, 0.00005/printed)
	}
	if math.Abs(application[3]-0.031) < 0.04 {
		t.Errorf("the last row is the application gate's after all: %g", application[3])
	}
	near(t, "the database gate at 1000 days", database[3], 0.031, 0.0005/0.031)
}

func TestPaperScenario1NeedsAThirdAsManyWithASecondSpare(t *testing.T) {
	two, one := solved(t), solved(t, oneSpare)
	if !slices.Equal(two.Days, []float64{48, 96}) || one.Days[0] != 18 || *one.Count != 6 {
		t.Errorf("days %v with two spares and %v with one", two.Days, one.Days)
	}
}

func TestPaperDay96NeedsRoundedDays(t *testing.T) {
	near(t, "the second exact crossing", solved(t, exactDays).Days[1], 97.80, 1e-4)
}

func TestPaperScenario2AlternatesFromTheDatabase(t *testing.T) {
	r := solved(t, scenario2)
	if !slices.Equal(r.Days, []float64{48, 69, 102}) || !slices.Equal(r.Renewed, []int{1, 0, 1}) {
		t.Errorf("gates %v on days %v", r.Renewed, r.Days)
	}
}

func TestPaperNineRejuvenationsNeedExactDays(t *testing.T) {
	if exact, rounded := *solved(t, oneSpare, scenario2, exactDays).Count, *solved(t, oneSpare, scenario2).Count; exact != 9 || rounded != 10 {
		t.Errorf("%d with exact days and %d with rounded ones", exact, rounded)
	}
}

func TestPaperScenario2RenewsAQuarterFewerGates(t *testing.T) {
	near(t, "the saving", 1-float64(*solved(t, scenario2, exactDays).Count)/float64(2**solved(t, exactDays).Count), 0.25, 0)
}

func TestPaperReliabilityStaysAboveTheThreshold(t *testing.T) {
	everyDay := func(p *Params) {
		for day := range 121 {
			p.Times = append(p.Times[:day], float64(day))
		}
	}
	for _, r := range []Result{solved(t, everyDay), solved(t, everyDay, scenario2), solved(t, everyDay, scenario2, oneSpare)} {
		if least := slices.Min(r.ScheduledReliability); least < 0.99 || least > 0.991 || r.Reliability[120] > 0.99 {
			t.Errorf("the least reliability is %g, and %g with no schedule", least, r.Reliability[120])
		}
	}
}
