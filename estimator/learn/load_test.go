package learn

import (
	"math"
	"strings"
	"testing"

	"rejuvd/internal/units"
)

func TestGrowthGivesTheSpeedAndWhatEachStartLeaves(t *testing.T) {
	for seed, c := range []struct{ power, perAge, perStart float64 }{{0.5, 1, 0}, {1, 1, 0}, {2, 1, 0}, {1, 1, 2}, {0, 0, 2}} {
		h := paperHost(uint64(seed))
		h.scale, h.power, h.perAge, h.perStart, h.perGuest, h.noise = 1e9, c.power, c.perAge, c.perStart, 50, 0.2
		h.run(1000)
		speed := h.Fit(Prior{}).Speed
		switch {
		case c.perAge == 0 && (speed.PerStart == 0 || speed.At(4) > 0), c.perStart == 0 && speed.PerStart > 0:
			t.Errorf("%+v gave %+v", c, speed)
		case c.perAge > 0:
			near(t, "the power", speed.Power, c.power, 0.15)
			near(t, "the hours of age in a start, plus 1", 1+speed.PerStart/speed.At(1)/units.Hour, 1+c.perStart, 0.1)
		}
	}
}

func TestALeakShowsItsLoadWithinSeconds(t *testing.T) {
	for perGuest, want := range map[float64]string{0: "Nothing shows", 1 << 20: "with 1 guest and"} {
		h := steadyHost(1, 1)
		h.Begin(1, 0)
		for round := range 200 {
			guests := 1 + 2*(round/100)
			h.leaked += 0.1 * (1<<19 + perGuest*float64(guests))
			h.Observe(Round{Seconds: 0.1, Guests: guests, Signals: leaking(h.leaked+2e4*h.NormFloat64(), 60)})
		}
		speed := h.Fit(Prior{}).Speed
		if near(t, "the speed-up", speed.At(3)/speed.At(1), (1<<19+3*perGuest)/(1<<19+perGuest), 0.05); !strings.Contains(speed.Evidence, want) {
			t.Error(speed.Evidence)
		}
	}
}

func TestArrivalsArePoissonUnlessShownOtherwise(t *testing.T) {
	for seed := range uint64(10) {
		h := paperHost(seed)
		h.scale = 1e9
		h.run(5000)
		load := h.Fit(Prior{}).Load
		if len(load.Arrivals) != 1 || load.Fewest != 0 || load.Most != 4 {
			t.Fatalf("%+v", load)
		}
		near(t, "the arrival rate", load.Arrivals[0]*units.Hour, 1, 0.06)
		near(t, "the departure rate", load.Departure*units.Hour, 0.5, 0.06)
	}
}

// The latest 1024 starts span only about 80 days and nights, which bounds how well their lengths can be known.
func TestBurstsGiveTheRatesOfAnMMPP(t *testing.T) {
	const hosts = 10
	var squares [4]float64
	for seed := range uint64(hosts) {
		h := paperHost(seed)
		h.scale, h.arrivals, h.switches = 1e9, []float64{1, 0.2}, []float64{1.0 / 12, 1.0 / 12}
		h.run(3000)
		load := h.Fit(Prior{}).Load
		if len(load.Arrivals) != 2 {
			t.Fatalf("%+v", load)
		}
		for i, ratio := range []float64{load.Arrivals[0], load.Arrivals[1] / 0.2, load.Switches[0] * 12, load.Switches[1] * 12} {
			squares[i] += math.Pow(math.Log(ratio*units.Hour), 2) / hosts
		}
		right := 0.0
		for range 200 {
			if h.run(10); h.Phase(load) == h.phase {
				right++
			}
		}
		if right < 0.65*200 {
			t.Errorf("the phase was told right %v times in 200", right)
		}
	}
	for i, allowed := range []float64{0.15, 0.3, 0.5, 0.5} {
		if t.Logf("rate %d is typically off by %.2f", i, math.Sqrt(squares[i])); math.Sqrt(squares[i]) > allowed {
			t.Fail()
		}
	}
}

func TestGuestsThatNeverLeaveAreNoPartOfTheChurn(t *testing.T) {
	h := steadyHost(1, 1)
	h.Begin(1, 0)
	h.Observe(Round{Seconds: units.Week, Guests: 30})
	if known := h.Fit(Prior{}); known.Load.Fewest != 30 || known.Load.Most != 30 || known.Load.Arrivals != nil || known.Speed.At(30) != 1 {
		t.Errorf("%+v", known)
	}
	for range 100 {
		h.Observe(Round{Seconds: units.Hour, Guests: 31, Starts: 1})
		h.Observe(Round{Seconds: 5 * units.Hour, Guests: 30, Stops: 1})
	}
	load := h.Fit(Prior{}).Load
	if near(t, "the departure rate", load.Departure*units.Hour, 1, 1e-6); load.Fewest != 30 || load.Most != 31 {
		t.Errorf("%+v", load)
	}
}

func TestTheWeekIsKnownOnlyOnceItRepeats(t *testing.T) {
	for _, swing := range []int{0, 10} {
		h := steadyHost(1, 1)
		h.Begin(1, 0)
		for quarter := range 4 * hoursPerWeek * 3 {
			hour := quarter / 4 % hoursPerWeek
			h.Observe(Round{Seconds: units.Hour / 4, Guests: 5 + h.IntN(5) + swing*(hour%24/12), Hour: hour})
			if quarter == 4*hoursPerWeek+100 && h.Fit(Prior{}).Week != nil {
				t.Error("it has a profile in its second week")
			}
		}
		if week := h.Fit(Prior{}).Week; swing == 0 && week != nil || swing > 0 && (week == nil || math.Abs(week[3]-7) > 1.5 || math.Abs(week[15]-17) > 1.5) {
			t.Errorf("with a swing of %d: %v", swing, week)
		}
	}
}
