package estimator

import (
	"math"
	"math/rand/v2"
	"testing"
)

// busyHost leaks with time, with each guest that runs, and with each guest start, at the given rates.
func busyHost(r *rand.Rand, perDay, perGuestDay, perStart float64) Series {
	s := noisy(r, ramp(30*perDay))
	guests, pace := noise(r, 6, 0.99), noise(r, 1, 0.99)
	work, starts := 0.0, 0.0
	for i := range s.Time {
		load := max(math.Round(12+guests()), 0)
		s.Value[i] += perGuestDay*work + perStart*starts + 10*load
		s.Load, s.Starts = append(s.Load, load), append(s.Starts, starts)
		work += load * s.Time[1] / day
		starts += math.Floor(max(1+pace(), 0)*s.Time[1]/day*20 + r.Float64())
	}
	return s
}

func TestGrowthIsChargedToItsCause(t *testing.T) {
	for _, c := range []struct {
		name                          string
		perDay, perGuestDay, perStart float64
	}{{"time", 60, 0, 0}, {"guests", 0, 5, 0}, {"guest starts", 0, 0, 3}} {
		right, aging := 0, 0
		for seed := range *seeds {
			a := Assess(busyHost(seeded(seed), c.perDay, c.perGuestDay, c.perStart), Settings{})
			if a.Verdict != Aging { // Growth pauses with its cause.
				continue
			}
			aging++
			var cause Attribution
			if a.Attribution != nil {
				cause = *a.Attribution
			}
			if near(cause.PerLoadSecond*day, c.perGuestDay, 0.15) && near(cause.PerStart, c.perStart, 0.15) &&
				(c.perDay == 0 || near(a.Slope*day, c.perDay, 0.15)) {
				right++
			}
		}
		t.Logf("%s: %d of %d aging, with the cause and rate right in %d", c.name, aging, *seeds, right)
		if aging < *seeds/2 || right < aging*95/100 {
			t.Errorf("%s: want half aging, and 95%% of those right", c.name)
		}
	}
}

func TestCulprit(t *testing.T) {
	levelled := func(x float64) float64 { return 900 * min(x/0.4, 1) }
	for _, c := range []struct {
		name, want string
		parts      map[string]func(x float64) float64
		unseen     float64 // growth that is in no part
	}{
		{"beside a larger, level part", "leaky", map[string]func(float64) float64{"leaky": ramp(800), "large": step(-1, 3000)}, 0},
		{"beside a slower leak", "fast", map[string]func(float64) float64{"fast": ramp(800), "slow": ramp(200)}, 0},
		{"no part has most of it", "", map[string]func(float64) float64{"a": ramp(400), "b": ramp(400), "c": ramp(400)}, 0},
		{"a part that levelled off", "", map[string]func(float64) float64{"cache": levelled}, 900},
		{"a part that stepped up once", "", map[string]func(float64) float64{"stepped": step(0.5, 900)}, 900},
		{"no parts", "", nil, 800},
	} {
		for seed := range 10 {
			next := noise(seeded(seed), 5, 0.5)
			total := ramp(c.unseen)
			var parts []Part
			for name, curve := range c.parts {
				total = plus(total, curve)
				jitter := noise(seeded(seed+len(name)), 5, 0)
				parts = append(parts, Part{name, sampled(40, month, func(x float64) float64 { return 100 + curve(x) + jitter() })})
			}
			whole := sampled(600, month, func(x float64) float64 { return 5000 + total(x) + next() })
			growing := Assessment{Verdict: Aging, Slope: (total(1) - total(0)) / month}
			if got, share, ok := Culprit(growing, whole, parts); got.Name != c.want || ok != (c.want != "") || ok && share < 0.7 {
				t.Errorf("%s, seed %d: got %q with a share of %.2f, want %q", c.name, seed, got.Name, share, c.want)
			}
		}
	}
}

func TestCulpritMustStillBeThere(t *testing.T) {
	whole := sampled(600, month, plus(step(-1, 5000), ramp(800)))
	part := sampled(40, month, ramp(800))
	growing := Assess(whole, Settings{})
	if _, share, ok := Culprit(growing, whole, []Part{{"leaky", part}}); !ok || share < 0.95 {
		t.Errorf("the only leak has a share of %v", share)
	}
	if _, _, ok := Culprit(growing, whole, []Part{{"gone", head(part, 28)}}); ok {
		t.Error("a part that has gone was named")
	}
	if _, _, ok := Culprit(Assessment{Verdict: Stable}, whole, []Part{{"leaky", part}}); ok {
		t.Error("a stable whole has a culprit")
	}
}
