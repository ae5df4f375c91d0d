package store

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

// BenchmarkYear has 100 host and service series that run all year, and 300 of guests that
// restart every 30 days. All but the last two days arrive already rolled up to 48 minutes.
func BenchmarkYear(b *testing.B) {
	const steady, series, interval, rolled = 100, 400, 15.0, 192
	dir, settings := b.TempDir(), SampleSettings{Retention: 365 * 24 * time.Hour}
	s, random := openSamples(b, dir, settings), rand.New(rand.NewPCG(1, 2))
	keys, now := make([]SeriesKey, series), 0.0
	for n := range keys {
		keys[n] = key(n)
	}
	advance := func(ticks int, weight uint64) {
		for range ticks {
			now += interval*float64(weight) + random.Float64()/1000
			run := strconv.Itoa(int(now / (30 * day)))
			for n := range keys {
				if n >= steady {
					keys[n].Instance = run
				}
				s.Append(keys[n], raw(now, float64(1e9+4096*random.IntN(1e4))))
				pending := s.series[keys[n]].pending
				pending[len(pending)-1].weight = weight
			}
		}
		check(b, s.Flush(at(now)))
	}
	for now < 363*day {
		advance(30, rolled)
	}
	for now < 365*day {
		advance(20, 1)
	}
	wantSizeWithin(b, s, defaultMaxBytes)
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			check(b, s.Close())
			var err error
			s, _, err = OpenSamples(dir, settings)
			check(b, err)
		}
		b.ReportMetric(float64(s.Size())/(1<<20), "MiB")
		b.ReportMetric(float64(len(s.Keys())), "series")
	})
	b.Run("read", func(b *testing.B) {
		var points []Point
		for b.Loop() {
			points = s.Read(keys[0], points)
		}
		b.ReportMetric(float64(len(points)), "points")
	})
	b.Run("minute", func(b *testing.B) {
		for b.Loop() {
			advance(4, 1)
		}
	})
	check(b, s.Close())
}
