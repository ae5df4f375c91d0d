package seriesfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"rejuvd/internal/suggest"
	"rejuvd/internal/units"
)

// Selection picks series from a table, and overrides what Series would work out. The zero value works.
type Selection struct {
	// Column keeps one column, by name or by number from 1, or the series of one name or label.
	Column string
	// Time names the time column.
	Time string
	// By names a column whose values tell series apart, or is "none" to keep all rows together.
	By string
	// Interval is the seconds between samples, in place of a time column.
	Interval float64
	// TimeUnit is the seconds in one unit of a time that is a bare number.
	TimeUnit float64
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string
	// Clock is "hh:mm" or "mm:ss".
	Clock string
}

// Series is one recorded signal, oldest sample first. Several may share a slice, so none may be changed.
type Series struct {
	Name string
	// Time is in seconds, and since 1970 if the series is Dated.
	Time  []float64
	Dated bool
	// Value is as written, unless each cell had its own unit. Times and values are finite.
	Value []float64
	// Min, Max, Load and Starts are nil or as long as Time, with NaN where they are not known.
	Min, Max, Load, Starts []float64
	// LoadName is what one unit of load is called, if that is known.
	LoadName string
	// Scale turns a value into Unit: 1024 for a column of KiB. It is 0 if the unit is not known.
	Unit  units.Unit
	Scale float64
	// Limit is the value at which the resource runs out, or 0 if the source does not say.
	Limit float64
	// Falls says that the value goes down as the resource is used.
	Falls bool
	// Context marks a measure of the workload, which may grow without anything aging.
	Context bool
	// OneRun says that the source knows that the series spans no restart.
	OneRun bool

	labels []string
}

var errTooManySeries = fmt.Errorf("more than the limit of %d series; pick one column with --column, or keep fewer rows", maxSeries)

// Series reads the columns of numbers against time. It returns at least one series, or an error.
func (t *Table) Series(selection Selection) ([]Series, error) {
	if t.ready != nil {
		return t.readySeries(selection)
	}
	all, err := t.ownSeries(selection)
	if err != nil {
		return nil, err
	}
	if len(t.others) == maxTables {
		return nil, fmt.Errorf("more than the limit of %d tables with different headers", maxTables)
	}
	tables := slices.Clone(t.siblings)
	for _, header := range t.others {
		l := layoutAt(t.text, header.place, t.separator)
		if len(l.sample) == 0 || l.width > maxColumns || !t.sameHeader(l.header, header.cells) {
			t.notef("skipped the table that starts on line %d, as no rows of numbers fit its header: %s", header.line, quote(header.text))
			continue
		}
		tables = append(tables, newTable(t.text, l, t.format, t.log))
	}
	names, taken := t.names(), map[string]bool{}
	for _, s := range all {
		taken[s.Name] = true
	}
	for _, other := range tables {
		more, otherErr := other.ownSeries(selection)
		line := other.sample[0].line
		if otherErr != nil {
			t.notef("skipped the table whose rows start on line %d: %v", line, otherErr)
		}
		for _, s := range more {
			if taken[s.Name] {
				s.Name += fmt.Sprintf(" (from line %d)", line)
			}
			all, taken[s.Name] = append(all, s), true
		}
		if len(all) > maxSeries {
			return nil, errTooManySeries
		}
		names = append(names, other.names()...)
	}
	switch {
	case len(all) > 0 && !slices.ContainsFunc(all, func(s Series) bool { return s.Time[0] < s.Time[len(s.Time)-1] }) &&
		slices.ContainsFunc(all, func(s Series) bool { return len(s.Time) > 2 }):
		return nil, errors.New("every row has the same time; name another column with --time, or give the time between rows, as in --interval 10s")
	case len(all) > 0:
		return all, nil
	case selection.Column == "":
		return nil, errors.New("found no column of numbers beside the time")
	case t.find(selection.Column) >= 0:
		return nil, fmt.Errorf("column %s has no numbers to judge", quote(selection.Column))
	case t.isExport():
		return nil, fmt.Errorf("no target, signal or series %s; leave out --column to see them all", quote(selection.Column))
	}
	return nil, noSuchColumn(selection.Column, names)
}

// names lists those of some columns, or of all.
func (t *Table) names(only ...int) (names []string) {
	for i, c := range t.columns {
		if only == nil || slices.Contains(only, i) {
			names = append(names, c.name)
		}
	}
	return names
}

func noSuchColumn(name string, names []string) error {
	short := make([]string, len(names))
	for i, name := range names {
		short[i] = name[:min(len(name), 200)]
	}
	return fmt.Errorf("no column %s; the nearest is %s, of %s", quote(name), quote(suggest.Nearest(name, short)), quoteAll(names))
}

// ownSeries leaves out the file's other tables.
func (t *Table) ownSeries(selection Selection) ([]Series, error) {
	a, err := t.findAxis(selection)
	if err != nil {
		return nil, err
	}
	var all []Series
	if t.isExport() {
		all, err = t.exportSeries(a)
	} else {
		all, err = t.columnSeries(a, selection)
	}
	if selection.Column == "" || t.find(selection.Column) >= 0 && (!t.isExport() || folded(selection.Column) == "value") {
		return all, err
	}
	return keepNamed(all, selection.Column), err
}

// keepNamed keeps the series with a full name or a label.
func keepNamed(all []Series, name string) []Series {
	return slices.DeleteFunc(all, func(s Series) bool { return !strings.EqualFold(s.Name, name) && !slices.Contains(s.labels, name) })
}

func (t *Table) columnSeries(a *axis, selection Selection) ([]Series, error) {
	by, only, load := -1, -1, t.named("load")
	if selection.By != "" && selection.By != "none" {
		if by = t.find(selection.By); by < 0 {
			return nil, fmt.Errorf("--by: %w", noSuchColumn(selection.By, t.names()))
		}
	}
	if selection.Column != "" {
		only = t.find(selection.Column)
	}
	if load >= 0 && (load == only || load == by || t.columns[load].isText()) {
		load = -1
	}
	var judged, labels []int
	optional := []int{load}
	for i, c := range t.columns {
		switch {
		case i == a.index || i == a.clock || i == load:
		case i != only && i != by && (c.role == asideRole || c.role == dayRole):
		case i == by, i != only && (t.isKey(i) || c.isText() && !c.isStamps()):
			labels = append(labels, i)
		case i == only, only < 0 && !c.isText() && !t.isIdentifier(i) && !t.isSecondTime(i):
			judged = append(judged, i)
			if c.limit != "" {
				optional = append(optional, t.find(c.limit))
			}
		}
	}
	f, err := t.gather(a, judged, optional, labels)
	if err != nil {
		return nil, err
	}
	var keys []int
	if selection.By != "none" {
		keys = f.chooseKeys(labels, by, selection.Interval > 0)
	}
	groups, err := f.split(keys, len(judged))
	if err != nil {
		return nil, err
	}
	if len(keys) > 0 && by < 0 && !t.isPidstat() && (t.sheet == nil || !t.sheet.named) {
		t.notef("split the rows into %d groups by %s; --by none keeps them together", len(groups), quoteAll(t.names(keys...)))
	}
	var all []Series
	for _, g := range groups {
		f.order(g, selection.Interval)
		for _, i := range judged {
			s := f.series(g, i, load)
			s.labels = f.labelsOf(g, keys)
			s.Name = strings.Join(append(slices.Clone(s.labels), t.columns[i].name), " ")
			c := t.columns[i]
			s.Falls = c.falls || (c.bare == "value" || strings.HasPrefix(c.name, "field ")) && fallsWithUse(s.Name)
			if c.limit != "" {
				s.Limit = f.lastLimit(g, t.find(c.limit))
			}
			if len(s.Time) > 0 {
				all = append(all, s)
			}
		}
	}
	return all, nil
}
