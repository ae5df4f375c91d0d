package seriesfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"rejuvd/internal/units"
)

var dateOrders = []string{"dmy", "mdy", "ymd"}

// in reads a date in the given order, unless it has one of its own.
func (d date) in(order string) (year, month, day int, ok bool) {
	if d.order != "?" {
		order = d.order
	}
	switch f := d.fields; {
	case order == "dmy":
		day, month, year = f[0], f[1], f[2]
	case order == "mdy" || d.noYear:
		month, day, year = f[0], f[1], f[2]
	default:
		year, month, day = f[0], f[1], f[2]
	}
	if year < 70 { // No year at all becomes 2000, which has every day.
		year += 2000
	} else if year < 100 {
		year += 1900
	}
	ok = year >= 1900 && year < 2200 && month >= 1 && month <= 12 && day <= 31 && midnight(year, month, day).Day() == day
	return year, month, day, ok
}

func midnight(year, month, day int) time.Time {
	return time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
}

// dateRun is the date of the rows from one on, until the next run.
type dateRun struct {
	from int
	date date
	// cell is the text that gave it.
	cell string
}

// midnights gives the Unix time of each run's date, or NaN where there is no such day.
func midnights(runs []dateRun, order string) []float64 {
	// Dates with no year get one that goes up at New Year, and is a leap year if it must be.
	years, base := make([]int, len(runs)), 2001
	turns, previous := 0, 0
	for i, run := range runs {
		if _, month, day, ok := run.date.in(order); ok && run.date.noYear {
			if previous > 0 && month < previous-6 {
				turns++
			} else if previous > 0 && month > previous+6 {
				turns--
			}
			years[i], previous = turns, month
			if month == 2 && day == 29 {
				base = 2000 - turns
			}
		}
	}
	starts := make([]float64, len(runs))
	for i, run := range runs {
		year, month, day, ok := run.date.in(order)
		if run.date.noYear {
			year = base + years[i]
		}
		starts[i] = math.NaN()
		if ok {
			starts[i] = float64(midnight(year, month, day).Unix())
		}
	}
	return starts
}

// calendar is one way to read a file's dates.
type calendar struct {
	order     string
	midnights []float64
	// impossible counts days that do not exist, and reversals the steps against the flow of time.
	impossible, reversals int
	longestStep           float64
}

func newCalendar(runs []dateRun, seconds []float64, order string) calendar {
	c := calendar{order: order, midnights: midnights(runs, order)}
	forward := 0
	for i, start := range c.midnights {
		if math.IsNaN(start) {
			c.impossible++
		} else if i > 0 && !math.IsNaN(c.midnights[i-1]) {
			step := start + seconds[runs[i].from] - c.midnights[i-1] - seconds[runs[i].from-1]
			c.longestStep = max(c.longestStep, math.Abs(step))
			if step < 0 {
				c.reversals++
			} else {
				forward++
			}
		}
	}
	c.reversals = min(c.reversals, forward)
	return c
}

func (c calendar) sameSteps(other calendar) bool {
	shift := other.midnights[0] - c.midnights[0]
	return slices.EqualFunc(c.midnights, other.midnights, func(a, b float64) bool { return b-a == shift })
}

// chooseCalendar settles the order of day and month. It is sure unless several orders give the same steps of time.
func (t *Table) chooseCalendar(runs []dateRun, seconds []float64, given string) (best calendar, sure bool, err error) {
	doubt := slices.IndexFunc(runs, func(run dateRun) bool { return run.date.order == "?" })
	if given != "" || doubt < 0 {
		return newCalendar(runs, seconds, given), true, nil
	}
	var readings []calendar
	for _, order := range dateOrders {
		if order != "ymd" || !runs[doubt].date.noYear {
			readings = append(readings, newCalendar(runs, seconds, order))
		}
	}
	slices.SortStableFunc(readings, func(a, b calendar) int {
		return cmp.Or(cmp.Compare(a.impossible, b.impossible), cmp.Compare(a.reversals, b.reversals), cmp.Compare(a.longestStep, b.longestStep))
	})
	best, sure = readings[0], true
	guessed := false
	for _, other := range readings[1:] {
		switch {
		case other.impossible > best.impossible:
		case best.sameSteps(other):
			sure = false
		case other.reversals > best.reversals,
			other.longestStep > 10*best.longestStep && (best.longestStep < units.Day || other.longestStep > 360*units.Day):
			guessed = true
		default:
			return best, false, fmt.Errorf("dates like %s can be read in two ways; give --date-order %s or --date-order %s",
				quote(runs[doubt].cell), best.order, other.order)
		}
	}
	if guessed {
		t.notef("read dates like %s in the order %s, the one in which time runs on without leaps; --date-order overrides that",
			quote(runs[doubt].cell), best.order)
	}
	return best, sure, nil
}

// unwrap adds a period each time a clock comes round, in whichever direction the rows run, and counts the turns.
func unwrap(seconds []float64, period float64) (turns int) {
	flow := 0.0
	for i := 1; i < len(seconds); i++ {
		if step := math.Remainder(seconds[i]-seconds[i-1], period); step != 0 && math.Abs(step) < period/2 {
			flow += math.Copysign(1, step)
		}
	}
	direction := math.Copysign(1, flow)
	for i := 1; i < len(seconds); i++ {
		seconds[i] += float64(turns) * direction * period
		// A short step back is a clock that was set, or rows a little out of order.
		if step := (seconds[i] - seconds[i-1]) * direction; step < -period/12 {
			seconds[i] += direction * period
			turns++
		} else if step > period-period/288 {
			seconds[i] -= direction * period
			turns--
		}
	}
	return turns
}
