package seriesfile

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"rejuvd/internal/units"
)

// markCounts says how many cells of each column prove a decimal point, and how many a decimal comma.
type markCounts struct {
	points, commas []int
	// rest is the part of the table that has not been counted yet.
	rest scanner
}

// decimalMark settles a cell like "1,234" by the rest of its column, or else by the rest of the table.
func (t *Table) decimalMark(index, line int, cell string, doubtful byte) (byte, error) {
	if t.format.Decimal != 0 {
		return t.format.Decimal, nil
	}
	if doubtful == '.' && t.separator == ',' && !strings.Contains(t.text, `"`) {
		return '.', nil
	}
	if t.marks == nil {
		t.marks = &markCounts{make([]int, len(t.columns)), make([]int, len(t.columns)), scanner{text: t.text, separator: t.separator, ahead: t.body}}
	}
	m := t.marks
	// One odd cell must not decide, so the count goes on until one mark is well ahead.
	for max(m.points[index]-m.commas[index], m.commas[index]-m.points[index]) < 20 && m.rest.next() {
		cells, _ := t.fit(m.rest.row)
		for i, cell := range cells {
			if n, ok := parseNumeral(cell); ok && n.mark == '.' && !t.columns[i].isText() {
				m.points[i]++
			} else if ok && n.mark == ',' && !t.columns[i].isText() {
				m.commas[i]++
			}
		}
	}
	points, commas := m.points[index], m.commas[index]
	if points == commas {
		for i := range t.columns {
			points, commas = points+m.points[i], commas+m.commas[i]
		}
		if points > 0 && commas > 0 {
			points = commas
		} else if commas > 0 || points > 0 && doubtful == ',' {
			t.log.once("marks", "went by the decimal mark of other columns to read %s on line %d; --decimal overrides that", quote(cell), line)
		}
	}
	switch {
	case points > commas:
		return '.', nil
	case commas > points:
		return ',', nil
	case doubtful == '.' && t.separator != ';':
		if t.separator == '\t' {
			t.notef("took the point in %s on line %d as decimal; if it groups thousands, give --decimal comma", quote(cell), line)
		}
		return '.', nil
	}
	return 0, fmt.Errorf("line %d: the %q in %s may be a decimal mark or may group thousands; give --decimal point or --decimal comma",
		line, doubtful, quote(cell))
}

// numberReader reads the cells of one column as numbers in one unit.
type numberReader struct {
	table *Table
	index int
	mark  byte
	// measure is that of the numbers returned: the header's if it has one, else the base unit of the cells'.
	measure measure
	// kind is what the cells' units measure, once one has been seen.
	kind string
	// bareLine is the first with a number other than 0 and no unit.
	bareLine int
	// optional cells may be empty without a note.
	optional bool
	// paired says that a cell with two sizes has been noted.
	paired bool
}

func (t *Table) numberReader(index int) *numberReader {
	return &numberReader{table: t, index: index, measure: t.columns[index].measure}
}

// number gives the value of the reader's cell, or false if it is not a number in the column's unit.
func (r *numberReader) number(at row) (float64, bool, error) {
	cell := at.cells[r.index]
	n, ok := parseNumeral(cell)
	if given := r.table.format.Decimal; !ok || given != 0 && n.mark != 0 && n.mark != given {
		return 0, false, nil
	}
	if n.doubtful != 0 {
		if r.mark == 0 {
			var err error
			if r.mark, err = r.table.decimalMark(r.index, at.line, cell, n.doubtful); err != nil {
				return 0, false, err
			}
		}
		if r.mark != n.doubtful {
			n.value = n.grouped
		}
	}
	if n.paired && !r.paired {
		r.paired = true
		r.table.notef("took the first of the two sizes in cells like %s, in column %s", quote(cell), quote(r.table.columns[r.index].name))
	}
	if n.suffix != "" {
		scale, ok := r.scaleOf(n.suffix)
		return n.value * scale, ok, nil
	}
	if r.bareLine == 0 && n.value != 0 {
		r.bareLine = at.line
	}
	return n.value, true, nil
}

func (r *numberReader) scaleOf(suffix string) (float64, bool) {
	m, known := suffixUnit(suffix)
	header := r.table.columns[r.index].measure
	if header.scale > 0 && namedUnits[strings.ToLower(strings.TrimSpace(suffix))] == header {
		return 1, true
	}
	kind := cmp.Or(string(m.unit), "number")
	if !known {
		kind, m.scale = suffix, 1
	}
	if r.kind == "" && header.scale == 0 && m.unit != units.Plain {
		r.measure = measure{m.unit, 1}
		if m == percent {
			r.measure = percent
		}
	}
	if header.scale > 0 && m.unit != header.unit {
		// A multiple such as "1.2 K" counts in the header's unit.
		return m.scale, known && m.unit == units.Plain
	}
	r.kind = cmp.Or(r.kind, kind)
	return m.scale / cmp.Or(r.measure.scale, 1), r.kind == kind
}

// read gives NaN, and a note, for a cell that holds no number.
func (r *numberReader) read(at row) (float64, error) {
	value, ok, err := r.number(at)
	if ok || err != nil {
		return value, err
	}
	cell, name := at.cells[r.index], r.table.columns[r.index].name
	if !isMissing(cell) {
		r.table.log.skip(skip{"cell", "with no readable number", name}, at.line, cell)
	} else if !r.optional {
		r.table.log.skip(skip{"cell", "with no value", name}, at.line, cell)
	}
	return math.NaN(), nil
}

// finish notes a column whose cells have a unit in some rows only.
func (r *numberReader) finish() {
	if c := r.table.columns[r.index]; r.bareLine > 0 && c.measure.scale == 0 && r.measure.scale == 1 {
		r.table.notef("column %s has units in some cells, but none on line %d; took those without as %s", quote(c.name), r.bareLine, r.measure.unit)
	}
}
