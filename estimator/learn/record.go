// Package learn finds out how one target ages from what it has shown: the host, a service or a guest.
// It is pure: no I/O, no clock, no globals. Times are in seconds of host time, and rates are per second.
//
// Keep one Record for each target, and store it as JSON now and then and after each End.
//
//	record.Begin(epochID, uptime)    // each time the target is found running; harmless to repeat
//	record.Observe(round)            // each round; it allocates next to nothing
//	record.End(failed)               // when the epoch ends
//	known := record.Clone().Fit(prior)  // some milliseconds: clone in the loop, and fit outside it
//	record.Progress(known.Speed)     // the uptime and effective age, which are all that timers need
//
// Fit again when an epoch ends or is reclassified, when a verdict changes, and whenever the
// uptime has grown by some percent.
package learn

import (
	"math"
	"slices"
	"time"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

// UnknownGuests stands for a guest count that could not be read, or that is not this target's load.
const UnknownGuests = -1

const (
	// Counts and times beyond these are taken as these.
	mostGuests  = 1000
	mostSeconds = 1e12
)

// Round is what happened since the last one.
type Round struct {
	// Seconds is the host time that has passed. After a gap, give it all, with UnknownGuests.
	Seconds float64
	// Guests is how many run, or UnknownGuests.
	Guests int
	// Starts and Stops count the guests that came and went. Leave out those that a rejuvenation
	// moves, and give UnknownGuests while it does, or it will look like a quiet hour.
	Starts, Stops int
	// Hour is HourOfWeek of the present time, in the zone of the scheduler's windows.
	Hour int
	// Signals are the target's signals. Those that have never aged may be left out. The slice is not kept.
	Signals []Signal
}

// Signal is a fresh reading with the verdict that stands. A stale one is left out.
type Signal struct {
	Name    string
	Value   float64
	Unit    units.Unit
	Verdict estimator.Verdict
	// Forecast counts from now, and is nil where there is none.
	Forecast *estimator.Forecast
}

// HourOfWeek counts from 0 at the start of Sunday, in the time's own zone.
func HourOfWeek(t time.Time) int { return 24*int(t.Weekday()) + t.Hour() }

// Record is a target's history. The zero value is empty and ready for use. It is not safe for concurrent use.
// As JSON it takes a few KiB, and under 256 KiB however long it runs.
type Record struct{ state state }

type state struct {
	Version int      `json:"version"`
	Past    []epoch  `json:"past,omitempty"`
	Running *epoch   `json:"running,omitempty"`
	Growth  []growth `json:"growth,omitempty"`
	Traffic traffic  `json:"traffic"`
	Week    week     `json:"week,omitempty"`
}

// Begin starts an epoch that has already lasted for uptime, unwatched. It does nothing if that epoch
// is the running one. Any other that still runs ends as clean.
func (r *Record) Begin(id uint64, uptime float64) {
	if running, is := r.running(); is && running == id {
		return
	}
	r.End(false)
	r.state.Running = &epoch{ID: id, Runs: 1, Before: sane(uptime)}
}

// running gives the id of the epoch that has begun and not ended, if there is one.
func (r *Record) running() (id uint64, is bool) {
	if r.state.Running == nil {
		return 0, false
	}
	return r.state.Running.ID, true
}

// Observe adds a round to the running epoch. Without one it does nothing.
func (r *Record) Observe(round Round) {
	s, e := &r.state, r.state.Running
	if e == nil {
		return
	}
	round.Seconds, round.Guests = sane(round.Seconds), min(max(round.Guests, UnknownGuests), mostGuests)
	round.Starts, round.Stops = min(max(round.Starts, 0), mostGuests), min(max(round.Stops, 0), mostGuests)
	e.observe(round)
	s.observeGrowth(round)
	if round.Guests != UnknownGuests {
		s.Traffic.observe(round)
		s.Week.observe(round)
	}
}

// End closes the running epoch, if there is one, as a failure or as a clean restart.
func (r *Record) End(failed bool) {
	s := &r.state
	if s.Running == nil {
		return
	}
	s.Running.Failed = failed
	s.Past, s.Running = condensed(append(s.Past, *s.Running)), nil
	for i := range s.Growth {
		s.Growth[i].interrupt()
	}
}

// Reclassify changes how one of the last 64 epochs ended, and says whether it was found.
func (r *Record) Reclassify(id uint64, failed bool) bool {
	recent := r.state.Past[max(0, len(r.state.Past)-recentEpochs):]
	// A cure that keeps the process begins the same id again, and only its last run can have failed.
	for i := range slices.Backward(recent) {
		if recent[i].ID == id {
			recent[i].Failed = failed
			return true
		}
	}
	return false
}

// Progress is how far the running epoch has come, on each clock that a policy may use.
type Progress struct {
	// Uptime is all of its time, and Busy leaves out the time known to have had no guests.
	Uptime, Busy float64
	// Age is the effective age.
	Age float64
}

// Progress is zero while no epoch runs. It is cheap.
func (r *Record) Progress(speed Speed) Progress {
	e := r.state.Running
	if e == nil {
		return Progress{}
	}
	p := Progress{Uptime: e.uptime(), Age: e.age(speed)}
	p.Busy = p.Uptime
	if len(e.Time) > 0 && e.Time[0].Guests == 0 {
		p.Busy -= e.Time[0].Weight
	}
	return p
}

// Clone is a copy that shares nothing with the original.
func (r *Record) Clone() *Record {
	s := r.state
	s.Past, s.Growth, s.Week = slices.Clone(s.Past), slices.Clone(s.Growth), slices.Clone(s.Week)
	s.Traffic.Time, s.Traffic.Gaps = slices.Clone(s.Traffic.Time), slices.Clone(s.Traffic.Gaps)
	for i, e := range s.Past {
		s.Past[i] = e.clone()
	}
	if s.Running != nil {
		s.Running = new(s.Running.clone())
	}
	for i, g := range s.Growth {
		s.Growth[i].Loads = slices.Clone(g.Loads)
	}
	return &Record{s}
}

func sane(seconds float64) float64 {
	if math.IsNaN(seconds) {
		return 0
	}
	return min(max(seconds, 0), mostSeconds)
}
