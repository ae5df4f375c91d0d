package seriesfile

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"rejuvd/internal/units"
)

// add takes a row's time, or notes that it has none.
func (a *axis) add(r row) (ok bool, err error) {
	var seconds float64
	switch {
	case a.options.Interval > 0:
		ok = true // The rows are counted once they are split into series.
	case a.numbers != nil:
		seconds, ok, err = a.numbers.number(r)
	default:
		seconds, ok = a.readStamp(r)
	}
	if ok {
		a.seconds = append(a.seconds, seconds)
	} else {
		a.table.log.skip(skip{"row", "with no readable time", a.table.columns[a.index].name}, r.line, r.cells[a.index])
	}
	return ok, err
}

func (a *axis) readStamp(r row) (float64, bool) {
	cell := r.cells[a.index]
	s, ok := a.stamps.parse(cell)
	if a.clock >= 0 {
		clock, isClock := parseStamp(r.cells[a.clock])
		s.seconds, ok = clock.seconds, ok && isClock
	}
	if !ok {
		return 0, false
	}
	if a.firstCell == "" {
		a.first, a.firstCell = s, cell
	}
	undated := s.date == date{}
	if undated != (a.first.date == date{}) || s.date.noYear != a.first.date.noYear {
		return 0, false
	}
	if undated && s.clock != a.first.clock && !s.hourly {
		// A stopwatch goes from 59:59 to 1:00:00.
		if a.first.clock == 2 {
			for i := range a.seconds {
				a.seconds[i] /= 60
			}
			a.first.clock = 3
		} else {
			s.seconds /= 60
		}
	}
	banner := ""
	if a.day >= 0 {
		banner = r.cells[a.day]
	}
	switch {
	case !undated && (a.runs == nil || s.date != a.runs[len(a.runs)-1].date):
		a.runs = append(a.runs, dateRun{len(a.seconds), s.date, cell})
	case undated && banner != a.banner && (a.runs != nil || len(a.seconds) == 0):
		if day, ok := parseStamp(banner); ok && day.clock == 0 {
			a.runs = append(a.runs, dateRun{len(a.seconds), day.date, banner})
		}
		a.banner = banner
	}
	return s.seconds, true
}

// finish turns what was gathered into seconds, NaN where a date does not exist. They are dated if they are Unix times.
func (a *axis) finish(lines []int32) (dated bool, err error) {
	if a.options.Interval > 0 {
		return false, nil
	}
	if a.numbers != nil {
		return a.scaleNumbers(), nil
	}
	runEnd := func(i int) int {
		if i+1 < len(a.runs) {
			return a.runs[i+1].from
		}
		return len(a.seconds)
	}
	if a.first.date == (date{}) && a.runs == nil {
		a.unwrapClock()
		return false, nil
	} else if a.first.date == (date{}) {
		for i, run := range a.runs {
			unwrap(a.seconds[run.from:runEnd(i)], units.Day)
		}
	}
	c, sure, err := a.table.chooseCalendar(a.runs, a.seconds, a.options.DateOrder)
	if err != nil {
		return false, err
	}
	for i, run := range a.runs {
		for k := run.from; k < runEnd(i); k++ {
			if a.seconds[k] += c.midnights[i]; math.IsNaN(a.seconds[k]) {
				a.table.log.skip(skip{what: "row", why: "with a date that does not exist in the order " + c.order}, int(lines[k]), run.cell)
			}
		}
	}
	return sure && !a.first.date.noYear, nil
}

func (a *axis) scaleNumbers() (dated bool) {
	c := a.table.columns[a.index]
	low, middle, high := slices.Min(a.seconds), a.seconds[len(a.seconds)/2], slices.Max(a.seconds)
	named := cmp.Or(a.numbers.measure, namedUnits[c.bare])
	scale, offset := 1.0, 0.0
	serial := low > 32874 && high < 73051 // a spreadsheet's days from 1990 to 2100
	switch {
	case a.options.TimeUnit > 0:
		scale = a.options.TimeUnit
	case unixScale(middle) > 0 && (named.unit != units.Seconds || low > high/2):
		scale = unixScale(middle)
	case named.unit == units.Seconds:
		scale = named.scale
	case serial && strings.HasPrefix(c.bare, "dat"):
		scale = units.Day
		a.table.notef("took the numbers in column %s as a spreadsheet's dates; --time-unit overrides that", quote(c.name))
	case serial && high-low < float64(len(a.seconds)):
		a.table.notef("took the numbers in column %s as seconds; if they are a spreadsheet's dates, give --time-unit d", quote(c.name))
	}
	if serial && scale == units.Day {
		offset = -25569 * units.Day
	}
	for i, number := range a.seconds {
		if scale < 1 { // Dividing keeps whole milliseconds exact.
			a.seconds[i] = number / math.Round(1/scale)
		} else {
			a.seconds[i] = number*scale + offset
		}
	}
	return unixScale(middle*scale+offset) == 1
}

// unwrapClock lays out times that have no date.
func (a *axis) unwrapClock() {
	period, elapsed := units.Day, slices.Max(a.seconds) > units.Day
	if a.first.clock == 2 && !a.first.hourly {
		stopwatch := a.options.Clock == "mm:ss"
		if a.options.Clock == "" {
			// pidstat and ps always print seconds, so two fields are what is left of them.
			stopwatch = a.first.stopwatch || elapsed || a.table.isPidstat() || a.table.columns[a.index].name == "ELAPSED"
			took, other := "hours and minutes", "mm:ss"
			if stopwatch {
				took, other = "minutes and seconds", "hh:mm"
			}
			a.table.notef("took times like %s as %s; if they are not, give --clock %s", quote(a.firstCell), took, other)
		}
		if stopwatch {
			for i := range a.seconds {
				a.seconds[i] /= 60
			}
			period, elapsed = units.Hour, slices.Max(a.seconds) > units.Hour
		}
	}
	if elapsed {
		return
	}
	if turns := unwrap(a.seconds, period); turns > 0 {
		a.table.notef("the times have no date; took the clock to come round %s", counted(turns, "time"))
	}
}
