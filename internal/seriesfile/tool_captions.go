package seriesfile

import (
	"slices"
	"strings"
)

// cutCaption takes the mark off a cell like "MemFree:" or "rss=", which names the cell after it.
func cutCaption(cell string) (name string, ok bool) {
	name = strings.TrimRight(cell, ":=")
	return name, name != cell && name != "" && !startsWithDigit(name) && !strings.ContainsAny(name, ",;|")
}

func isCaption(cell string) bool {
	_, ok := cutCaption(cell)
	return ok
}

// isCaptionedLog knows a log in which nearly every line names its numbers, as /proc/meminfo does.
func isCaptionedLog(g *toolLog) bool {
	captioned, others := 0, 0
	for _, l := range g.start {
		cells := l.ownTime().cells()
		switch at := slices.IndexFunc(cells, isCaption); {
		case at < 0 && contentOf(cells).numbers == 0 && !strings.ContainsAny(l.text, ",;|"):
		case at < 0, at > 0 && strings.ContainsAny(cells[0], ",;|"):
			others++
		case contentOf(cells[at:]).numbers > 0:
			captioned++
		}
	}
	return captioned > 1 && captioned > 4*others
}

// readCaptioned joins the lines of one report into a row, with a column for each caption.
func readCaptioned(g *toolLog, b *book) {
	gatherReports(g, b, func(l logLine) []string {
		cells := l.cells()
		if !slices.ContainsFunc(cells, isCaption) {
			b.skip(l, "with no caption")
			return nil
		}
		return cells
	})
}

// gatherReports ends a row where the time or the words before the captions change, or a caption comes again.
// Cut gives nil for a line to leave out.
func gatherReports(g *toolLog, b *book, cut func(logLine) []string) *sheet {
	s := b.sheet("")
	var first logLine
	var source []string
	for l := range g.lines {
		l = l.ownTime()
		cells := cut(l)
		if !slices.ContainsFunc(cells, isCaption) {
			continue
		}
		at := slices.IndexFunc(cells, isCaption)
		name, _ := cutCaption(cells[at])
		if s.has(name) || l.time != first.time || !slices.Equal(cells[:at], source) || first.number == 0 {
			s.endRow(first.number)
			first, source = l, slices.Clone(cells[:at])
			s.putTime(l.time)
		}
		s.putCaptioned(cells)
	}
	s.endRow(first.number)
	return s
}

// putCaptioned names each cell by the caption before it, or else by its place on the line.
func (s *sheet) putCaptioned(cells []string) {
	offset := 1
	if len(s.columns) > 0 && s.columns[0].role == timeRole {
		offset = 2
	}
	for i := 0; i < len(cells); i++ {
		name, ok := cutCaption(cells[i])
		if !ok || i+1 == len(cells) || isCaption(cells[i+1]) {
			s.put(fieldName(i+offset), cells[i])
			continue
		}
		if len(s.lines) == 0 { // The caption keeps its place, so that columns can be counted on the line.
			s.index(fieldName(i + offset))
		}
		i++
		value := strings.TrimRight(cells[i], ",;")
		if c := s.put(name, value); strings.HasSuffix(value, " kB") && strings.HasSuffix(cells[i-1], ":") {
			c.measure = sizeOf(kibibyte) // as the kernel means it
		}
	}
}
