package seriesfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"rejuvd/internal/units"
)

// Lifetimes says how long some runs lasted, and which of them ended in failure.
type Lifetimes struct {
	Times  []float64
	Failed []bool
	// UnitSeconds is the length of the times' unit, or 0 if the file does not tell it.
	UnitSeconds float64
}

// Lifetimes reads a table with a row for each run. A cell that may mean
// something but cannot be read is an error, since leaving runs out would bias a fit.
func (t *Table) Lifetimes() (l Lifetimes, err error) {
	if t.ready != nil {
		return l, errors.New("these are series over time, not lifetimes; give a table with a row for each run")
	}
	timeColumn, outcomes, err := t.lifetimeColumns()
	if err != nil {
		return l, err
	}
	reader := t.numberReader(timeColumn)
	for r := range t.rows {
		time, err := reader.read(r)
		if err != nil {
			return l, err
		}
		cell := r.cells[timeColumn]
		if math.IsNaN(time) {
			if strings.ContainsAny(cell, "0123456789") {
				return l, fmt.Errorf("line %d: %s is not a length of time; write a number, in the same unit as the others", r.line, quote(cell))
			}
			continue
		}
		failed, err := t.outcome(r, outcomes)
		switch {
		case err != nil:
			return l, err
		case time < 0:
			return l, fmt.Errorf("line %d: the time %s is negative; write how long the run lasted", r.line, quote(cell))
		case time == 0 && failed:
			return l, fmt.Errorf("line %d: a failure at time 0 fits no Weibull distribution; give its time more finely, or leave it out", r.line)
		case time == 0:
			t.log.skip(skip{what: "run", why: "censored at time 0"}, r.line, "")
		default:
			l.Times, l.Failed = append(l.Times, time), append(l.Failed, failed)
		}
	}
	reader.finish()
	switch {
	case len(t.siblings) > 0:
		return l, fmt.Errorf("line %d is of a table with other columns; keep one table in the file", t.siblings[0].sample[0].line)
	case len(t.others) > 0:
		return l, fmt.Errorf("line %d starts a table with other columns; keep one table in the file", t.others[0].line)
	case reader.measure.scale > 0 && reader.measure.unit != units.Seconds:
		return l, fmt.Errorf("column %s holds %s, not lengths of time", quote(t.columns[timeColumn].name), reader.measure.unit)
	case len(l.Times) == 0:
		return l, errors.New("found no lifetimes longer than 0")
	}
	if l.UnitSeconds = reader.measure.scale; l.UnitSeconds == 0 {
		l.UnitSeconds = namedUnits[t.columns[timeColumn].bare].seconds()
	}
	if scale := unixScale(slices.Min(l.Times)); scale > 0 && scale == unixScale(slices.Max(l.Times)) {
		t.notef("the times look like Unix times, but were taken as how long each run lasted")
	}
	return l, nil
}

func (m measure) seconds() float64 {
	if m.unit != units.Seconds {
		return 0
	}
	return m.scale
}

// outcome tells whether a row's run failed. With no column to say so, it did.
func (t *Table) outcome(r row, columns []outcomeColumn) (failed bool, err error) {
	failed = true
	for i, c := range columns {
		cell := r.cells[c.index]
		says, ok := c.read(cell)
		if !ok {
			return false, fmt.Errorf("line %d: cannot tell from %s in column %s whether the run failed; write 1 or 0, true or false, or yes or no",
				r.line, quote(cell), quote(t.columns[c.index].name))
		}
		if i > 0 && says != failed {
			return false, fmt.Errorf("line %d: columns %s and %s disagree on whether the run failed; keep one of them",
				r.line, quote(t.columns[columns[0].index].name), quote(t.columns[c.index].name))
		}
		failed = says
	}
	return failed, nil
}

// outcomeColumn says whether each run failed, or else whether it was censored.
type outcomeColumn struct {
	index    int
	censored bool
}

func (c outcomeColumn) read(cell string) (failed, ok bool) {
	if n, ok := parseNumeral(cell); ok {
		return (n.value == 1) != c.censored, n.suffix == "" && (n.value == 0 || n.value == 1)
	}
	switch strings.ToLower(cell) {
	case "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí":
		return !c.censored, true
	case "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso":
		return c.censored, true
	case "failed", "failure", "crashed":
		return true, true
	case "censored", "suspended", "running":
		return false, true
	}
	return false, false
}
