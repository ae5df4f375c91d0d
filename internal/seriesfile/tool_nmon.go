package seriesfile

import (
	"slices"
	"strings"
)

func isNmonBanner(l logLine) bool {
	return hasAnyPrefix(l.text, "AAA,", "AAA;", "ZZZZ,T", "ZZZZ;T") && (l.text[0] == 'Z' ||
		hasAnyPrefix(l.text[4:], "progname", "host", "interval", "AIX", "OS", "build", "command"))
}

// isNmonTag knows the T0001 by which a row refers to the ZZZZ line with its time.
func isNmonTag(cell string) bool {
	return strings.HasPrefix(cell, "T") && isWhole(cell[1:])
}

// readNmon makes a sheet of each section.
func readNmon(g *toolLog, b *book) {
	banner := g.start[slices.IndexFunc(g.start, isNmonBanner)].text
	separator := strings.TrimLeft(banner, "AZ")[:1]
	times, headers := map[string]string{}, map[string][]string{}
	readTime := func(l logLine) {
		if cells := strings.Split(l.text, separator); len(cells) >= 4 {
			times[cells[1]] = cells[3] + " " + cells[2]
		}
	}
	// A sorted file has its times last. Files that were joined use each tag anew, so they are read again below.
	for l := range g.lines {
		if strings.HasPrefix(l.text, "ZZZZ") {
			readTime(l)
		}
	}
	for l := range g.lines {
		cells := strings.Split(l.text, separator)
		section := cells[0]
		if section == "TOP" && len(cells) > 2 { // Its tag stands after the PID.
			cells[1], cells[2] = cells[2], strings.TrimLeft(cells[1], "+0")
		}
		switch {
		case section == "ZZZZ":
			readTime(l)
		case len(cells) < 3 || hasAnyPrefix(section, "AAA", "BBB", "UARG", "ERROR"):
		case !isNmonTag(cells[1]):
			headers[section] = withoutEmptyEnd(cells[1:], 1)
		case section == "VM" && isHeader(cells[2:]): // Its header has a tag too.
			headers[section] = withoutEmptyEnd(cells[2:], 1)
		case times[cells[1]] == "" || headers[section] == nil:
			b.skip(l, "with no ZZZZ line or no header for it")
		default:
			names := headers[section][1:]
			l.time = times[cells[1]]
			s := b.sheet(section)
			s.title, s.named = section, true
			s.add(l, names, withoutEmptyEnd(cells[2:], len(names)))
		}
	}
	for _, s := range b.sheets {
		describeNmon(s, headers[s.title][0])
	}
}

// withoutEmptyEnd drops the cells that separators at a line's end make, but keeps some number.
func withoutEmptyEnd(cells []string, keep int) []string {
	for len(cells) > keep && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func describeNmon(s *sheet, description string) {
	s.setBytes(kibibyte, "Size", "ResSet", "ResText", "ResData", "ShdLib")
	for i, c := range s.columns {
		switch {
		case c.role == timeRole || c.measure.scale > 0:
		case strings.HasPrefix(description, "Memory MB"):
			s.columns[i].measure = sizeOf(mebibyte)
		case strings.Contains(description, "%"):
			s.columns[i].measure = percent
		}
	}
}
