package seriesfile

import (
	"slices"
	"strings"
)

// isLoopLog knows the log of a loop that runs date, and then a command that prints no times of its own.
func isLoopLog(g *toolLog) bool {
	isOwnTime := func(cell string) bool { return isLoopTime(cell) || g.epoch > 0 && isNear(epochIn(cell), g.epoch) }
	reports, last := 0, 0
	for _, l := range g.start {
		cells := loopCells(l)
		// In a table with times of its own, a time stands alone only where a row has lost its values.
		if l.report == 0 && contentOf(cells).numbers > 0 && slices.ContainsFunc(cells, isOwnTime) ||
			l.report > 0 && (len(cells) > 1 && isOwnTime(cells[0]) || isTimedCSV(l.text)) {
			return false
		}
		if l.report > last && contentOf(cells).numbers > 0 {
			reports, last = reports+1, l.report
		}
	}
	return reports > 1
}

// isTimedCSV knows a header like time,rss, above which a date is only a title.
func isTimedCSV(line string) bool {
	names := strings.FieldsFunc(line, func(r rune) bool { return r == ',' || r == ';' })
	return len(names) > 1 && slices.ContainsFunc(names, isTimeName)
}

// loopCells cuts at blanks, unless a comma or semicolon within the first word shows the line to be CSV.
func loopCells(l logLine) []string {
	cells := l.cells()
	if len(cells) == 0 {
		return nil
	}
	at := strings.IndexAny(cells[0], ",;")
	if _, isNumber := parseNumeral(cells[0]); at < 0 || isNumber || at == len(cells[0])-1 {
		return cells
	}
	s := scanner{text: l.text, separator: cells[0][at]}
	s.next()
	return s.cells
}

// readLoop reads what ps, df and the like print below each time, with or without a header.
func readLoop(g *toolLog, b *book) {
	var names []string
	for l := range g.lines {
		cells := loopCells(l)
		switch {
		case len(cells) == 0:
		case isHeader(cells):
			if names = slices.Clone(cells); strings.HasSuffix(l.text, "Mounted on") {
				names = headerNames(l.text, "Mounted on")
			}
		case l.time == "":
			b.skip(l, "before the first time")
		case names != nil && (len(cells) == len(names) || len(cells) > len(names) && endsInCommand(names)):
			b.sheet(strings.Join(names, " ")).add(l, names, cells)
		case len(b.sheets) > 0 && len(cells) != len(b.sheets[0].columns)-1:
			b.skip(l, "that does not fit the columns above it")
		default:
			s := b.sheet("")
			s.putTime(l.time)
			s.putCaptioned(cells)
			s.endRow(l.number)
		}
	}
}
