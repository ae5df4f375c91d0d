package seriesfile

import "strings"

func isMprofLine(l logLine) bool {
	if !strings.HasPrefix(l.text, "MEM ") {
		return false
	}
	cells := l.fields()
	return len(cells) == 3 && contentOf(cells).numbers == 2 && epochIn(cells[2]) > 0
}

// readMprof reads the lines "MEM MiB time" of memory_profiler.
func readMprof(g *toolLog, b *book) {
	s, names := b.sheet(""), []string{"field 1", "field 2", "field 3"}
	for l := range g.lines {
		if l.time = ""; strings.HasPrefix(l.text, "MEM ") {
			s.add(l, names, l.fields())
		} else if !strings.HasPrefix(l.text, "CMDLINE ") {
			b.skip(l, "other than MEM")
		}
	}
	s.setBytes(mebibyte, "field 2")
	s.setRole(timeRole, "field 3")
}
