package estimator

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"rejuvd/internal/units"
)

const (
	programLimit = 64 * mebibyte
	programStart = 7 * mebibyte
)

// watch is one way in which the daemon is set to sample and judge a small program.
type watch struct{ interval, warmUp, minSpan float64 }

var watches = []watch{{0.1, 2, 10}, {0.05, 1, 3}}

func (w watch) settings() Settings {
	return Settings{WarmUp: w.warmUp, MinSpan: w.minSpan, Limit: programLimit, Unit: units.Bytes, OneRun: true}
}

// program returns what a program holds after each tick of its loop, which takes about 100 ms.
type program func(tick int, time float64) float64

// replay runs a program until some seconds past its first verdict, and judges it every few samples.
func (w watch) replay(r *rand.Rand, p program, seconds float64, check func(time, value float64, a Assessment)) {
	var s Series
	tick, due, held := 0, -between(r, 0, 0.5), 0.0
	began, first, phase := due, w.warmUp+w.minSpan+2*w.interval, r.IntN(5)
	for i := 0; float64(i)*w.interval < first+seconds; i++ {
		time := (float64(i) + between(r, 0, 0.1)) * w.interval
		for ; due <= time; due += between(r, 0.1, 0.106) {
			tick++
			held = p(tick, due-began)
		}
		s.Time, s.Value = append(s.Time, time), append(s.Value, programStart+page*math.Floor(held/page))
		if time > first && i%5 == phase {
			check(time, s.Value[i], Assess(s, w.settings()))
		}
	}
}

func (w watch) neverAges(t *testing.T, runs int, seconds float64, draw func(r *rand.Rand) program) {
	t.Helper()
	for seed := range runs {
		r, alarmed := seeded(seed), false
		w.replay(r, draw(r), seconds, func(time, _ float64, a Assessment) {
			if a.Verdict == Aging && !alarmed {
				alarmed = true
				t.Errorf("%v, seed %d, at %.1f s: %s", w, seed, time, a.Reason)
			}
		})
	}
}

func teeth(ticks int) program {
	return func(tick int, _ float64) float64 { return float64(tick%ticks) * 200 * 1024 }
}

// A first tooth that outlasts the warm-up and the least span is a leak for all that can be seen.
func TestBoundedSawtoothIsNotAging(t *testing.T) {
	for _, w := range watches {
		w.neverAges(t, *seeds/25, 12, func(r *rand.Rand) program {
			return teeth(int(between(r, 0.3, 0.95) * 10 * (w.warmUp + w.minSpan - 0.5)))
		})
		w.neverAges(t, *seeds/50, 12, func(*rand.Rand) program { return teeth(min(40, int(9*w.minSpan))) })
	}
}

func TestChangingBuffersAreNotAging(t *testing.T) {
	for _, w := range watches {
		w.neverAges(t, *seeds/5, 10, func(r *rand.Rand) program {
			held, kept := 0.0, 0.0 // The allocator keeps some of what is freed, up to one buffer.
			return func(tick int, _ float64) float64 {
				if tick%5 == 0 { // The old buffer stays while the new one is written.
					old := held
					held = float64(1+r.IntN(20)) * mebibyte
					kept = max(kept, old*r.Float64())
					if r.IntN(3) == 0 {
						return kept + old + held*r.Float64()
					}
				}
				return kept + held
			}
		})
	}
}

// Other work on a host takes memory in ramps of a few seconds, and gives it back.
func TestComingAndGoingWorkIsNotAging(t *testing.T) {
	watch{0.1, 2, 8}.neverAges(t, *seeds/10, 20, func(r *rand.Rand) program {
		var jobs [3]struct{ from, to, size float64 }
		return func(_ int, time float64) (held float64) {
			for i := range jobs {
				job := &jobs[i]
				if time >= job.to {
					job.from = time + between(r, 0, 3)
					job.to, job.size = job.from+between(r, 1, 5), between(r, 2, 15)*mebibyte
				}
				held += job.size * max(time-job.from, 0) / (job.to - job.from)
			}
			return held
		}
	})
}

func filling(size, pace float64) program {
	return func(_ int, time float64) float64 { return 1e5 * math.Ceil(-size*math.Expm1(-time/pace)/1e5) }
}

func TestFillingCacheIsAWarmUp(t *testing.T) {
	for _, w := range watches {
		w.neverAges(t, *seeds/50, 10, func(*rand.Rand) program { return filling(20e6, 8) })
		w.neverAges(t, *seeds/50, 10, func(r *rand.Rand) program { return filling(between(r, 15e6, 35e6), between(r, 0.3, 2.5)*w.minSpan) })
	}
}

func TestLeaksOfSmallProgramsAreFound(t *testing.T) {
	for _, c := range []struct {
		name  string
		delay float64 // after the first verdict
		extra program
	}{
		{"alone", 0, func(int, float64) float64 { return 0 }},
		{"after a cache has filled", 8, filling(10e6, 1.5)},
		{"under a sawtooth", 12, teeth(30)},
	} {
		for _, w := range watches {
			for seed := range *seeds / 50 {
				leaking := func(tick int, time float64) float64 { return 6e4*float64(tick) + c.extra(tick, time) }
				w.replay(seeded(seed), leaking, c.delay+6, func(time, value float64, a Assessment) {
					if a.Verdict != Aging && time > w.warmUp+w.minSpan+c.delay {
						t.Errorf("%s, %v, seed %d, at %.1f s: %s", c.name, w, seed, time, a.Reason)
					}
					// Even a tooth's flank, at 2.6 MB/s, would need this long.
					if f := a.Forecast; f != nil && f.Low < (programLimit-value)/2.6e6/2 {
						t.Errorf("%s, %v, seed %d, at %.1f s: forecast %+v: %s", c.name, w, seed, time, *f, a.Reason)
					}
				})
			}
		}
	}
}

func TestSlowingGrowthThatWillPassTheLimitIsAging(t *testing.T) {
	watches[0].replay(seeded(0), filling(100e6, 30), 5, func(time, _ float64, a Assessment) {
		if a.Verdict != Aging {
			t.Errorf("at %.1f s: %s", time, a.Reason)
		}
	})
}

func TestLeakOfTheLastHourIsSeen(t *testing.T) {
	for seed := range *seeds / 10 {
		r := seeded(seed)
		hours, next := between(r, 8, 48), noise(r, 15, 0.5)
		s := sampled(int(120*hours), hours*units.Hour, func(x float64) float64 { return 1000 + 600*max(1-(1-x)*hours, 0) + next() })
		if a := Assess(s, Settings{MinSpan: 6 * units.Hour, Limit: testLimit, OneRun: true}); a.Verdict != Aging {
			t.Errorf("seed %d: %s", seed, a.Reason)
		}
	}
}

func TestGrowthInProportionToSteppedLoad(t *testing.T) {
	for _, loads := range [][]float64{{2, 8, 2, 8, 2, 8, 2, 8}, {1, 4, 8, 1, 4, 8, 1, 4, 8, 1, 4, 8}, {2, 4, 8, 16}, {2, 10}, {5, 1, 9, 3, 7}} {
		for _, deviation := range []float64{0, 1} {
			next, work := noise(seeded(len(loads)), deviation, 0), 0.0
			var load []float64
			s := sampled(720, month, func(float64) float64 {
				value := 1000 + 5*work + next()
				load = append(load, loads[len(load)*len(loads)/720])
				work += load[len(load)-1] * 30 / 719
				return value
			})
			s.Load = load
			a := Assess(s, limited)
			if a.Attribution == nil || !near(a.Attribution.PerLoadSecond*day, 5, 0.05) || strings.Contains(a.Reason, "cycle") {
				t.Errorf("loads %v, noise %v: %s", loads, deviation, a.Reason)
			}
		}
	}
}
