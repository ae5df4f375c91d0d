package seriesfile

import (
	"slices"
	"strings"
)

func isSysstatBanner(line string) bool {
	return strings.HasPrefix(line, "Linux ") && strings.Contains(line, "(")
}

// sysstatCells also cuts at the separator that a copy into CSV put in the header.
func sysstatCells(l logLine, header string) []string {
	if i := strings.IndexAny(header, ",;|"); i >= 0 && !isSysstatBanner(l.text) {
		l.text = strings.ReplaceAll(l.text, header[i:i+1], " ")
	}
	return l.cells()
}

// opensSysstatTable knows a header that has a time in place of its first name, or pidstat -h's.
func opensSysstatTable(cells []string) bool {
	return len(cells) > 1 && isHeader(cells[1:]) &&
		(isLoopTime(cells[0]) || cells[0] == "Time" && cells[len(cells)-1] == "Command" && (cells[1] == "UID" || cells[1] == "PID"))
}

// sysstatHeader gives the header that the log's first rows stand under, if it is of sysstat's kind, and else "".
func sysstatHeader(g *toolLog) string {
	const mostTitles = 4
	above, titles := logLine{scratch: &scanner{}}, 0
	for _, l := range g.start {
		names := slices.Clone(sysstatCells(above, above.text))
		cells := sysstatCells(l, above.text)
		if contentOf(cells).numbers > 0 {
			fits := len(cells) == len(names) || len(cells) > len(names) && endsInCommand(names)
			if fits && opensSysstatTable(names) && isSysstatTime(cells[0]) && !slices.ContainsFunc(cells, isCaption) &&
				!slices.ContainsFunc(names, isMissing) && (names[0] != "Time" || !strings.ContainsAny(above.text, ",;|")) {
				return above.text
			}
			if titles++; titles > mostTitles {
				break
			}
		}
		above = l
	}
	return ""
}

func isSysstatTime(cell string) bool { return isLoopTime(cell) || epochIn(cell) > 0 }

// readSysstat reads sar and pidstat. Their rows have only a clock, and the date is in the banner.
func readSysstat(g *toolLog, b *book) {
	var s *sheet
	var names []string
	day, header := "", sysstatHeader(g)
	for l := range g.lines {
		switch cells := sysstatCells(l, header); {
		case len(cells) == 0:
		case isSysstatBanner(l.text):
			_, after, _ := strings.Cut(l.text, ")")
			start, end := word(after, 0)
			day = after[start:end]
		case isRestartMark(l.text):
			b.skip(l, restartNote)
		case opensSysstatTable(cells):
			names = slices.Clone(cells[1:])
			s = b.sheet(strings.Join(names, " "))
		case s == nil:
			b.skip(l, "before the first header")
		case !isSysstatTime(cells[0]):
			b.log.skip(skip{"row", "with no readable time", "time"}, l.number, cells[0])
		default:
			s.putTime(cells[0])
			if s.putAll(l, names, cells[1:]) {
				if day != "" {
					s.put("date", day).role = dayRole
				}
				s.endRow(l.number)
			}
		}
	}
}

const restartNote = "marking a reboot, which the series run across"

func isRestartMark(line string) bool {
	return strings.Contains(line, "LINUX RESTART") || strings.Contains(line, "LINUX-RESTART")
}
