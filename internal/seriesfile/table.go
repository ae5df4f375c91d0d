// Package seriesfile reads files of series and lifetimes as people and monitoring tools really save them.
//
// Read hands the output of a known tool to that tool's reader, in a tool_*.go file. In any
// other text it finds the separator and the header.
// Table.Series then finds the time axis and cuts the columns into series.
// Whatever is skipped or assumed on the way is told in Table.Notes.
package seriesfile

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Format overrides what Read would work out. The zero value works.
type Format struct {
	// Separator is the byte between cells; a space stands for any run of blanks.
	Separator byte
	// Decimal is '.' or ','.
	Decimal byte
}

// Table is a file whose header and rows have been found.
type Table struct {
	layout
	text    string
	format  Format
	columns []column
	// sheet is nil unless a tool's reader wrote the table, and siblings are the others that it wrote.
	sheet    *sheet
	siblings []*Table
	// ready are the series of a file that holds no table.
	ready []Series
	// others are the headers of further tables in the text, as sadf writes them.
	others []row
	marks  *markCounts
	log    *noteLog
}

// column is what the header and the first rows tell of a column.
type column struct {
	name string
	// bare is the name folded, without its unit.
	bare    string
	measure measure
	role    role
	falls   bool
	// limit names the column that holds this one's limit, if there is one.
	limit string
	content
}

func newColumn(name string) column {
	c := column{name: name, falls: fallsWithUse(name)}
	c.bare, c.measure = nameUnit(withoutLimit(name))
	return c
}

func fieldName(number int) string { return "field " + strconv.Itoa(number) }

// withoutLimit cuts docker's "MEM USAGE / LIMIT" down to the part that is read.
func withoutLimit(name string) string { return strings.TrimSuffix(name, " / LIMIT") }

func (c column) isStamps() bool { return c.stamps > c.numbers && c.stamps >= c.words }

func (c column) isText() bool { return c.words+c.stamps > 4*c.numbers }

// Read takes in a whole table. Its errors name the cause, and the flag that settles it if there is one.
func Read(input io.Reader, format Format) (*Table, error) {
	text, err := readText(input)
	if err != nil {
		return nil, err
	}
	log := &noteLog{}
	b := &book{log: log, byKey: map[string]*sheet{}}
	if isJSON(text) {
		return readJSON(text, b, format)
	}
	g := newToolLog(text)
	if read := readerFor(g); read != nil && (format.Separator == 0 || format.Separator == blanks || g.startsWith(isNmonBanner)) {
		b.lines = strings.Count(text, "\n")
		read(g, b)
		return b.table(format)
	}
	l, err := findLayout(text, format.Separator)
	if err != nil {
		return nil, err
	}
	return newTable(text, l, format, log), nil
}

func newTable(text string, l layout, format Format, log *noteLog) *Table {
	t := &Table{layout: l, text: text, format: format, log: log, columns: make([]column, max(l.width, len(l.header)))}
	seen := map[string]bool{}
	for i := range t.columns {
		c := &t.columns[i]
		if i < len(l.header) {
			*c = newColumn(strings.TrimLeft(l.header[i], "# "))
		}
		if l.unitRow != nil && c.measure.scale == 0 {
			c.measure = namedUnits[folded(l.unitRow[i])]
		}
		if c.name == "" {
			c.name = fieldName(i + 1)
		} else if seen[c.name] {
			c.name += fmt.Sprintf(" (field %d)", i+1)
		}
		seen[c.name] = true
		for _, r := range l.sample {
			c.add(r.cells[i])
		}
	}
	if l.misfit != nil {
		t.notef("line %d does not have a name for each column, so the columns go by number", l.misfit.line)
	}
	t.applyToolUnits()
	return t
}

// find returns the index of the column that a user means by a name or a number from 1, or -1.
func (t *Table) find(name string) int {
	key := folded(withoutLimit(name))
	for _, matches := range []func(column) bool{
		func(c column) bool { return c.name == name },
		func(c column) bool { return key != "" && folded(c.name) == key },
		func(c column) bool { return key != "" && c.bare == key },
	} {
		if i := slices.IndexFunc(t.columns, matches); i >= 0 {
			return i
		}
	}
	if number, err := strconv.Atoi(strings.TrimPrefix(key, "field")); err == nil && number >= 1 && number <= len(t.columns) {
		return number - 1
	}
	return -1
}

// named returns the index of the first column with one of some bare names, or -1.
func (t *Table) named(names ...string) int {
	return slices.IndexFunc(t.columns, func(c column) bool { return slices.Contains(names, c.bare) })
}

// withRole returns the index of the first column that a tool's reader gave a role and filled, or -1.
func (t *Table) withRole(r role) int {
	return slices.IndexFunc(t.columns, func(c column) bool { return c.role == r && c.content != content{} })
}

// rows yields each data row, with a cell for every column, and notes the lines that it leaves out.
// A row's cells last until the next.
func (t *Table) rows(yield func(row) bool) {
	if t.sheet != nil {
		t.sheetRows(yield)
		return
	}
	// A digit in the last column of numbers marks a data row, without a look at the other cells.
	probe := 0
	for i, c := range t.columns {
		if c.numbers > 0 && !c.isText() {
			probe = i
		}
	}
	foreign := false
	for s := (scanner{text: t.text, separator: t.separator, ahead: t.body}); s.next(); {
		cells, fits := t.fit(s.row)
		if !fits || !startsWithDigit(cells[probe]) || s.row.text[0] == '#' || s.cells[0] == t.firstName() {
			switch t.classify(s.row) {
			case ownHeader:
				foreign = false
				continue
			case otherHeader:
				foreign = true
				continue
			case remark:
				continue
			}
		}
		switch {
		case foreign:
		case !fits:
			t.log.skip(skip{what: "line", why: fmt.Sprintf("without the table's %d columns", len(t.columns))}, s.line, s.row.text)
		case !yield(row{s.place, s.row.text, cells}):
			return
		}
	}
}

func (t *Table) firstName() string {
	if t.header == nil || t.header[0] == "" {
		return "\n"
	}
	return t.header[0]
}

type rowKind int

const (
	data rowKind = iota
	ownHeader
	otherHeader
	remark
)

func (t *Table) classify(r row) rowKind {
	switch {
	case strings.HasPrefix(r.text, "```"), t.unitRow != nil && slices.Equal(r.cells, t.unitRow):
		return remark
	case isRestartMark(r.text):
		t.log.skip(skip{what: "line", why: restartNote}, r.line, r.text)
		return remark
	case t.sameHeader(r.cells, t.header):
		return ownHeader
	case t.isOtherHeader(r):
		known := slices.ContainsFunc(t.others, func(other row) bool { return t.sameHeader(r.cells, other.cells) })
		if !known && len(t.others) < maxTables {
			t.others = append(t.others, row{r.place, r.text, slices.Clone(r.cells)})
		}
		return otherHeader
	case isComment(r.text), r.text[0] == '#' && !strings.HasPrefix(r.text, "#N/A"):
		t.log.skip(skip{what: "line", why: "of comment"}, r.line, r.text)
		return remark
	}
	return data
}

func (t *Table) sameHeader(a, b []string) bool {
	if t.separator == blanks && len(a) == len(b)+1 {
		a = joinDateAndTime(a)
	}
	return slices.Equal(a, b)
}

// isOtherHeader knows a header by its having no numbers, and a name in common with this table's.
func (t *Table) isOtherHeader(r row) bool {
	if !slices.ContainsFunc(r.cells, func(cell string) bool { return cell != "" && slices.Contains(t.header, cell) }) {
		return false
	}
	c := contentOf(r.cells)
	return c.numbers+c.stamps == 0 && c.words > 1
}
