package store

import (
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func readAll(t *testing.T, s *Samples) map[SeriesKey][]Point {
	all := map[SeriesKey][]Point{}
	for _, k := range s.Keys() {
		points := s.Read(k, nil)
		for i := 1; i < len(points); i++ {
			if points[i].At.Host <= points[i-1].At.Host {
				t.Fatalf("%v has %v after %v", k, points[i], points[i-1])
			}
		}
		all[k] = points
	}
	return all
}

// Series come and go under a tight cap and a retention, while the disk fills and empties.
func TestTheFileAlwaysAgreesWithMemory(t *testing.T) {
	withDiskLimit(t, func(dir string, limit func(uint64)) {
		random := rand.New(rand.NewPCG(5, 6))
		settings := SampleSettings{MaxBytes: leastMaxBytes, Retention: 1200 * time.Second}
		s, tick, first, failures := openSamples(t, dir, settings), 0, 0, 0
		for range 5 {
			for range 15 {
				if limit(unix.RLIM_INFINITY); random.IntN(3) == 0 {
					limit(random.Uint64N(leastMaxBytes))
				}
				first += random.IntN(3)
				for range 1 + random.IntN(60) {
					tick++
					for n := first; n < first+60; n++ {
						s.Append(key(n), raw(float64(tick), value(n, tick)))
					}
				}
				if s.Flush(at(float64(tick))) != nil {
					failures++
				}
			}
			limit(unix.RLIM_INFINITY)
			check(t, s.Flush(at(float64(tick))))
			check(t, s.Flush(at(float64(tick)))) // evicts what the one before made too much
			wantSizeWithin(t, s, settings.MaxBytes)
			before := readAll(t, s)
			check(t, s.Close())
			s = openSamples(t, dir, settings)
			s.cutoff = float64(tick) - settings.Retention.Seconds()
			after := readAll(t, s)
			if live := after[key(first)]; !reflect.DeepEqual(before, after) || live[len(live)-1].At.Host != float64(tick) {
				t.Fatalf("at tick %d, %d series came back as %d, or changed", tick, len(before), len(after))
			}
		}
		if failures < 5 {
			t.Errorf("only %d flushes failed", failures)
		}
	})
}
