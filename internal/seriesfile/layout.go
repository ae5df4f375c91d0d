package seriesfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// The layout is worked out from this much of a table's start.
const (
	sampleRows  = 300
	sampleBytes = 1 << 20
)

var (
	errNoRows  = errors.New("found no rows of numbers")
	errTooWide = fmt.Errorf("more than the limit of %d columns", maxColumns)
)

// content counts what some cells hold.
type content struct {
	numbers, stamps, words int
	// digits counts those in the numbers and stamps.
	digits int
}

func (c *content) add(cell string) {
	if isMissing(cell) {
		return
	}
	if n, ok := parseNumeral(cell); ok && monthNamed(strings.TrimSpace(n.suffix)) == 0 {
		c.numbers++
	} else if _, ok := parseStamp(cell); ok {
		c.stamps++
	} else {
		c.words++
		return
	}
	for i := range len(cell) {
		if isDigit(cell[i]) {
			c.digits++
		}
	}
}

func contentOf(cells []string) (c content) {
	for _, cell := range cells {
		c.add(cell)
	}
	return c
}

// layout says where a table is and how it is cut.
type layout struct {
	separator byte
	// header is nil if there is none, and unitRow if no row of units follows it.
	header, unitRow []string
	// misfit is a row that would be the header if it were as wide as the data.
	misfit *row
	body   place
	// width is that of most rows, and sample holds the first of them.
	width  int
	sample []row
	score  int
}

// findLayout tries each separator, and takes the one that makes sense of the most digits under a header.
func findLayout(text string, separator byte) (layout, error) {
	start := place{0, 1}
	if first := strings.Trim(text[:lineEnd(text, 0)], "\"\r"); len(first) == 5 && strings.HasPrefix(first, "sep=") {
		start = place{lineEnd(text, 0) + 1, 2}
		if separator == 0 {
			separator = first[4]
		}
	}
	candidates := []byte{'\t', ';', '|', ',', blanks, noSeparator}
	if separator != 0 {
		candidates = []byte{separator}
	}
	var best layout
	for _, candidate := range candidates {
		// Blanks also cut text into pieces, so a later candidate must be clearly better.
		if l := layoutAt(text, start, candidate); l.score > best.score+best.score/4 {
			best = l
		}
	}
	switch {
	case best.score == 0:
		return best, errNoRows
	case max(best.width, len(best.header)) > maxColumns:
		return best, errTooWide
	case best.misfit != nil && best.separator != blanks:
		return best, fmt.Errorf("the header on line %d has %d columns, but line %d has %d; "+
			"name every column, and put quotes round cells that hold %q",
			best.misfit.line, len(best.misfit.cells), best.sample[0].line, best.width, best.separator)
	}
	return best, nil
}

// sampled is a row with what it holds, and where the next one starts.
type sampled struct {
	row
	content
	ahead place
}

func (r sampled) namesTime() bool {
	return r.stamps == 0 && r.words+r.numbers > 1 && (isTimeName(r.cells[0]) || r.words > r.numbers && slices.ContainsFunc(r.cells, isTimeName))
}

func (r sampled) isData() bool {
	return r.numbers > 0 && !isComment(r.text) && !isSysstatBanner(r.text)
}

func isComment(line string) bool {
	return hasAnyPrefix(line, "# ", "##", "//", "```")
}

func layoutAt(text string, start place, separator byte) layout {
	l := layout{separator: separator}
	var rows []sampled
	widths := map[int]int{}
	s := scanner{text: text, separator: separator, ahead: start}
	for len(rows) < sampleRows && (len(rows) < 8 || s.offset-start.offset < sampleBytes) && s.next() {
		r := sampled{row{s.place, s.row.text, slices.Clone(s.cells)}, contentOf(s.cells), s.ahead}
		rows = append(rows, r)
		if width := len(r.cells); r.isData() && (width > 1 || separator == noSeparator) {
			if widths[width]++; widths[width] > widths[l.width] {
				l.width = width
			}
		}
	}
	if l.width == 0 {
		return l
	}
	first := l.findHeader(rows)
	if l.header == nil && l.width > 2 && !slices.ContainsFunc(rows, func(r sampled) bool {
		return r.isData() && len(r.cells) == l.width && r.cells[l.width-1] != ""
	}) { // Each row ends in a separator.
		l.width, l.misfit = l.width-1, nil
		first = l.findHeader(rows)
	}
	for _, r := range rows[first:] {
		if r.isData() && len(r.cells) > 1 == (separator != noSeparator) {
			l.score += r.digits
		}
		if cells, ok := l.fit(r.row); ok && r.isData() {
			l.sample = append(l.sample, row{r.place, r.text, cells})
		}
	}
	if len(l.sample) == 0 {
		l.score = 0
	} else if l.header != nil || l.misfit != nil && separator != blanks {
		l.score *= 2
	}
	return l
}

// findHeader sets the header and the body, and returns the index of the body's first row.
func (l *layout) findHeader(rows []sampled) int {
	if at := l.namedHeader(rows); at >= 0 {
		return l.takeHeader(rows, at)
	}
	first := slices.IndexFunc(rows, func(r sampled) bool { return r.isData() && len(r.cells) >= l.width })
	header := -1
	for i, r := range rows[:first] {
		switch {
		case r.numbers > 0 || r.words == 0:
		case l.separator == noSeparator && !unicode.IsLetter([]rune(r.cells[0])[0]) && r.cells[0][0] != '%':
		case header >= 0 && (r.stamps > 0 && rows[header].stamps == 0 || isUnitRow(r.cells)):
		case len(r.cells) == l.width, len(r.cells) > l.width && l.separator != blanks:
			header = i
		case len(r.cells) > 1 && !isComment(r.text):
			l.misfit = &rows[i].row
		}
	}
	if header >= 0 {
		l.misfit = nil
		return l.takeHeader(rows, header)
	}
	// Rows of numbers that do not fit are part of the body, so that they are reported.
	first = slices.IndexFunc(rows, sampled.isData)
	l.body = rows[first].place
	return first
}

// namedHeader finds the first row that names a time column and has data of its own width below it.
func (l *layout) namedHeader(rows []sampled) int {
	run := 0
	for i, r := range rows[:len(rows)-1] {
		below := rows[i+1]
		if l.separator == blanks && r.numbers == 0 && len(r.cells) == len(below.cells)+1 {
			r.cells = joinDateAndTime(r.cells)
		}
		fitsBelow := len(r.cells) == len(below.cells) && below.isData() ||
			endsInCommand(r.cells) && len(below.cells) > len(r.cells) && l.separator == blanks
		if r.namesTime() && (fitsBelow || len(r.cells) == l.width && r.numbers == 0) {
			rows[i], l.width = r, len(r.cells)
			return i
		}
		run++
		if !r.isData() {
			run = 0
		} else if run > 8 && len(r.cells) == l.width {
			break
		}
	}
	return -1
}

// joinDateAndTime makes one name of two, since the cells below them are read as one.
func joinDateAndTime(names []string) []string {
	for i := 1; i < len(names); i++ {
		if isTimeName(names[i-1]) && isTimeName(names[i]) {
			return slices.Delete(slices.Clone(names), i-1, i)
		}
	}
	return names
}

func endsInCommand(names []string) bool {
	return len(names) > 0 && slices.Contains([]string{"command", "cmd", "args"}, strings.ToLower(names[len(names)-1]))
}

func (l *layout) takeHeader(rows []sampled, at int) int {
	l.header = rows[at].cells
	if at+1 < len(rows) && len(rows[at+1].cells) == len(l.header) && isUnitRow(rows[at+1].cells) {
		at++
		l.unitRow = rows[at].cells
	}
	l.body = rows[at].ahead
	return at + 1
}

func isUnitRow(cells []string) bool {
	c := contentOf(cells)
	return c.numbers+c.stamps == 0 && !slices.ContainsFunc(cells, isTimeName) &&
		slices.ContainsFunc(cells, func(cell string) bool { return namedUnits[folded(cell)].scale > 0 })
}

// fit gives a row as many cells as the table has columns, if that takes no guessing.
func (l *layout) fit(r row) ([]string, bool) {
	cells, columns := r.cells, max(l.width, len(l.header))
	switch {
	case len(cells) == columns:
		return cells, true
	case len(cells) > columns && l.separator == blanks:
		return cells[:columns], endsInCommand(l.header)
	case len(cells) > columns:
		return cells[:columns], strings.Join(cells[columns:], "") == ""
	case l.separator == blanks:
		return nil, false
	case len(cells) >= l.width, l.header != nil && strings.Join(l.header[len(cells):], "") == "":
		return append(cells, make([]string, columns-len(cells))...), true
	}
	return nil, false
}
