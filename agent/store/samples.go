package store

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"
)

const (
	defaultMaxBytes = 256 << 20
	// leastMaxBytes dwarfs the pages that bbolt needs for itself, which the shares of the cap ignore.
	leastMaxBytes = 1 << 20
	// maxPending bounds the points that wait for the disk, at 64 bytes each.
	maxPending = 1 << 18
	// releaseEvery is the number of reads after which the mapped pages are given back.
	releaseEvery = 16
)

// SampleSettings bound the sample file.
type SampleSettings struct {
	// Retention is in host time. Zero keeps points until the cap evicts them.
	Retention time.Duration
	// MaxBytes caps the file. Zero means 256 MiB, and the least is 1 MiB.
	MaxBytes int64
}

// Samples holds the history of every series. It is safe for concurrent use.
type Samples struct {
	// disk orders Flush and Read, and guards what is known of the file. It is taken before mu.
	disk sync.Mutex
	file file
	state
	// oldestLog is the first batch that may still be in the log.
	oldestLog uint64
	// evicted holds the series that are gone from memory but not yet from the file.
	evicted []uint64
	cutoff  float64
	reads   int
	// damage is why the file is still to be set aside, and loss the news of it that is still untold.
	damage, loss error
	absent       bool

	// mu is never held while the disk works.
	mu       sync.Mutex
	series   map[SeriesKey]*series
	nextID   uint64
	settings SampleSettings
	latest   float64
	// interval is the time between the last two points of a series.
	interval float64
	// waiting counts the series that have pending points, and so share maxPending.
	waiting int
	size    int64
	fault   error
	closed  bool
}

// Append adds a point in memory. One that is older than the last of its series is ignored.
func (s *Samples) Append(key SeriesKey, point Point) {
	host := point.At.Host
	if math.IsNaN(host) || math.IsInf(host, 0) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	one := s.series[key]
	switch {
	case s.closed || one != nil && host < one.last:
		return
	case one == nil:
		one = &series{id: s.nextID, key: key, index: newIndex()}
		s.series[key] = one
		s.nextID++
	case host > one.last:
		s.interval = host - one.last
	}
	one.last, s.latest = host, max(s.latest, host)
	if len(one.pending) == 0 {
		s.waiting++
	}
	one.pending = append(one.pending, sampleOf(point))
	s.boundPending(one)
}

// requeue puts points that the file does not have back before the pending ones.
func (s *Samples) requeue(one *series, points []sample) {
	if len(points) == 0 {
		return
	}
	if len(one.pending) == 0 {
		s.waiting++
	}
	one.pending = append(points, one.pending...)
	s.boundPending(one)
}

func (s *Samples) boundPending(one *series) {
	if limit := max(16, maxPending/s.waiting); len(one.pending) > limit {
		one.pending = thin(one.pending, limit)
	}
}

// Read appends a series' stored and pending points to into[:0], oldest first.
// It waits for a Flush that is under way.
func (s *Samples) Read(key SeriesKey, into []Point) []Point {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.mu.Lock()
	one, closed := s.series[key], s.closed
	s.mu.Unlock()
	into = into[:0]
	if one == nil || closed {
		return into
	}
	into = s.readStored(one, into)
	into, _ = s.appendPoints(into, one.tail.data) // encoded by this process
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range one.pending {
		if p.host >= s.cutoff {
			into = append(into, p.point())
		}
	}
	return into
}

func (s *Samples) readStored(one *series, into []Point) []Point {
	if one.sizes == (index{}).sizes {
		return into
	}
	err := s.file.view(func(file *records) error {
		return one.readTiers(file, func(_ int, data []byte) (err error) {
			into, err = s.appendPoints(into, data)
			return err
		})
	})
	if s.reads++; s.reads%releaseEvery == 0 {
		s.file.release()
	}
	if err == nil {
		return into
	}
	if s.giveUpFile(err) {
		err = s.recreate()
	}
	s.report(err)
	return into[:0]
}

func (s *Samples) appendPoints(into []Point, data []byte) ([]Point, error) {
	d := decoder{data: data}
	for d.more() {
		if p := d.sample(); p.host >= s.cutoff {
			into = append(into, p.point())
		}
	}
	return into, d.err
}

// Keys lists the series by target, signal and instance.
func (s *Samples) Keys() []SeriesKey {
	s.mu.Lock()
	keys := slices.Collect(maps.Keys(s.series))
	s.mu.Unlock()
	slices.SortFunc(keys, func(a, b SeriesKey) int {
		return cmp.Or(cmp.Compare(a.Target, b.Target), cmp.Compare(a.Signal, b.Signal), cmp.Compare(a.Instance, b.Instance))
	})
	return keys
}

// Latest is the greatest host time of any point.
func (s *Samples) Latest() float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest
}

// Size is the size of the file in bytes.
func (s *Samples) Size() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.size
}

// Fault is non-nil while samples cannot be written, and from the loss of the file
// until the Flush after the one that reported it.
func (s *Samples) Fault() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

// Configure changes the settings from the next Flush on.
func (s *Samples) Configure(settings SampleSettings) {
	if settings.MaxBytes <= 0 {
		settings.MaxBytes = defaultMaxBytes
	}
	settings.MaxBytes = max(settings.MaxBytes, leastMaxBytes)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.settings = settings
}
