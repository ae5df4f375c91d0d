package estimator

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"rejuvd/internal/units"
)

const (
	page     = 4096.0
	mebibyte = 1 << 20
	// firstVerdict is the sample, 50 ms apart, at which the warm-up and the least span have passed.
	firstVerdict = 83
)

var hurried = Settings{WarmUp: 1, MinSpan: 3, Limit: 1024 * mebibyte, Unit: units.Bytes, LoadName: "guest", OneRun: true}

// watched samples a process every 50 ms or so, on a host with no guests.
func watched(r *rand.Rand, seconds float64, value func(time float64) float64) Series {
	var s Series
	for i := range int(seconds * 20) {
		time := (float64(i) + between(r, 0, 0.3)) / 20
		s.Time, s.Value = append(s.Time, time), append(s.Value, value(time))
		s.Load, s.Starts = append(s.Load, 0), append(s.Starts, math.NaN())
	}
	return s
}

func TestFastLeaksAreCaughtAtOnce(t *testing.T) {
	for _, c := range []struct {
		name                     string
		start, rate, grain, most float64
	}{
		{"smooth", 10 * mebibyte, 4 * mebibyte, 1, 200 * mebibyte},
		{"by pages", 10 * mebibyte, mebibyte, page, 64 * mebibyte},
		{"by mebibytes", 10 * mebibyte, 10 * mebibyte, mebibyte, 256 * mebibyte},
		{"by huge pages", 10 * mebibyte, 4 * mebibyte, 2 * mebibyte, 256 * mebibyte},
		{"descriptors", 6, 20, 1, 512},
		{"few descriptors", 6, 3, 1, 128},
	} {
		for seed := range *seeds / 25 {
			r := seeded(seed)
			phase := r.Float64()
			s := watched(r, 10, func(time float64) float64 { return c.start + c.grain*math.Floor(c.rate*time/c.grain+phase) })
			settings := hurried
			settings.Limit = c.most
			if got := marks(s, settings, firstVerdict, 3); strings.Contains(got, ".") {
				t.Errorf("%s, seed %d: verdicts %s", c.name, seed, got)
				continue
			}
			left := (c.most-c.start)/c.rate - s.Time[firstVerdict-1]
			if f := Assess(head(s, firstVerdict), settings).Forecast; !near(f.Estimate, left, 0.1) || f.High > 1.5*f.Low {
				t.Errorf("%s, seed %d: forecast %+v, want about %.1f", c.name, seed, *f, left)
			}
		}
	}
}

func TestBusyProcessIsLeftAlone(t *testing.T) {
	for seed := range *seeds / 10 {
		r := seeded(seed)
		tooth, height, began := between(r, 0.03, 1.2), between(r, 2, 30)*mebibyte, -r.Float64()
		s := watched(r, 20, func(time float64) float64 {
			for time > began+tooth {
				began += tooth * between(r, 0.8, 1)
			}
			return 12*mebibyte + page*math.Floor(height*(time-began)/tooth/page)
		})
		if got := marks(s, hurried, firstVerdict, 7); strings.Contains(got, "A") {
			t.Errorf("seed %d, teeth of %.2f s: verdicts %s: %s", seed, tooth, got, Assess(head(s, firstVerdict+7*strings.Index(got, "A")), hurried).Reason)
		}
	}
}

func TestLevellingOffEndsTheAlarmSoon(t *testing.T) {
	for seed := range *seeds / 10 {
		r := seeded(seed)
		end, grain := between(r, 2, 10), []float64{page, mebibyte}[seed%2]
		s := watched(r, 30, func(time float64) float64 { return 10*mebibyte + grain*math.Floor(8*mebibyte*min(time, end)/grain) })
		if got := marks(s, hurried, max(int(20*(end+1)), firstVerdict), 11); strings.Contains(got, "A") {
			t.Errorf("seed %d, level from %.1f s: verdicts from a second later %s", seed, end, got)
		}
	}
}

func TestStartingGuestsIsNotAging(t *testing.T) {
	for seed := range *seeds / 10 {
		r := seeded(seed)
		guests, first, pace := float64(2+r.IntN(7)), between(r, 0, 6), between(r, 0.2, 2)
		lag, settle, each := between(r, -0.3, 0.3), between(r, 0.01, 0.4), between(r, 0.3, 3)*mebibyte
		s := watched(r, 20, func(time float64) float64 {
			value := 20.0 * mebibyte
			for guest := range int(guests) {
				value -= each * math.Expm1(-max(time-first-lag-pace*float64(guest), 0)/settle)
			}
			return page * math.Floor(value/page)
		})
		for i, time := range s.Time {
			s.Load[i] = min(max(math.Ceil((time-first)/pace), 0), guests)
			s.Starts[i] = s.Load[i]
		}
		if got := marks(s, hurried, firstVerdict, 9); strings.Contains(got, "A") {
			t.Errorf("seed %d, %v guests from %.1f s, %.1f s apart: %s", seed, guests, first, pace, Assess(head(s, firstVerdict+9*strings.Index(got, "A")), hurried).Reason)
		}
	}
}
