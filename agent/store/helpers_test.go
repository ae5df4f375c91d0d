package store

import (
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"
)

const day = 24 * 3600.0

func at(host float64) Moment {
	origin := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	return Moment{Host: host, Wall: origin.Add(time.Duration(math.Round(host*1e3)) * time.Millisecond)}
}

func raw(host, value float64) Point {
	return Point{At: at(host), Mean: value, Min: value, Max: value, Load: 3, Starts: 7}
}

func key(n int) SeriesKey {
	return SeriesKey{Target: "service:" + strconv.Itoa(n), Signal: "memory", Instance: "1"}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

func wantNotices(t testing.TB, notices []Notice, kinds ...string) {
	t.Helper()
	var got []string
	for _, notice := range notices {
		got = append(got, notice.Kind)
	}
	if strings.Join(got, " ") != strings.Join(kinds, " ") {
		t.Fatalf("got the notices %v, want the kinds %v", notices, kinds)
	}
}

// openSamples requires notices of exactly the given kinds.
func openSamples(t testing.TB, dir string, settings SampleSettings, kinds ...string) *Samples {
	t.Helper()
	s, notices, err := OpenSamples(dir, settings)
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	wantNotices(t, notices, kinds...)
	return s
}

// openJournal requires notices of exactly the given kinds.
func openJournal(t testing.TB, dir string, kinds ...string) *Journal {
	t.Helper()
	j, notices, err := OpenJournal(dir)
	check(t, err)
	t.Cleanup(func() { _ = j.Close() })
	wantNotices(t, notices, kinds...)
	return j
}

// fill gives each of the series a point at each second in [from, to), valued by value, and flushes.
func fill(s *Samples, series, from, to int) error {
	for tick := from; tick < to; tick++ {
		for n := range series {
			s.Append(key(n), raw(float64(tick), value(n, tick)))
		}
	}
	return s.Flush(at(float64(to)))
}

// value uses every bit of a float, which is the worst case for the codec.
func value(series, tick int) float64 { return math.Sqrt(float64(2 + series*1000 + tick)) }

// wantFilled requires exactly the points that fill gives in [from, to).
func wantFilled(t testing.TB, s *Samples, series, from, to int) {
	t.Helper()
	for n := range series {
		points := s.Read(key(n), nil)
		if len(points) != to-from {
			t.Fatalf("series %d has %d points, want %d", n, len(points), to-from)
		}
		for i, got := range points {
			if want := raw(float64(from+i), value(n, from+i)); got != want {
				t.Fatalf("series %d has %v, want %v", n, got, want)
			}
		}
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}
