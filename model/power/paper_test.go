package power

import (
	"math"
	"testing"
)

func solved(t *testing.T, p Params) Result {
	t.Helper()
	r, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// atLoad keeps the paper's ratio of the two rates.
func atLoad(perSource float64) Params {
	p := Default()
	factor := perSource / p.loadPerSource()
	p.RateHigh, p.RateLow = factor*p.RateHigh, factor*p.RateLow
	return p
}

func TestLoadRaisesPowerUntilItLevelsOff(t *testing.T) {
	before := solved(t, atLoad(1e-5))
	for _, load := range []float64{1e-4, 1e-3, 1e-2, 1e-1} {
		r := solved(t, atLoad(load))
		rises := r.AgingFactor > before.AgingFactor && r.ResponseTime > before.ResponseTime && r.Utilization > before.Utilization
		falls := r.ProbSleep < before.ProbSleep && r.JoulesPerRequest < before.JoulesPerRequest
		if !rises || !falls {
			t.Errorf("at %v: %+v after %+v", load, r.Measures, before.Measures)
		}
		before = r
	}
	if watts := solved(t, atLoad(10)).Watts; math.Abs(watts-80.1) > 0.05 {
		t.Errorf("power levels off at %v W", watts)
	}
}

// The paper puts the peak at a load of 3e-2.
func TestIdleTimePeaksFarFromWherePrinted(t *testing.T) {
	peak := solved(t, atLoad(3.4e-4)).ProbIdle
	for _, load := range []float64{1e-5, 3e-4, 3.8e-4, 3e-2} {
		if idle := solved(t, atLoad(load)).ProbIdle; idle >= peak {
			t.Errorf("idle for %v at %v, above the peak of %v", idle, load, peak)
		}
	}
}

// The paper has them rise throughout, but a busy component never sleeps.
func TestWakeupsRiseAndThenFall(t *testing.T) {
	light, middle, heavy := solved(t, atLoad(1e-5)), solved(t, atLoad(3e-4)), solved(t, atLoad(1e-2))
	if middle.Wakeups <= max(light.Wakeups, heavy.Wakeups) {
		t.Errorf("wake-ups: %v, %v, %v", light.Wakeups, middle.Wakeups, heavy.Wakeups)
	}
}

// The paper has burstiness save power at the heavy loads too.
func TestBurstinessSavesPowerOnlyAtLightLoad(t *testing.T) {
	for load, saves := range map[float64]bool{0.001: true, 0.1: false, 1: false, 10: false} {
		p := atLoad(load)
		smooth := solved(t, p)
		p.HighToLow, p.LowToHigh = p.HighToLow/1000, p.LowToHigh/1000
		bursty := solved(t, p)
		if bursty.IndexOfDispersion <= smooth.IndexOfDispersion || bursty.ResponseTime >= smooth.ResponseTime ||
			bursty.JoulesPerRequest >= smooth.JoulesPerRequest || (bursty.Watts < smooth.Watts) != saves {
			t.Errorf("at %v: bursty %+v, smooth %+v", load, bursty.Measures, smooth.Measures)
		}
	}
}

// The paper wants a timeout of at least the break-even time.
func TestBreakEvenTimeDoesNotBoundTheBestTimeout(t *testing.T) {
	p := Default()
	if r := solved(t, p); *r.Timeout >= *r.BreakEven {
		t.Errorf("the paper's own timeout of %v reaches %v", *r.Timeout, *r.BreakEven)
	}
	p.FindTimeout = true
	if r := solved(t, p); !r.Sleeps || *r.Timeout != 0 || math.Abs(r.Watts-55.24) > 0.005 {
		t.Errorf("the best is %+v", r)
	}
	p = atLoad(0.01)
	p.FindTimeout = true
	if r := solved(t, p); r.Sleeps {
		t.Errorf("under heavy load the best is %+v", r)
	}
}
