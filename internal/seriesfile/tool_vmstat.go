package seriesfile

import (
	"slices"
	"strings"
)

func isVmstatHeader(l logLine) bool { return vmstatNames(l) != nil }

// vmstatNames leaves out the zone with which -t heads its times, since that changes in spring and autumn.
func vmstatNames(l logLine) []string {
	if !strings.Contains(l.text, " swpd ") {
		return nil
	}
	names := strings.Fields(l.text)
	at := slices.Index(names, "swpd")
	if at < 2 || names[at-2] != "r" {
		return nil
	}
	if last := names[len(names)-1]; last[0] < 'a' || isTimeName(last) {
		names = names[:len(names)-1]
	}
	return names[at-2:]
}

func readVmstat(g *toolLog, b *book) {
	s := b.sheet("")
	names := vmstatNames(g.start[slices.IndexFunc(g.start, isVmstatHeader)])
	for l := range g.lines {
		if header := vmstatNames(l); header != nil {
			names = header
			continue
		} else if strings.Contains(l.text, "-memory-") {
			continue
		}
		l = l.ownTime()
		cells := l.cells()
		switch {
		case len(cells) == len(names)+1 && isLoopTime(cells[len(names)]):
			s.putAll(l, names, cells[:len(names)])
			s.putTime(cells[len(names)])
			s.endRow(l.number)
		default:
			s.add(l, names, cells)
		}
	}
}
