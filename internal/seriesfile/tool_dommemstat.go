package seriesfile

import (
	"regexp"
	"strings"
)

// guestHeading is the line with which a loop over several guests names each.
var guestHeading = regexp.MustCompile(`^(?:(?i:domain|guest|vm|name):? +)?'?([A-Za-z][\w.-]*)'?:?$`)

func isDommemstatLine(l logLine) bool {
	if !strings.Contains(l.text, "actual") && !strings.Contains(l.text, "usable") && !strings.Contains(l.text, "unused") {
		return false
	}
	cells := l.ownTime().cells()
	return len(cells) == 2 && startsWithDigit(cells[1]) && (cells[0] == "actual" || cells[0] == "usable" || cells[0] == "unused")
}

// readDommemstat reads virsh dommemstat, which prints a name and a number on each line.
func readDommemstat(g *toolLog, b *book) {
	s := gatherReports(g, b, func(l logLine) []string {
		if guest := guestHeading.FindStringSubmatch(trimRule(l.text)); guest != nil {
			return []string{"guest:", guest[1]}
		}
		cells := l.cells()
		if len(cells) != 2 || !startsWithDigit(cells[1]) || startsWithDigit(cells[0]) {
			b.skip(l, "with no figure from dommemstat")
			return nil
		}
		return []string{cells[0] + ":", cells[1]}
	})
	s.setBytes(kibibyte, "actual", "unused", "available", "usable", "rss", "disk_caches", "swap_in", "swap_out")
	s.setRole(asideRole, "last_update", "swap_in", "swap_out", "major_fault", "minor_fault", "hugetlb_pgalloc", "hugetlb_pgfail")
	for c := range s.each("available") {
		c.falls = false // It is all the memory that the guest sees, not what is left.
	}
}
