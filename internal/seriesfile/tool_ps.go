package seriesfile

import (
	"regexp"
	"strings"
)

var (
	psAuxColumns = strings.Fields("USER PID %CPU %MEM VSZ RSS TTY STAT START TIME COMMAND")
	psAuxRow     = regexp.MustCompile(`^\S+ +\d+( +\d+[.,]?\d*){2}( +\d+){2} +\S+ +[RSDTtZI][<NLsl+]* +\S+ +\d+:\d\d +\S`)
)

// isPsAuxLine knows ps aux by its header or, since grep drops that, by a row.
func isPsAuxLine(l logLine) bool {
	if !strings.Contains(l.text, " ") {
		return false
	}
	text := l.ownTime().text
	return psAuxRow.MatchString(text) || isPsAuxHeader(text)
}

func isPsAuxHeader(text string) bool {
	return strings.HasPrefix(text, "USER ") && strings.Join(strings.Fields(text), " ") == strings.Join(psAuxColumns, " ")
}

func readPsAux(g *toolLog, b *book) {
	s := b.sheet("")
	for l := range g.lines {
		switch l = l.ownTime(); {
		case psAuxRow.MatchString(l.text):
			cells, last := l.fields(), len(psAuxColumns)-1
			for len(cells) > last+1 && (cells[last] == `\_` || cells[last] == "|") { // the branches of the forest view
				cells = append(cells[:last], cells[last+1:]...)
			}
			s.add(l, psAuxColumns, cells)
		case !isPsAuxHeader(l.text):
			b.skip(l, "with no row of ps")
		}
	}
	s.setRole(asideRole, "USER", "TTY", "STAT", "START", "TIME")
}
