package seriesfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// frame holds the cells that were read, by column, for each row that has a time.
type frame struct {
	table   *Table
	time    []float64
	dated   bool
	lines   []int32
	numbers map[int]*numberColumn
	labels  map[int]*labelColumn
}

type numberColumn struct {
	*numberReader
	values []float64
}

// gather reads the table once. Optional columns may be -1, and their cells may be empty without a note.
func (t *Table) gather(a *axis, required, optional, labels []int) (*frame, error) {
	f := &frame{table: t, numbers: map[int]*numberColumn{}, labels: map[int]*labelColumn{}}
	mostRows := maxCells / (2 + len(required) + len(optional) + len(labels))
	room := min(strings.Count(t.text, "\n")+1, len(t.text)/len(t.columns)+1, mostRows)
	a.seconds, f.lines = make([]float64, 0, room), make([]int32, 0, room)
	var numbers []*numberColumn
	for k, i := range slices.Concat(required, optional) {
		if i >= 0 {
			f.numbers[i] = &numberColumn{t.numberReader(i), make([]float64, 0, room)}
			f.numbers[i].optional = k >= len(required) || t.sheet != nil || t.columns[i].bare == "" && t.columns[i].numbers == 0
			numbers = append(numbers, f.numbers[i])
		}
	}
	var texts []*labelColumn
	for _, i := range labels {
		f.labels[i] = &labelColumn{index: i, idOf: map[string]int32{}, sparse: t.sheet != nil}
		texts = append(texts, f.labels[i])
	}
	for r := range t.rows {
		if ok, err := a.add(r); err != nil {
			return nil, err
		} else if !ok {
			continue
		}
		if len(f.lines) == mostRows {
			return nil, fmt.Errorf("more than the limit of %d million cells; pick one column with --column, or keep a shorter period", maxCells/1_000_000)
		}
		for _, c := range numbers {
			value, err := c.read(r)
			if err != nil {
				return nil, err
			}
			c.values = append(c.values, value)
		}
		for _, c := range texts {
			c.add(r.cells[c.index], len(f.lines))
		}
		f.lines = append(f.lines, int32(r.line))
	}
	if len(f.lines) == 0 {
		return nil, fmt.Errorf("no row has a readable time in column %s; write times like 2026-03-14 09:30:00, or give --time or --interval",
			quote(t.columns[max(a.index, 0)].name))
	}
	for _, c := range numbers {
		c.finish()
	}
	var err error
	f.dated, err = a.finish(f.lines)
	f.time = a.seconds
	return f, err
}

// series takes the rows of a group that have a value in a column.
func (f *frame) series(g group, column, load int) Series {
	c := f.numbers[column]
	g = g.having(c.values)
	return Series{
		Time: g.pick(f.time), Dated: f.dated, Value: g.pick(c.values), Load: f.optional(g, load),
		Unit: c.measure.unit, Scale: c.measure.scale,
	}
}

// lastLimit gives the newest value above 0 in a column, or 0.
func (f *frame) lastLimit(g group, column int) float64 {
	for _, limit := range slices.Backward(f.optional(g, column)) {
		if limit > 0 {
			return limit
		}
	}
	return 0
}

// optional gives nil for a column that is absent, or empty throughout a group.
func (f *frame) optional(g group, column int) []float64 {
	if column < 0 {
		return nil
	}
	values := f.numbers[column].values
	if !slices.ContainsFunc(g, func(row int32) bool { return !math.IsNaN(values[row]) }) {
		return nil
	}
	return g.pick(values)
}

// order puts a group's oldest row first, and notes what was odd about its times.
func (f *frame) order(rows group, interval float64) {
	if interval > 0 {
		for k, row := range rows {
			f.time[row] = float64(k) * interval
		}
		return
	}
	flow := 0
	for k := 1; k < len(rows); k++ {
		flow += cmp.Compare(f.time[rows[k]], f.time[rows[k-1]])
	}
	if flow < 0 {
		slices.Reverse(rows)
	}
	byTime := func(a, b int32) int { return cmp.Compare(f.time[a], f.time[b]) }
	for k := 1; k < len(rows); k++ {
		if byTime(rows[k-1], rows[k]) > 0 {
			f.table.log.once("order", "time steps back at line %d; sorted the rows by time", f.lines[rows[k]])
			slices.SortFunc(rows, func(a, b int32) int { return cmp.Or(byTime(a, b), cmp.Compare(a, b)) })
			break
		}
	}
	for k := 1; k < len(rows); k++ {
		if byTime(rows[k-1], rows[k]) == 0 {
			f.table.log.once("repeat", "line %d repeats a time, and a verdict counts one sample for each time; "+
				"if a column tells several series apart, name it with --by", f.lines[rows[k]])
			break
		}
	}
}
