package seriesfile

import (
	"fmt"
	"math"
	"slices"

	"rejuvd/internal/units"
)

func isTimeWord(word string) bool {
	switch word {
	case "time", "timestamp", "datetime", "date", "ts", "elapsed", "elapsedtime", "unixtime", "epochtime",
		"zeit", "uhrzeit", "zeitstempel", "datum", "fecha", "hora", "heure", "temps", "tempo", "tiempo", "tijd":
		return true
	}
	return false
}

func isTimeName(name string) bool {
	if len(name) > 40 || startsWithDigit(name) {
		return false
	}
	bare, _ := nameUnit(name)
	return isTimeWord(bare)
}

// unixScale gives the seconds in one unit of a number that is plainly a Unix time, from 1980 to 2100, or else 0.
func unixScale(value float64) float64 {
	for _, scale := range []float64{1, 1e-3, 1e-6, 1e-9} {
		if seconds := value * scale; seconds > 10*units.Year && seconds < 130*units.Year {
			return scale
		}
	}
	return 0
}

// axis gathers the time of each row.
type axis struct {
	table   *Table
	options Selection
	// index is the time column, or -1 for none. Clock is that of the time of day, where it stands apart from the date.
	index, clock int
	numbers      *numberReader
	stamps       stampReader
	// first is the first stamp; all others must have its form.
	first     stamp
	firstCell string
	banner    string
	seconds   []float64
	runs      []dateRun
}

func (t *Table) findAxis(options Selection) (*axis, error) {
	a := &axis{table: t, options: options, clock: -1}
	if options.Time != "" {
		if a.index = t.find(options.Time); a.index < 0 {
			return nil, fmt.Errorf("--time: %w", noSuchColumn(options.Time, t.names()))
		}
	} else if options.Interval > 0 {
		a.index = t.timeColumn(false)
		return a, nil
	} else if a.index = t.timeColumn(options.Interval == 0); a.index < 0 {
		return nil, fmt.Errorf("found no times among the columns %s; name them with --time, or give the time between rows, as in --interval 10s",
			quoteAll(t.names()))
	}
	if c := t.columns[a.index]; !c.isStamps() && !t.holdsPackedDates(a.index) {
		a.numbers = t.numberReader(a.index)
		return a, nil
	}
	own := t.firstStamp(a.index)
	for i, c := range t.columns {
		if i == a.index || !c.isStamps() && !t.holdsPackedDates(i) {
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

// timeColumn goes by the name and the cells' form, and last by how evenly the numbers advance.
func (t *Table) timeColumn(guess bool) int {
	best, surest := -1, 0
	for i := range t.columns {
		if likeness := t.timeLikeness(i); likeness > surest {
			best, surest = i, likeness
		}
	}
	if best >= 0 || !guess {
		return best
	}
	return t.evenestColumn()
}

// timeLikeness ranks the time of a sample above its look-alikes: CPU time, a response time or a start date.
func (t *Table) timeLikeness(index int) (likeness int) {
	c := t.columns[index]
	named := isTimeWord(c.bare)
	if !c.isStamps() && (!named || c.numbers == 0) {
		return 0
	}
	first := t.sample[0].cells[index]
	number, _ := parseNumeral(first)
	likeness = 1
	if named {
		likeness++
	}
	if t.firstStamp(index).date != (date{}) || unixScale(number.value) > 0 {
		likeness += 2
	}
	if slices.ContainsFunc(t.sample, func(r row) bool { return r.cells[index] != first }) {
		likeness += 4
	}
	return likeness
}

func (t *Table) evenestColumn() int {
	best, evenest := -1, math.Inf(1)
	for i, c := range t.columns {
		hinted := t.header == nil || slices.Contains([]string{"t", "epoch", "uptime", "clock"}, c.bare) ||
			namedUnits[c.bare].unit == units.Seconds && len(c.bare) > 2 || slices.ContainsFunc(words(c.name), isTimeWord)
		if unevenness := t.unevenness(i); hinted && unevenness < evenest/2 {
			best, evenest = i, unevenness
		}
	}
	if best < 0 {
		// Times in an unknown spelling are better reported as such than as absent.
		return slices.IndexFunc(t.columns, func(c column) bool { return isTimeWord(c.bare) && c.words > 0 })
	}
	if t.header == nil && best > 0 {
		t.notef("there is no header; took field %d as the time, which --time overrides", best+1)
	}
	return best
}

// unevenness is 1 for numbers that advance in equal steps, and infinite for those that go both ways or stand still.
func (t *Table) unevenness(index int) float64 {
	var values []float64
	for _, r := range t.sample {
		if n, ok := parseNumeral(r.cells[index]); ok {
			values = append(values, n.value)
		}
	}
	if len(values) < len(t.sample)*9/10 || len(values) == 0 || len(t.columns) == 1 {
		return math.Inf(1)
	}
	if values[0] > values[len(values)-1] {
		slices.Reverse(values)
	}
	span, longest := values[len(values)-1]-values[0], 0.0
	if !slices.IsSorted(values) || span == 0 {
		return math.Inf(1)
	}
	for i := 1; i < len(values); i++ {
		longest = max(longest, values[i]-values[i-1])
	}
	return longest * float64(len(values)-1) / span
}
