package seriesfile

import "strings"

// Two separators are not themselves: blanks stands for any run of spaces and
// tabs, and noSeparator leaves each line whole.
const (
	blanks      = ' '
	noSeparator = '\n'
)

// longestQuote bounds the search for a closing quote, so that a stray one cannot swallow the file.
const longestQuote = 4096

// place is where a line starts.
type place struct{ offset, line int }

// row is one record. Its cells are trimmed, and are parts of the file's text, not copies.
type row struct {
	place
	text  string
	cells []string
}

// scanner cuts text into rows. Unlike encoding/csv it allocates nothing for a
// row, knows columns lined up with blanks, and goes on after a broken quote.
type scanner struct {
	text      string
	separator byte
	ahead     place
	row
}

// next moves to the next row that has anything in it.
func (s *scanner) next() bool {
	for s.ahead.offset < len(s.text) {
		s.place, s.cells = s.ahead, s.cells[:0]
		rest := s.text[s.offset:]
		end := lineEnd(rest, 0)
		if s.separator == blanks {
			s.splitAtBlanks(rest[:end])
		} else {
			end = s.split(rest, end)
		}
		s.row.text = rest[:end]
		s.ahead = place{s.offset + end + 1, s.ahead.line + 1}
		for _, cell := range s.cells {
			if cell != "" {
				return true
			}
		}
	}
	return false
}

func lineEnd(text string, from int) int {
	if i := strings.IndexByte(text[from:], '\n'); i >= 0 {
		return from + i
	}
	return len(text)
}

// split returns where the row ends, which is past the line's end if a quoted cell goes on.
func (s *scanner) split(text string, end int) int {
	for from := 0; from <= end && len(s.cells) <= maxColumns; {
		to := end
		if i := strings.IndexByte(text[from:end], s.separator); i >= 0 {
			to = from + i
		}
		cell := strings.TrimSpace(text[from:to])
		if cell != "" && cell[0] == '"' {
			open := from + strings.IndexByte(text[from:], '"')
			if inside, length, ok := s.quoted(text[open:]); ok {
				cell, to = strings.TrimSpace(inside), open+length
				if to > end {
					s.ahead.line += strings.Count(inside, "\n")
					end = lineEnd(text, to)
				}
			}
		}
		s.cells = append(s.cells, cell)
		from = to + 1
	}
	return end
}

// quoted reads a cell that opens with a quote, up to the separator or line end after it.
func (s *scanner) quoted(text string) (inside string, length int, ok bool) {
	for i := 1; i < min(len(text), longestQuote); i++ {
		if text[i] != '"' {
			continue
		}
		if strings.HasPrefix(text[i:], `""`) {
			i++
			continue
		}
		length = i + 1
		for length < len(text) && text[length] != s.separator && isBlank(text[length]) {
			length++
		}
		ok = length == len(text) || text[length] == s.separator || text[length] == '\n'
		return strings.ReplaceAll(text[1:i], `""`, `"`), length, ok
	}
	return "", 0, false
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' }

func isDigit(c byte) bool { return c-'0' < 10 }

func startsWithDigit(text string) bool { return text != "" && isDigit(text[0]) }

// word finds the first run of anything but blanks at or after from.
func word(line string, from int) (start, end int) {
	for start = from; start < len(line) && isBlank(line[start]); {
		start++
	}
	for end = start; end < len(line) && !isBlank(line[end]); {
		end++
	}
	return start, end
}

// splitAtBlanks keeps together the words of a time, of an amount with its unit, and of a quotation.
// It cuts "rss=512" into a caption and a number.
func (s *scanner) splitAtBlanks(line string) {
	var starts [4]int // of the last few cells, which may turn out to be a clock's date
	for start, end := word(line, 0); start < end && len(s.cells) <= maxColumns; start, end = word(line, end) {
		cell, count := line[start:end], len(s.cells)
		switch {
		case cell[0] == '"':
			if length := strings.IndexByte(line[start+1:], '"'); length >= 0 {
				cell, end = line[start+1:start+1+length], start+length+2
			}
		case cell == "#" && count == 0:
			continue
		case isDigit(cell[0]) && strings.IndexByte(cell, ':') == len(cell)-1:
			cell = cell[:len(cell)-1] // as rrdtool ends its times
		case isDigit(cell[0]) && strings.IndexByte(cell, ':') > 0:
			words, wantsYear := dateWords(s.cells)
			if words > 0 {
				count -= words
				start = starts[count%len(starts)]
			}
			end = clockEnd(line, end, wantsYear)
			cell = line[start:end]
		case count > 0 && !isDigit(cell[0]) && isSizeWord(cell) && startsWithDigit(s.cells[count-1]):
			count--
			start = starts[count%len(starts)]
			cell = line[start:end]
		case cell == "/" && count > 0 && startsWithDigit(s.cells[count-1]) && strings.HasSuffix(s.cells[count-1], "B"):
			// Docker's "512MiB / 2GiB" is one cell.
			if next, after := word(line, end); startsWithDigit(line[next:after]) {
				count--
				start, end = starts[count%len(starts)], after
				cell = line[start:end]
			}
		case !isDigit(cell[0]):
			if name, value, _ := strings.Cut(cell, "="); name != "" && startsWithDigit(strings.TrimLeft(value, `"-`)) {
				end = start + len(name) + 1
				cell = line[start:end]
			}
		}
		starts[count%len(starts)] = start
		s.cells = append(s.cells[:count], cell)
	}
}

// dateWords counts the cells at the end that spell a date.
func dateWords(cells []string) (count int, wantsYear bool) {
	back := func(n int) string {
		if n > len(cells) {
			return ""
		}
		return strings.TrimPrefix(cells[len(cells)-n], "[")
	}
	isDay := func(cell string) bool { return startsWithDigit(cell) && len(strings.TrimRight(cell, ".,")) <= 2 }
	isMonth := func(cell string) bool { return monthNamed(strings.TrimRight(cell, ".,")) > 0 }
	switch last := back(1); {
	case last == "":
		return 0, false
	case startsWithDigit(last) && (isMonth(back(2)) && isDay(back(3)) || isMonth(back(3)) && isDay(back(2))):
		count = 3
	case isMonth(back(2)) && isDay(last), isMonth(last) && isDay(back(2)):
		count, wantsYear = 2, true
	case startsWithDigit(last) && (strings.ContainsAny(last, "-/") || strings.Count(last, ".") == 2):
		count = 1
	default:
		return 0, false
	}
	if isWeekday(strings.TrimRight(back(count+1), ".,")) {
		count++
	}
	return count, wantsYear
}

// clockEnd passes what may follow a clock: AM or PM, a zone and, as date(1) has it, the year.
func clockEnd(line string, end int, wantsYear bool) int {
	start, next := word(line, end)
	if halfOfDay(line[start:next]) != 0 {
		end = next
		start, next = word(line, end)
	}
	_, named := zoneHours[line[start:next]]
	if !named && (next-start != 5 || line[start] != '+' && !strings.HasPrefix(line[start:], "-0")) {
		// With no zone before it, a number is the year only in ctime's form, which opens with the weekday.
		first, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		wantsYear = wantsYear && isWeekday(first)
	} else {
		end = next
		start, next = word(line, end)
	}
	if wantsYear && next-start == 4 && hasAnyPrefix(line[start:], "19", "20") {
		return next
	}
	return end
}
