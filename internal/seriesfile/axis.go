package seriesfile

import (
	"fmt"
	"slices"
)

// axis gathers the time of each row.
type axis struct {
	table   *Table
	options Selection
	// index is the time column, or -1 for none. Clock is that of the time of day, where it stands apart from the date.
	index, clock int
	// day is the column with the date of the last banner, or -1.
	day     int
	numbers *numberReader
	stamps  stampReader
	// first is the first stamp; all others must have its form.
	first     stamp
	firstCell string
	banner    string
	seconds   []float64
	runs      []dateRun
}

func (t *Table) findAxis(options Selection) (*axis, error) {
	a := &axis{table: t, options: options, clock: -1, day: t.withRole(dayRole)}
	if options.Time != "" {
		if a.index = t.find(options.Time); a.index < 0 {
			return nil, fmt.Errorf("--time: %w", noSuchColumn(options.Time, t.names()))
		}
	} else if options.Interval > 0 {
		a.index = t.timeColumn()
		return a, nil
	} else if a.index = t.timeColumn(); a.index < 0 {
		return nil, fmt.Errorf("found no times among the columns %s; name them with --time, or give the time between rows, as in --interval 10s",
			quoteAll(t.names()))
	}
	if options.Time == "" && t.header == nil && !t.columns[a.index].isStamps() && (a.index > 0 || !advancesLikeUnixTime(t.sampleNumbers(0))) {
		t.notef("there is no header; took field %d as the time, which --time or --interval overrides", a.index+1)
	}
	if c := t.columns[a.index]; !c.isStamps() && !t.holdsPackedDates(a.index) {
		a.numbers = t.numberReader(a.index)
		return a, nil
	}
	if t.columns[a.index].role == timeRole {
		return a, nil
	}
	own := t.firstStamp(a.index)
	for i, c := range t.columns {
		if i == a.index || t.isOtherTime(i) || !c.isStamps() && !t.holdsPackedDates(i) {
			continue
		}
		if other := t.firstStamp(i); own.clock == 0 && other.date == (date{}) {
			a.clock = i
			break
		} else if own.date == (date{}) && other.clock == 0 {
			a.index, a.clock = i, a.index
			break
		}
	}
	return a, nil
}

func (t *Table) firstStamp(index int) stamp {
	for _, r := range t.sample {
		if s, ok := parseStamp(r.cells[index]); ok {
			return s
		}
	}
	return stamp{}
}

// holdsPackedDates tells 20261221071500, or 20261221 under "date", from a count of seconds.
func (t *Table) holdsPackedDates(index int) bool {
	c := t.columns[index]
	return isTimeWord(c.bare) && !slices.ContainsFunc(t.sample, func(r row) bool {
		cell := r.cells[index]
		_, ok := parseStamp(cell)
		return !ok || len(cell) == 8 && c.bare != "date"
	})
}
