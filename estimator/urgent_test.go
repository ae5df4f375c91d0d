package estimator

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"rejuvd/internal/units"
)

const interval = 15.0

var defaults = Settings{WarmUp: 30 * units.Minute, MinSpan: 6 * units.Hour, Limit: testLimit, OneRun: true}

// afterCalm samples a service that is level until a time, and then follows a curve for so long.
func afterCalm(r *rand.Rand, level, calm, length float64, curve func(since float64) float64) Series {
	next := noise(r, between(r, 0, 25), 0.5)
	return sampled(int((calm+length)/interval)+1, calm+length, func(x float64) float64 {
		return level + curve(max(x*(calm+length)-calm, 0)) + next()
	})
}

func calms(r *rand.Rand, seed int) float64 {
	return defaults.WarmUp + []float64{0, between(r, 0, 6), between(r, 6, 12)}[seed%3]*units.Hour
}

func TestFastLeaksAlarmInTime(t *testing.T) {
	for _, life := range []float64{5 * units.Minute, 20 * units.Minute, units.Hour} {
		for seed := range *seeds / 5 {
			r := seeded(seed)
			level := between(r, 100, 2000)
			s := afterCalm(r, level, calms(r, seed), 0.85*life, ramp((testLimit-level)/life))
			got := marks(s, defaults, len(s.Time)-int(0.1*life/interval), 1+int(life/interval/40))
			a := Assess(s, defaults)
			if strings.Contains(got, ".") || a.Tentative || !near(a.Forecast.Estimate, 0.15*life, 0.3) {
				t.Errorf("%s, seed %d: %s from 75%% of the way on, then %+v: %s", units.Span(life), seed, got, a.Forecast, a.Reason)
			}
		}
	}
}

func TestCacheThatLoadsToHalfItsLimitPermitsNoAction(t *testing.T) {
	for seed := range *seeds / 4 {
		r := seeded(seed)
		level, takes, calm := between(r, 10, 1000), math.Exp(between(r, 3, 9.5)), calms(r, seed)
		s := afterCalm(r, level, calm, 2*takes+units.Hour, func(since float64) float64 { return (testLimit/2 - level) * min(since/takes, 1) })
		for _, share := range []float64{0.5, 0.8, 1, 1.05, 1.2, 2} {
			if a := Assess(head(s, int((calm+share*takes)/interval)+1), defaults); a.Verdict == Aging && !a.Tentative {
				t.Errorf("seed %d, at %v of its %s: %s", seed, share, units.Span(takes), a.Reason)
			}
		}
		if a := Assess(s, defaults); a.Verdict == Aging {
			t.Errorf("seed %d, at the end: %s", seed, a.Reason)
		}
	}
}

func TestJumpTowardsTheLimitIsNoRush(t *testing.T) {
	for seed := range *seeds / 4 {
		r := seeded(seed)
		s := afterCalm(r, 500, calms(r, seed)+units.Minute, 5*units.Minute, step(0, between(r, 2000, 3400)))
		if got := marks(s, defaults, len(s.Time)-20, 2); strings.Contains(got, "A") {
			t.Errorf("seed %d: %s", seed, got)
		}
	}
}

func TestRushMustClearEarlierHighs(t *testing.T) {
	const tooth = 25 * units.Minute
	teeth := func(since float64) float64 { return 2800 * math.Mod(since, tooth) / tooth }
	s := afterCalm(seeded(1), 300, 0, 3*units.Hour, teeth)
	if got := marks(s, defaults, 100, 3); strings.Contains(got, "A") {
		t.Errorf("teeth, the first of them within the warm-up: %s", got)
	}
	s = afterCalm(seeded(1), 300, 0, 3*tooth+1.2*tooth, func(since float64) float64 {
		return teeth(min(since, 3*tooth)) + 2800*max(since/tooth-3, 0)
	})
	if a := Assess(s, defaults); !a.Early {
		t.Errorf("a tooth that does not end: %s", a.Reason)
	}
}

// The first tooth cannot be told from a leak, so the checks begin after it.
func TestSlowSawtoothAlarmsInNoLaterTooth(t *testing.T) {
	alarms, checks := 0, 0
	for seed := range *seeds {
		r := seeded(seed)
		tooth, height := between(r, 8, 48)*units.Hour, between(r, 500, 2500)
		span, began, ends := tooth*between(r, 1.1, 7), 0.0, tooth
		next := noise(r, between(r, 0, 25), 0.5)
		s := sampled(800, span, func(x float64) float64 {
			if x*span > ends {
				began, ends = ends, ends+tooth*between(r, 0.85, 1.15)
			}
			return 1000 + height*(x*span-began)/tooth + next()
		})
		if checks++; Assess(s, defaults).Verdict == Aging {
			alarms++
		}
	}
	t.Logf("%d alarms in %d", alarms, checks)
	if alarms*50 > checks {
		t.Error("want at most 2%")
	}
}
