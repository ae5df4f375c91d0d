// Package weekly reads windows that recur each week, and says when they open.
package weekly

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"rejuvd/internal/units"
)

const week = 7 * 24 * time.Hour

// Window opens at a time on the local clock, on some days, and stays open for a length of elapsed time.
type Window struct {
	days [7]bool
	// opens is the time of day.
	opens, length time.Duration
}

// UnmarshalText reads "Sat 02:00 4h". The days may be "Mon-Fri", "Sat,Sun" or "daily".
func (w *Window) UnmarshalText(text []byte) error {
	parsed, err := parse(string(text))
	if err != nil {
		return fmt.Errorf(`%.60q is no window: %w; write it like "Sat 02:00 4h", "Mon-Fri 22:00 6h" or "daily 03:30 90m"`, text, err)
	}
	*w = parsed
	return nil
}

func parse(text string) (w Window, err error) {
	words := strings.Fields(strings.ReplaceAll(text, ", ", ","))
	if len(words) < 3 {
		return w, errors.New("it needs days, a time and a length")
	}
	if w.days, err = parseDays(strings.ToLower(words[0])); err != nil {
		return w, err
	}
	clock, err := time.Parse("15:04", words[1])
	if err != nil {
		return w, errors.New("its time must be from 00:00 to 23:59")
	}
	w.opens = time.Duration(60*clock.Hour()+clock.Minute()) * time.Minute
	if w.length, err = units.ParseDuration(strings.Join(words[2:], " ")); err != nil || w.length < time.Minute || w.length > week {
		return w, errors.New("its length must be from 1m to 7d")
	}
	return w, nil
}

func parseDays(text string) (days [7]bool, err error) {
	if text == "daily" {
		text = "mon-sun"
	}
	for part := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, last := weekday(from), weekday(to)
		if first < 0 || last < 0 {
			return days, fmt.Errorf("%.20q names no day", part)
		}
		for day := first; ; day = (day + 1) % 7 {
			days[day] = true
			if day == last {
				break
			}
		}
	}
	return days, nil
}

func weekday(name string) int {
	for day := range time.Weekday(7) {
		if len(name) >= 3 && strings.HasPrefix(strings.ToLower(day.String()), name) {
			return int(day)
		}
	}
	return -1
}

// Calendar is a set of windows in one time zone.
type Calendar struct {
	Windows []Window
	Zone    *time.Location
}

// Opening is a stretch of time in which some window is open.
type Opening struct{ From, To time.Time }

// Openings lists, in order, those that end after from and begin by to. Windows that touch are joined.
func (c Calendar) Openings(from, to time.Time) (joined []Opening) {
	var all []Opening
	first := from.Add(-week).In(c.Zone)
	// The week on either side finds what began earlier, and where the last opening ends.
	for offset := range int(to.Sub(from).Hours()/24) + 17 {
		day := time.Date(first.Year(), first.Month(), first.Day()+offset-1, 0, 0, 0, 0, time.UTC)
		for _, w := range c.Windows {
			if w.days[day.Weekday()] {
				start := c.whenClocksShow(day.Add(w.opens))
				all = append(all, Opening{start, start.Add(w.length)})
			}
		}
	}
	slices.SortFunc(all, func(a, b Opening) int { return a.From.Compare(b.From) })
	for _, o := range all {
		if n := len(joined); n == 0 || o.From.After(joined[n-1].To) {
			joined = append(joined, o)
		} else if o.To.After(joined[n-1].To) {
			joined[n-1].To = o.To
		}
	}
	return slices.DeleteFunc(joined, func(o Opening) bool { return !o.To.After(from) || o.From.After(to) })
}

// whenClocksShow takes a local time that is written as UTC. One that comes twice counts the first time,
// and one that is skipped comes as it would have without the change. time.Date promises neither.
func (c Calendar) whenClocksShow(local time.Time) time.Time {
	offsetAt := func(t time.Time) time.Duration {
		_, seconds := t.In(c.Zone).Zone()
		return time.Duration(seconds) * time.Second
	}
	unchanged := local.Add(-offsetAt(local.Add(-24 * time.Hour)))
	if offset := offsetAt(unchanged); offsetAt(local.Add(-offset)) == offset {
		return local.Add(-offset).In(c.Zone)
	}
	return unchanged.In(c.Zone)
}

// IsOpen is true at any time of a calendar with no windows.
func (c Calendar) IsOpen(at time.Time) bool {
	return len(c.Windows) == 0 || len(c.Openings(at, at)) > 0
}
