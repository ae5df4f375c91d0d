package estimator

import (
	"flag"
	"slices"
	"strings"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/internal/units"
)

var seeds = flag.Int("seeds", defaultSeeds(), "series to generate of each shape")

// defaultSeeds is lower under the race detector, which is ten times slower.
func defaultSeeds() int {
	if race.On {
		return 50
	}
	return 100
}

var limited = Settings{Limit: testLimit}

// agingShare is the share of a pattern's series that are called aging.
func agingShare(p pattern) float64 {
	count := 0
	for seed := range *seeds {
		if Assess(p.draw(seeded(seed)), limited).Verdict == Aging {
			count++
		}
	}
	return float64(count) / float64(*seeds)
}

func TestLeaksAreFound(t *testing.T) {
	for _, p := range leaks {
		share := agingShare(p)
		t.Logf("%5.1f%% %s", 100*share, p.name)
		if share < 0.95 {
			t.Errorf("%s: want at least 95%% found", p.name)
		}
	}
}

func TestHealthySeriesRaiseNoAlarm(t *testing.T) {
	for _, p := range healthy {
		share := agingShare(p)
		t.Logf("%5.1f%% %s", 100*share, p.name)
		if share > 0.02 {
			t.Errorf("%s: want at most 2%% false alarms", p.name)
		}
	}
}

func rescaled(s Series, timeBy, valueBy float64) Series {
	times := func(column []float64, by, offset float64) []float64 {
		column = slices.Clone(column)
		for i := range column {
			column[i] = column[i]*by + offset
		}
		return column
	}
	return Series{times(s.Time, timeBy, 1.7e9), times(s.Value, valueBy, 0), times(s.Min, valueBy, 0),
		times(s.Max, valueBy, 0), times(s.Load, 100, 0), s.Starts}
}

func TestUnitsDoNotMatter(t *testing.T) {
	for _, p := range slices.Concat(leaks, healthy) {
		for seed := range *seeds / 25 {
			s := p.draw(seeded(seed))
			want := Assess(s, limited)
			for _, by := range [][2]float64{{1e-3, 1e9}, {37, 1e-7}} {
				got := Assess(rescaled(s, by[0], by[1]), Settings{Limit: testLimit * by[1]})
				if got.Verdict != want.Verdict {
					t.Errorf("%s, seed %d, scaled by %v: %s, but was %s", p.name, seed, by, got.Verdict, want.Verdict)
				} else if want.Forecast != nil && !near(got.Forecast.Estimate, by[0]*want.Forecast.Estimate, 0.01) {
					t.Errorf("%s, seed %d, scaled by %v: forecast %v, but was %v", p.name, seed, by, *got.Forecast, *want.Forecast)
				}
			}
		}
	}
}

// marks replays a series from a sample on, with A for each aging verdict and . for any other.
func marks(s Series, settings Settings, from, stride int) string {
	var text []byte
	for count := from; count <= len(s.Time); count += stride {
		mark := byte('.')
		if Assess(head(s, count), settings).Verdict == Aging {
			mark = 'A'
		}
		text = append(text, mark)
	}
	return string(text)
}

// A leak may be missed while it is faint, but in the later half of its record the alarm must stay.
func TestVerdictsDoNotFlap(t *testing.T) {
	withdrawn, total := 0, 0
	for _, p := range leaks {
		for seed := range max(*seeds/100, 1) {
			s := p.draw(seeded(seed))
			got := marks(s, limited, len(s.Time)/2, len(s.Time)/100)
			withdrawn, total = withdrawn+strings.Count(got, "A."), total+strings.Count(got, "A")
		}
	}
	t.Logf("%d of %d alarms were withdrawn at the next check", withdrawn, total)
	if withdrawn*100 > total || total == 0 {
		t.Error("want at most 1%")
	}
	steady := noisy(seeded(1), ramp(600))
	if got := marks(head(steady, 500), limited, leastSamples, 1); strings.Contains(got, "A.") || !strings.HasSuffix(got, "A") {
		t.Errorf("a steady leak, sample by sample: %s", got)
	}
}

func TestReasons(t *testing.T) {
	settings := Settings{WarmUp: units.Hour, MinSpan: 6 * units.Hour, Unit: units.Count}
	for _, c := range []struct {
		series  Series
		verdict Verdict
		reason  string
	}{
		{Series{}, Unknown, "Only 0 of the 20 samples"},
		{sampled(500, 4*units.Hour, ramp(300)), Unknown, "Watched for 3 hours after a warm-up of 60 minutes; a verdict needs 6 hours."},
		{sampled(500, month, step(-1, 12)), Stable, "Constant at 12 over the last 30 days."},
		{sampled(500, month, ramp(300)), Aging, "Grew by 10/day over the last 30 days; not explained by noise, a warm-up or a level shift."},
		{sampled(500, month, plus(step(-1, 1000), ramp(6))), Stable, "too little to matter"},
		{sampled(500, month, func(x float64) float64 { return 300 * min(x, 0.7) }), Stable, "has been level for the last"},
	} {
		if got := Assess(c.series, settings); got.Verdict != c.verdict || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("got %s, %q; want %s, %q", got.Verdict, got.Reason, c.verdict, c.reason)
		}
	}
}
