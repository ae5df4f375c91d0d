package simulator

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
)

// Trace is a recorded guest count, which is replayed over and over.
type Trace struct {
	start time.Time
	// Each count holds until its end, in seconds from the start.
	guests []int
	ends   []float64
}

// NewTrace takes guest counts at times in seconds, oldest first, of which the first is at start.
// Each count is rounded, and holds until the next. The last holds for the mean time between them.
func NewTrace(start time.Time, seconds, guests []float64) (*Trace, error) {
	last := len(seconds) - 1
	if last < 1 || len(guests) != len(seconds) || !slices.IsSorted(seconds) || !(seconds[last]-seconds[0] >= 1) {
		return nil, errors.New("the guest counts must be in order of time, and span at least a second")
	}
	span := seconds[last] - seconds[0]
	if span > usualYears*units.Year {
		return nil, fmt.Errorf("the guest counts span %s, and the most is %d years; check the unit of their times", units.Span(span), usualYears)
	}
	t := &Trace{start: start}
	for i, count := range guests {
		if !(count >= 0 && count <= workload.MostGuests) {
			return nil, fmt.Errorf("guest count %d is %v; it must be from 0 to %d", i+1, count, workload.MostGuests)
		}
		end := span + span/float64(last)
		if i < last {
			end = seconds[i+1] - seconds[0]
		}
		if n := len(t.ends); n > 0 && t.guests[n-1] == int(math.Round(count)) {
			t.ends[n-1] = end
		} else if end > 0 && (n == 0 || end > t.ends[n-1]) {
			t.guests, t.ends = append(t.guests, int(math.Round(count))), append(t.ends, end)
		}
	}
	return t, nil
}

func (t *Trace) span() float64 { return t.ends[len(t.ends)-1] }

// replay goes round a trace, and its calendar with it. The trace goes on during an outage.
type replay struct {
	*Trace
	at     int
	passed float64
}

func (r *replay) guests() int { return r.Trace.guests[r.at] }
func (r *replay) phase() int  { return 0 }
func (r *replay) hour() int   { return learn.HourOfWeek(r.wall()) }

func (r *replay) wall() time.Time { return r.start.Add(units.Duration(r.passed)) }

// until also stops at each hour, for the weekly profile.
func (r *replay) until() float64 {
	if len(r.ends) == 1 {
		return math.Inf(1)
	}
	return min(r.ends[r.at], units.Hour*math.Floor(r.passed/units.Hour+1)) - r.passed
}

func (r *replay) pass(seconds float64) {
	// Rounding must not leave it a hair short of a change.
	const hair = 1e-6
	r.passed += seconds + hair
	if r.passed >= r.ends[r.at] {
		r.passed = math.Mod(r.passed, r.span())
		r.at, _ = slices.BinarySearch(r.ends, math.Nextafter(r.passed, math.Inf(1)))
	}
}

func (r *replay) outage(seconds float64) { r.pass(seconds) }
