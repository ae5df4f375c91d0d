package learn

import (
	"math"
	"strings"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

// The errors allowed are about three standard errors for 1000 failures.
func TestFailuresGiveTheLifetimeAndTheLoadExponent(t *testing.T) {
	for seed, c := range []struct{ shape, exponent float64 }{{1.3, 0.5}, {1.3, 1}, {1.3, 2}, {2.5, 1}} {
		h := paperHost(uint64(seed))
		h.scale, h.shape, h.power = 40, c.shape, c.exponent/c.shape
		known := h.runs(1000).Fit(Prior{})
		near(t, "the shape", known.Lifetime.Shape, c.shape, 0.08)
		near(t, "the scale with one guest", known.Lifetime.Scale/known.Speed.At(1)/units.Hour, h.scale, 0.15)
		near(t, "the speed's power", known.Speed.Power, h.power, 0.2/h.power)
		if known.Lifetime.Basis != ByFailures || known.Lifetime.Failures != 1000 || known.Lifetime.Thin {
			t.Errorf("%+v", known.Lifetime)
		}
	}
}

func TestTheEvidenceOutlastsThePolicyThatItStarts(t *testing.T) {
	h := steadyHost(1, 3).runs(40)
	for range 2000 {
		h.run(100)
	}
	life := h.Fit(Prior{}).Lifetime
	if near(t, "the shape", life.Shape, 3, 0.25); life.Basis != ByFailures || life.Failures+life.Censored != 2040 {
		t.Errorf("%+v", life)
	}
}

func TestIntervalsHoldTheTruthNineTimesInTen(t *testing.T) {
	const hosts = 100
	var scales, shapes float64
	for seed := range uint64(hosts) {
		life := steadyHost(seed, 2).runs(12).Fit(Prior{}).Lifetime
		if scale := 1000 * units.Hour; life.ScaleInterval.Low < scale && scale < life.ScaleInterval.High {
			scales++
		}
		if life.ShapeInterval.Low < 2 && 2 < life.ShapeInterval.High {
			shapes++
		}
	}
	near(t, "the scale's coverage", scales/hosts, 0.9, 0.08)
	near(t, "the shape's coverage", shapes/hosts, 0.9, 0.08)
}

func TestRandomFailuresAreSeldomTakenForAgingHoweverOftenItLooks(t *testing.T) {
	const hosts, looks = 120, 30
	fooled := 0
	for seed := range uint64(hosts) {
		h := steadyHost(seed, 1)
		for range looks {
			// Half of the hosts are also rebooted for updates.
			h.run([]float64{math.Inf(1), 700}[seed%2])
			if h.Fit(Prior{}).Lifetime.Rising() {
				fooled++
				break
			}
		}
	}
	if t.Logf("%d of %d were fooled", fooled, hosts); fooled > 2 {
		t.Fail()
	}
}

func TestUptimeBeforeWatchingIsNoEvidence(t *testing.T) {
	// Each run is first seen at an age of 200 days, and then fails at random within about a week.
	h := steadyHost(1, 1)
	for id := range uint64(30) {
		h.Begin(id, 200*units.Day+float64(id)*10*units.Day)
		h.Observe(Round{Seconds: h.ExpFloat64() * units.Week, Guests: 3})
		h.End(true)
	}
	if life := h.Fit(Prior{}).Lifetime; life.Rising() {
		t.Errorf("%+v", life)
	}
}

func TestATrendCountsOnceAsAFailureUntilItSettles(t *testing.T) {
	for _, day := range []float64{units.Day, 0.5} {
		var r Record
		r.Begin(1, 0)
		for passed := 1.0; passed <= 20; passed++ {
			r.Observe(Round{Seconds: day, Guests: 30, Signals: leaking(passed, (60-passed)*day)})
		}
		r.Observe(Round{Seconds: day, Guests: UnknownGuests})
		life := r.Fit(Prior{}).Lifetime
		if near(t, "the scale", life.Scale, 60*day, 0.02); life.Basis != ByTrend || life.Projected != 1 || life.Censored != 0 ||
			life.Shape > steepest || !strings.Contains(life.Evidence, "1 projected failure, over 1 run") || !strings.Contains(life.Evidence, "thin") {
			t.Errorf("%+v", life)
		}
		crashed, outlived := r.Clone(), r.Clone()
		crashed.End(true)
		if life := crashed.Fit(Prior{}).Lifetime; life.Failures != 1 || life.Projected != 0 || life.Rising() {
			t.Errorf("after a crash: %+v", life)
		}
		outlived.Observe(Round{Seconds: 50 * day, Guests: 30})
		r.Observe(Round{Seconds: day, Guests: 30, Signals: []Signal{{Name: "memory", Verdict: estimator.Stable}}})
		for _, withdrawn := range []*Record{outlived, &r} {
			if life := withdrawn.Fit(Prior{}).Lifetime; life.Fitted() || life.Rising() || !strings.Contains(life.Evidence, "no failure and no trend") {
				t.Errorf("%+v", life)
			}
		}
	}
}

func TestAPriorServesUntilFailuresOverruleIt(t *testing.T) {
	prior, h := Prior{Scale: 1000 * units.Hour, Shape: 3, LoadPower: 1}, steadyHost(1, 1)
	h.run(1)
	known := h.Fit(prior)
	near(t, "the scale", known.Lifetime.Scale, prior.Scale, 0.02)
	near(t, "the shape", known.Lifetime.Shape, prior.Shape, 0.05)
	if near(t, "the speed at twice the load", known.Speed.At(60), 2, 1e-9); known.Lifetime.Basis != ByPrior {
		t.Errorf("%+v", known.Lifetime)
	}
	if life := h.runs(20).Fit(prior).Lifetime; life.Rising() {
		t.Errorf("after 20 random failures: %+v", life)
	}
}

func TestReclassifiedFailuresNoLongerCount(t *testing.T) {
	h := steadyHost(1, 6).runs(12)
	if !h.Fit(Prior{}).Lifetime.Rising() {
		t.Fatal("twelve failures at like ages show nothing")
	}
	for id := range uint64(11) {
		h.Reclassify(id+1, false)
	}
	if life := h.Fit(Prior{}).Lifetime; life.Rising() || life.Failures != 1 || h.Reclassify(99, true) {
		t.Errorf("%+v", life)
	}
}

func TestReclassifyingChangesTheLastRunOfAnEpoch(t *testing.T) {
	var r Record
	for _, failed := range []bool{false, true} {
		r.Begin(7, 1000)
		r.End(failed)
	}
	if r.Reclassify(7, false); r.Fit(Prior{}).Lifetime.Failures != 0 {
		t.Errorf("the failure still counts: %+v", r.Fit(Prior{}).Lifetime)
	}
}
