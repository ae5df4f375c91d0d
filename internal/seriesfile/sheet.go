package seriesfile

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
)

// role is what a tool's reader knows of a column.
type role int

const (
	// unknownRole leaves it to the column's name and cells.
	unknownRole role = iota
	timeRole
	// dayRole is a date, from which the clocks in the time column run on.
	dayRole
	// keyRole says whose sample a row is.
	keyRole
	// asideRole is judged only if the user names it: a setting, or a counter that grows by nature.
	asideRole
)

// sheetSeparator is ASCII's unit separator, which no tool prints.
const sheetSeparator = '\x1f'

var plainCell = strings.NewReplacer(`"`, "'", "\n", " ", "\x1f", " ")

// book is what a tool's reader makes of a log: a sheet for each kind of row.
type book struct {
	log    *noteLog
	sheets []*sheet
	byKey  map[string]*sheet
	// lines counts those of the log, and bytes those of the sheets.
	lines, bytes int
	// err is the first limit that was passed. From then on nothing more is kept.
	err error
}

// sheet is a table that is written a row at a time, and gains columns as they are met.
type sheet struct {
	book *book
	// title opens the name of each series, and so do the keys if named is set, even where they never vary.
	title   string
	named   bool
	columns []column
	indexOf map[string]int
	// cells is the row being written. Text holds the finished rows, and lines says where in the log each began.
	cells    []string
	text     strings.Builder
	lines    []int32
	reserved bool
}

// sheet finds or adds the sheet with a key.
func (b *book) sheet(key string) *sheet {
	s := b.byKey[key]
	if s == nil {
		s = &sheet{book: b, indexOf: map[string]int{}}
		if len(b.sheets) == maxSheets {
			b.err = fmt.Errorf("more than the limit of %d kinds of row; keep only the reports that you need", maxSheets)
			return s
		}
		b.byKey[key], b.sheets = s, append(b.sheets, s)
	}
	return s
}

func (b *book) skip(l logLine, why string) {
	b.log.skip(skip{what: "line", why: why}, l.number, l.text)
}

func (s *sheet) index(name string) int {
	// Cells nearly always come in their columns' order.
	if next := len(s.cells); next < len(s.columns) && s.columns[next].name == name {
		return next
	}
	i, known := s.indexOf[name]
	if !known {
		name = strings.Clone(name) // so that the log's text can be freed
		if i = len(s.columns); i == maxColumns {
			s.book.err = errTooWide
			return 0
		}
		s.indexOf[name], s.columns = i, append(s.columns, newColumn(name))
	}
	return i
}

// has tells whether the row being written has a cell in a column.
func (s *sheet) has(name string) bool {
	i, known := s.indexOf[name]
	return known && i < len(s.cells) && s.cells[i] != ""
}

// put sets a cell of the row being written, and returns its column until the next call.
func (s *sheet) put(name, cell string) *column {
	i := s.index(name)
	for len(s.cells) <= i {
		s.cells = append(s.cells, "")
	}
	for k := range len(cell) {
		if cell[k] < ' ' || cell[k] == '"' {
			cell = plainCell.Replace(cell)
			break
		}
	}
	s.cells[i] = cell
	c := &s.columns[i]
	if c.numbers+c.stamps+c.words < sampleRows {
		c.add(cell)
	}
	return c
}

// putTime sets the row's time, if it has one.
func (s *sheet) putTime(time string) {
	if time != "" {
		s.put("time", time).role = timeRole
	}
}

// putAll sets a cell for each name, or notes that the line does not fit. A command may go on past its cell.
func (s *sheet) putAll(l logLine, names, cells []string) bool {
	if len(names) == 0 || len(cells) < len(names) || len(cells) > len(names) && !endsInCommand(names) {
		s.book.skip(l, fmt.Sprintf("without the table's %d columns", len(names)))
		s.cells = s.cells[:0]
		return false
	}
	for i, name := range names {
		s.put(name, cells[i])
	}
	return true
}

// add writes a whole row.
func (s *sheet) add(l logLine, names, cells []string) {
	s.putTime(l.time)
	if s.putAll(l, names, cells) {
		s.endRow(l.number)
	}
}

func (s *sheet) endRow(line int) {
	if len(s.cells) > 0 && s.book.err == nil {
		before := s.text.Len()
		s.reserve(line)
		for i, cell := range s.cells {
			if i > 0 {
				s.text.WriteByte(sheetSeparator)
			}
			s.text.WriteString(cell)
		}
		s.text.WriteByte('\n')
		s.lines = append(s.lines, int32(line))
		if s.book.bytes += s.text.Len() - before; s.book.bytes > maxBytes {
			s.book.err = fmt.Errorf("as a table, this log is %w", errTooLarge)
		}
	}
	s.cells = s.cells[:0]
}

// reserve makes room at once for what a long sheet is on course to hold, since growing by steps takes several times that.
func (s *sheet) reserve(line int) {
	if size := s.text.Len(); !s.reserved && size > 1<<20 {
		s.reserved = true
		s.text.Grow(min(int(float64(size)/float64(line)*float64(s.book.lines)), maxBytes) * 21 / 20)
	}
}

// each yields the columns that the sheet has, of some names.
func (s *sheet) each(names ...string) func(func(*column) bool) {
	return func(yield func(*column) bool) {
		for _, name := range names {
			if i, known := s.indexOf[name]; known && !yield(&s.columns[i]) {
				return
			}
		}
	}
}

func (s *sheet) setRole(r role, names ...string) {
	for c := range s.each(names...) {
		c.role = r
	}
}

func (s *sheet) setBytes(scale float64, names ...string) {
	for c := range s.each(names...) {
		c.measure = sizeOf(scale)
	}
}

// table gives the first sheet that has rows, with the others attached.
func (b *book) table(format Format) (*Table, error) {
	if b.err != nil {
		return nil, b.err
	}
	var tables []*Table
	for _, s := range b.sheets {
		s.book, s.cells, s.title = nil, nil, strings.Clone(s.title) // They hold on to the log's text.
		t := &Table{text: s.text.String(), format: format, log: b.log, columns: s.columns, sheet: s}
		t.layout = layout{separator: sheetSeparator, header: t.names(), width: 1, body: place{0, 1}}
		for r := range t.rows {
			r.cells = slices.Clone(r.cells)
			if t.sample = append(t.sample, r); len(t.sample) == sampleRows {
				break
			}
		}
		if t.sample != nil {
			t.applyToolUnits()
			tables = append(tables, t)
		}
	}
	if tables == nil && len(b.log.tallies) > 0 {
		first := b.log.tallies[0]
		return nil, fmt.Errorf("%w: line %d is the first %s %s: %s", errNoRows, first.line, first.what, first.why, quote(first.example))
	} else if tables == nil {
		return nil, errNoRows
	}
	if b.bytes > 32<<20 {
		// The log's text is now garbage, and the heap would else grow to twice it and the sheets together.
		runtime.GC()
	}
	tables[0].siblings = tables[1:]
	return tables[0], nil
}

// sheetRows yields the rows under the numbers that their lines had in the log.
func (t *Table) sheetRows(yield func(row) bool) {
	for s := (scanner{text: t.text, separator: sheetSeparator, ahead: t.body}); s.next(); {
		cells, _ := t.fit(s.row)
		if !yield(row{place{s.offset, int(t.sheet.lines[s.line-1])}, s.row.text, cells}) {
			return
		}
	}
}
