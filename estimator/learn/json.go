package learn

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
)

const formatVersion = 1

// MarshalJSON writes the whole record.
func (r Record) MarshalJSON() ([]byte, error) {
	r.state.Version = formatVersion
	return json.Marshal(r.state)
}

// UnmarshalJSON refuses a record that is damaged or of another version, and then leaves this one as it was.
func (r *Record) UnmarshalJSON(data []byte) error {
	var s state
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("the record of what was learned is damaged: %w", err)
	}
	if s.Version != formatVersion {
		return fmt.Errorf("the record of what was learned has format %d, and this rejuvd reads only format %d", s.Version, formatVersion)
	}
	if !s.valid() {
		return errors.New("the record of what was learned is damaged: it holds impossible values")
	}
	r.state = s
	return nil
}

func (s *state) valid() bool {
	t := &s.Traffic
	return len(s.Past) <= mostEpochs && all(s.Past, epoch.valid) && (s.Running == nil || s.Running.valid()) &&
		len(s.Growth) <= mostSignals && all(s.Growth, growth.valid) &&
		len(t.Time) <= mostGuests+1 && amounts(t.Time...) && amounts(t.Starts, t.Stops, t.Total) && isCount(t.Guests) &&
		len(t.Gaps) <= mostGaps && all(t.Gaps, gap.valid) && t.Since.valid() &&
		(s.Week == nil || len(s.Week) == hoursPerWeek) && all(s.Week, hourSums.valid)
}

func (e epoch) valid() bool {
	return e.Runs >= 1 && e.Runs < 1e9 && amounts(e.Before, e.Blind, e.Starts) && amounts(e.Left[:]...) && e.Time.valid() && e.Last.valid()
}

func (s spread) valid() bool {
	return len(s) <= mostShares && all(s, func(part share) bool {
		return part.Weight > 0 && amounts(part.Weight) && part.Guests >= 0 && part.Guests <= mostGuests
	})
}

func (g growth) valid() bool {
	return amounts(g.Visits, g.Seconds, g.Open.Seconds) && isCount(g.Open.Guests) && moderate(g.Value) && all(g.Open.Terms[:], moderate) &&
		all(g.Products[:], func(row [terms]float64) bool { return all(row[:], moderate) }) && len(g.Loads) <= mostGuests &&
		all(g.Loads, func(l loadSums) bool { return isCount(l.Guests) && moderate(l.Time) && all(l.Terms[:], moderate) })
}

func (g gap) valid() bool { return amounts(g[:]...) }

func (h hourSums) valid() bool {
	return h.Turn < 2 && amounts(h.Seconds[0], h.Seconds[1], h.GuestSeconds[0], h.GuestSeconds[1], h.Filled)
}

func isCount(guests int) bool { return guests >= 0 && guests <= mostGuests }

func moderate(value float64) bool { return math.Abs(value) < 1e100 }

func amounts[Number float32 | float64](values ...Number) bool {
	return all(values, func(value Number) bool { return value >= 0 && value < 1e20 })
}

func all[Item any](items []Item, holds func(Item) bool) bool {
	return !slices.ContainsFunc(items, func(item Item) bool { return !holds(item) })
}
