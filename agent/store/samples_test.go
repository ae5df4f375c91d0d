package store

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"
)

func TestSamplesReadTheSameWhereverTheyLie(t *testing.T) {
	const series = 3 * foldNeighbours
	dir := t.TempDir()
	s := openSamples(t, dir, SampleSettings{})
	for tick := range 2*foldCycle + 5 {
		check(t, fill(s, series, tick, tick+1))
		if tick%19 == 0 {
			check(t, s.Close())
			s = openSamples(t, dir, SampleSettings{})
			wantFilled(t, s, series, 0, tick+1)
		}
	}
	const end = 2*foldCycle + 5
	s.Append(key(0), raw(end, value(0, end)))
	wantFilled(t, s, 1, 0, end+1)
	check(t, s.Close())
	s = openSamples(t, dir, SampleSettings{})
	wantFilled(t, s, 1, 0, end+1)
	if s.Latest() != end || len(s.Keys()) != series {
		t.Errorf("latest is %v with %d series, want %d with %d", s.Latest(), len(s.Keys()), end, series)
	}
}

func TestAppendIgnoresPointsOutOfOrderOrOfTime(t *testing.T) {
	dir := t.TempDir()
	s := openSamples(t, dir, SampleSettings{})
	check(t, fill(s, 1, 10, 12))
	check(t, s.Close())
	s = openSamples(t, dir, SampleSettings{})
	for _, host := range []float64{10.5, math.NaN(), math.Inf(1)} {
		s.Append(key(0), Point{At: Moment{Host: host}})
	}
	wantFilled(t, s, 1, 10, 12)
}

func TestEpochsAreKeptApart(t *testing.T) {
	s := openSamples(t, t.TempDir(), SampleSettings{})
	first, second := SeriesKey{"host", "slab", "a"}, SeriesKey{"host", "slab", "b"}
	s.Append(second, raw(2, 20))
	s.Append(first, raw(1, 10))
	check(t, s.Flush(at(2)))
	if got := s.Keys(); !slices.Equal(got, []SeriesKey{first, second}) {
		t.Errorf("the keys are %v", got)
	}
	if got := s.Read(second, make([]Point, 5)); !slices.Equal(got, []Point{raw(2, 20)}) {
		t.Errorf("the second epoch has %v", got)
	}
}

func TestRetention(t *testing.T) {
	dir, settings := t.TempDir(), SampleSettings{Retention: 100 * time.Second}
	s := openSamples(t, dir, settings)
	check(t, fill(s, 2, 0, 50))
	for tick := 50; tick < 250; tick += 2 {
		check(t, fill(s, 1, tick, tick+2))
	}
	wantFilled(t, s, 1, 150, 250)
	check(t, s.Close())

	// Without a retention, Read hides nothing that the file still has.
	s = openSamples(t, dir, SampleSettings{})
	if got := s.Keys(); !slices.Equal(got, []SeriesKey{key(0)}) {
		t.Errorf("the file still has the series %v", got)
	}
	if first := s.Read(key(0), nil)[0].At.Host; first < 150-2*foldCycle {
		t.Errorf("the file still has the point at %v", first)
	}
}

func wantSizeWithin(t testing.TB, s *Samples, limit int64) {
	t.Helper()
	info, err := os.Stat(s.file.path)
	check(t, err)
	if info.Size() > limit || info.Size() != s.Size() {
		t.Fatalf("the file has %d bytes and Size says %d; the cap is %d", info.Size(), s.Size(), limit)
	}
}

func TestTheCapCostsResolutionButNoLiveSeries(t *testing.T) {
	const series, limit, batch, end = 100, leastMaxBytes, 20, 1400
	s := openSamples(t, t.TempDir(), SampleSettings{MaxBytes: limit})
	compactions := 0
	for tick := 0; tick < end; tick += batch {
		before := s.file.known
		check(t, fill(s, series, tick, tick+batch))
		wantSizeWithin(t, s, limit)
		if !os.SameFile(before, s.file.known) {
			compactions++
		}
	}
	if flushes := end / batch; compactions == 0 || compactions > flushes/10 {
		t.Errorf("%d of %d flushes rewrote the file", compactions, flushes)
	}
	for n := range series {
		points := s.Read(key(n), nil)
		if len(points) < 50 || points[0].Min != value(n, 0) || points[len(points)-1] != raw(end-1, value(n, end-1)) {
			t.Fatalf("series %d has lost its span or its shape: %d points", n, len(points))
		}
	}
}

func TestTheCapEvictsEndedSeriesFirst(t *testing.T) {
	const limit, runs = leastMaxBytes, 200
	s := openSamples(t, t.TempDir(), SampleSettings{MaxBytes: limit})
	for run := range runs {
		for tick := run * 200; tick < (run+1)*200; tick++ {
			s.Append(key(0), raw(float64(tick), value(0, tick)))
			s.Append(key(1+run), raw(float64(tick), value(1, tick)))
		}
		check(t, s.Flush(at(float64(run+1)*200)))
		wantSizeWithin(t, s, limit)
	}
	if len(s.Read(key(1), nil)) != 0 || len(s.Read(key(runs-1), nil)) != 200 {
		t.Error("the oldest ended series should be gone, and the newest whole")
	}
	if live := s.Read(key(0), nil); len(live) < 400 || live[0].Min != value(0, 0) {
		t.Errorf("the live series was cut to %d points", len(live))
	}
}

func TestALoweredCapShrinksTheFile(t *testing.T) {
	dir := t.TempDir()
	s := openSamples(t, dir, SampleSettings{})
	check(t, fill(s, 400, 0, 1000))
	if s.Size() < 3*leastMaxBytes {
		t.Fatalf("the file has only %d bytes", s.Size())
	}
	s.Configure(SampleSettings{MaxBytes: leastMaxBytes})
	check(t, s.Flush(at(1000)))
	wantSizeWithin(t, s, leastMaxBytes)
	check(t, s.Close())
	if got := len(openSamples(t, dir, SampleSettings{}).Keys()); got != 400 {
		t.Errorf("%d of 400 series are left", got)
	}
}

func TestTheCapHoldsAgainstMoreSeriesThanFit(t *testing.T) {
	s := openSamples(t, t.TempDir(), SampleSettings{MaxBytes: leastMaxBytes})
	for tick := range 3 {
		check(t, fill(s, 9000, tick, tick+1))
		wantSizeWithin(t, s, leastMaxBytes)
	}
	if len(s.Read(key(0), nil)) != 3 {
		t.Error("the longest-standing series should be kept")
	}
}

func TestOpenRemovesAnUnfinishedCompaction(t *testing.T) {
	dir := t.TempDir()
	check(t, openSamples(t, dir, SampleSettings{}).Close())
	left := filepath.Join(dir, "samples.db.new")
	check(t, os.WriteFile(left, []byte("half"), 0o600))
	openSamples(t, dir, SampleSettings{})
	if _, err := os.Stat(left); err == nil {
		t.Error("it is still there")
	}
}

func TestReadersSeeNoGapWhileFlushing(t *testing.T) {
	s := openSamples(t, t.TempDir(), SampleSettings{})
	var group sync.WaitGroup
	for n := range 3 {
		group.Go(func() {
			for tick := range 200 {
				s.Append(key(n), raw(float64(tick), value(n, tick)))
				if got := len(s.Read(key(n), nil)); got != tick+1 {
					t.Errorf("read %d points of %d", got, tick+1)
					return
				}
				if tick%10 == 0 && s.Flush(at(200)) != nil {
					t.Error(s.Fault())
				}
			}
		})
	}
	group.Wait()
	wantFilled(t, s, 3, 0, 200)
}

func TestUnwrittenPointsAreThinnedAndKeepTheirSpan(t *testing.T) {
	const series, ticks = 256, maxPending/256 + 100
	s := openSamples(t, t.TempDir(), SampleSettings{})
	for tick := range ticks {
		for n := range series {
			s.Append(SeriesKey{Target: string(rune(n))}, Point{At: Moment{Host: float64(tick)}, Min: float64(tick)})
		}
	}
	points := s.Read(SeriesKey{Target: "a"}, nil)
	if len(points) > maxPending/series || points[0].Min != 0 || points[len(points)-1].At.Host != ticks-1 {
		t.Errorf("%d points, from %v to %v", len(points), points[0], points[len(points)-1])
	}
}

func TestEndedSeriesTakeNoShareOfTheMemoryForPendingPoints(t *testing.T) {
	s := openSamples(t, t.TempDir(), SampleSettings{})
	check(t, fill(s, 4000, 0, 1))
	check(t, fill(s, 1, 1, 200))
	wantFilled(t, s, 1, 0, 200)
}
