package seriesfile

import (
	"slices"
	"strings"
)

func isFreeLine(l logLine) bool {
	_, label, amounts := cutFreeLine(l.text)
	return label == "Mem:" && len(amounts) >= 3 && contentOf(amounts).numbers == len(amounts)
}

func cutFreeLine(line string) (prefix, label string, amounts []string) {
	for _, label := range []string{"Mem:", "Swap:", "Total:", "Low:", "High:", "Comm:", "-/+ buffers/cache:"} {
		if before, after, found := strings.Cut(line, label); found && (before == "" || isBlank(before[len(before)-1])) {
			return strings.TrimSpace(before), label, strings.Fields(after)
		}
	}
	return "", "", nil
}

// readFree makes a row of each report. A time stands before "Mem:" or the header, or on a line above them.
func readFree(g *toolLog, b *book) {
	s := b.sheet("")
	s.put("time", "").role = timeRole
	s.cells = nil
	var names []string
	var time string
	report, line := 0, 0
	for l := range g.lines {
		if l.report > report {
			report, time = l.report, l.time
		}
		prefix, label, amounts := cutFreeLine(l.text)
		fields := strings.Fields(l.text)
		if at := slices.Index(fields, "total"); at >= 0 && slices.Contains(fields, "used") {
			prefix, label, names = strings.Join(fields[:at], " "), "header", fields[at:]
		}
		prefix = strings.TrimRight(prefix, " :,;|")
		if _, isStamp := parseStamp(prefix); (isStamp || epochIn(prefix) > 0) && (label == "Mem:" || label == "header") {
			time = prefix
		}
		switch label {
		case "Mem:":
			s.endRow(line)
			if names == nil { // Only the first four columns are the same in every version.
				for names = []string{"total", "used", "free", "shared"}; len(names) < len(amounts); {
					names = append(names, fieldName(len(names)+2))
				}
				names = names[:len(amounts)]
			}
			s.putTime(time)
			s.putAll(l, names, amounts)
			line, time = l.number, ""
		case "Swap:":
			if len(s.cells) > 0 && len(amounts) >= 3 {
				s.putAll(l, []string{"swap total", "swap used", "swap free"}, amounts[:3])
			}
		case "":
			b.skip(l, "with neither a time nor figures from free")
		}
	}
	s.endRow(line)
}
