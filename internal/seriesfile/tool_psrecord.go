package seriesfile

import (
	"slices"
	"strings"
)

func isPsrecordHeader(l logLine) bool {
	return strings.HasPrefix(l.text, "# Elapsed time ") && strings.Contains(l.text, " Real (MB)")
}

// readPsrecord reads a log whose names have blanks in them.
func readPsrecord(g *toolLog, b *book) {
	counters := []string{"Read count", "Write count", "Read bytes", "Write bytes"}
	header := g.start[slices.IndexFunc(g.start, isPsrecordHeader)].text[1:]
	names := headerNames(header, append(counters, "Elapsed time", "CPU (%)", "Real (MB)", "Virtual (MB)")...)
	s := b.sheet("")
	for l := range g.lines {
		if l.time = ""; !isPsrecordHeader(l) {
			s.add(l, names, l.fields())
		}
	}
	s.setRole(timeRole, "Elapsed time")
	s.setRole(asideRole, counters...)
}
