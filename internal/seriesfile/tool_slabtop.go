package seriesfile

import "strings"

var slabtopColumns = []string{"OBJS", "ACTIVE", "USE", "OBJ SIZE", "SLABS", "OBJ/SLAB", "CACHE SIZE", "NAME"}

func isSlabtopHeader(l logLine) bool { return strings.Contains(l.text, "OBJ/SLAB CACHE SIZE") }

// readSlabtop reads slabtop -o, with a series for each cache.
func readSlabtop(g *toolLog, b *book) {
	s := b.sheet("")
	for l := range g.lines {
		isSummary := strings.Contains(l.text, "Active / Total") || strings.Contains(l.text, "Minimum / Average")
		if l = l.ownTime(); !isSummary && !isSlabtopHeader(l) {
			s.add(l, slabtopColumns, l.fields())
		}
	}
	s.named = true
	s.setRole(keyRole, "NAME")
	s.setRole(asideRole, "USE", "OBJ SIZE", "OBJ/SLAB")
}
