// Package seriesfile reads files of series and lifetimes as people and monitoring tools really save them.
//
// Read finds the encoding, separator and header, and knows nothing of time.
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
	// banner is the date in the last sysstat banner that was passed.
	banner string
	// others are the headers of further tables in the file, as sar -A writes them.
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
	content
}

func (c column) isStamps() bool { return c.stamps > c.numbers && c.stamps >= c.words }

func (c column) isText() bool { return c.words+c.stamps > 4*c.numbers }

// Read takes in a whole table. Its errors name the cause, and the flag that settles it if there is one.
func Read(input io.Reader, format Format) (*Table, error) {
	text, err := readText(input)
	if err != nil {
		return nil, err
	}
	log := &noteLog{}
	if isFreeLog(text) {
		text, format.Separator = tabulateFree(text, log), '\t'
	} else if (format.Separator == 0 || format.Separator == blanks) && hasTimesAbove(text) {
		if text, err = timeEachLine(text, log); err != nil {
			return nil, err
		}
		format.Separator = blanks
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
			c.name = strings.TrimLeft(l.header[i], "# ")
		} else if l.header == nil {
			c.name = l.captionOf(i)
		}
		if i == 0 && l.stamped {
			c.name = "time"
		}
		c.bare, c.measure = nameUnit(c.name)
		if l.unitRow != nil && c.measure.scale == 0 {
			c.measure = namedUnits[folded(l.unitRow[i])]
		}
		if c.name == "" {
			c.name = "field " + strconv.Itoa(i+1)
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
	key := folded(name)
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

// rows yields each data row, with a cell for every column, and notes the lines that it leaves out.
// A row's cells last until the next.
func (t *Table) rows(yield func(row) bool) {
	for line := range strings.Lines(t.text[:min(t.body.offset, len(t.text))]) {
		t.readBanner(line)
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
	case t.readBanner(r.text), hasAnyPrefix(r.text, "procs -", "--procs-", "```"), t.unitRow != nil && slices.Equal(r.cells, t.unitRow):
		return remark
	case strings.Contains(r.text, "LINUX RESTART"), strings.Contains(r.text, "LINUX-RESTART"):
		t.log.skip(skip{what: "line", why: "marking a reboot, which the series run across"}, r.line, r.text)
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
	if len(a) != len(b) {
		return false
	}
	if t.stamped {
		return len(a) > 1 && slices.Equal(a[1:], b[1:])
	}
	// vmstat heads its times with the zone's name, which changes in spring and autumn.
	if last := len(a) - 1; t.isVmstat() && last == len(t.columns)-1 && t.columns[last].isStamps() {
		return slices.Equal(a[:last], b[:last])
	}
	return slices.Equal(a, b)
}

// isOtherHeader knows a header by its having no numbers, and a time where this table's header has one.
func (t *Table) isOtherHeader(r row) bool {
	if t.header == nil {
		return false
	}
	_, stamped := parseStamp(r.cells[0])
	if t.stamped && !stamped || !t.stamped && !slices.ContainsFunc(r.cells, func(cell string) bool {
		return cell != "" && slices.Contains(t.header, cell)
	}) {
		return false
	}
	c := contentOf(r.cells)
	if t.stamped {
		return c.numbers == 0 && c.words > 0 && c.words == len(r.cells)-1
	}
	return c.numbers+c.stamps == 0 && c.words > 1
}

func (t *Table) readBanner(line string) bool {
	if !isBanner(line) {
		return false
	}
	_, after, _ := strings.Cut(line, ")")
	start, end := word(after, 0)
	t.banner = after[start:end]
	return true
}
