package store

import (
	"math"
	"slices"
	"testing"
	"time"
)

// mostPoints is the bound that docs/storage.md states for one series.
const mostPoints = 2000

func TestRollUpsKeepMeansExtremesAndRecentDetail(t *testing.T) {
	for _, interval := range []time.Duration{50 * time.Millisecond, 15 * time.Second} {
		t.Run(interval.String(), func(t *testing.T) {
			const count, spikeAt, dipAt = 100_000, 1234, 56_789
			step := interval.Seconds()
			s := openSamples(t, t.TempDir(), SampleSettings{})
			for i := range count {
				point := raw(float64(i)*step, 100+3*float64(i)*step)
				switch i {
				case spikeAt:
					point.Max = 1e12
				case dipAt:
					point.Min = -1
				}
				if s.Append(key(0), point); i%1200 == 0 {
					check(t, s.Flush(point.At))
				}
			}
			points := s.Read(key(0), nil)
			if len(points) > mostPoints {
				t.Errorf("%d points", len(points))
			}
			for i, p := range points {
				// The mean of a straight line lies on it, so a roll-up bends no slope.
				if math.Abs(p.Mean-100-3*p.At.Host) > 1e-6 || p.Load != 3 || p.Starts != 7 {
					t.Fatalf("%v is off the line", p)
				}
				if p.At.Wall.Sub(at(p.At.Host).Wall).Abs() > 2*time.Millisecond || i > 0 && p.At.Host <= points[i-1].At.Host {
					t.Fatalf("%v is at the wrong time", p)
				}
				age := count*step - p.At.Host
				if i > 0 && p.At.Host-points[i-1].At.Host > max(age/10, 1.01*step) {
					t.Fatalf("the gap before the point of age %v is over a tenth of that", age)
				}
			}
			if !slices.ContainsFunc(points, func(p Point) bool { return p.Max == 1e12 }) ||
				!slices.ContainsFunc(points, func(p Point) bool { return p.Min == -1 }) {
				t.Error("an extreme was lost")
			}
			if got, want := points[len(points)-256].At.Host, float64(count-256)*step; got != want {
				t.Errorf("the last 256 points start at %v, want %v", got, want)
			}
		})
	}
}

func TestHistoryStaysBoundedAndLosesNoWeight(t *testing.T) {
	for coarseness := range maxCoarseness + 1 {
		const count, weight = 20_000, 192 // nearly two years at 15 s
		var h history
		for i := range count {
			h.add([]sample{{host: float64(i), mean: float64(i), weight: weight}}, coarseness)
		}
		all := slices.Concat(h.tiers[:]...)
		if whole := merge(all); whole.weight != count*weight || math.Abs(whole.mean-(count-1)/2.0) > 1e-6 {
			t.Errorf("at coarseness %d the whole is %+v", coarseness, whole)
		}
		if len(all) > (mostPoints-maxTail)>>coarseness {
			t.Errorf("%d points at coarseness %d", len(all), coarseness)
		}
	}
}

func TestMergeSkipsWhatIsUnknown(t *testing.T) {
	nan := math.NaN()
	got := merge([]sample{
		{host: 0, wall: noWall, mean: 1, min: 1, max: 1, load: nan, starts: 4, weight: 1},
		{host: 4, wall: noWall, mean: 5, min: 0, max: 9, load: 2, starts: nan, weight: 3},
	})
	if want := (sample{host: 3, wall: noWall, mean: 4, min: 0, max: 9, load: 2, starts: 4, weight: 4}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := merge([]sample{{load: nan, weight: 1}, {load: nan, weight: 1}}); !math.IsNaN(got.load) {
		t.Errorf("an unknown load became %v", got.load)
	}
}
