package seriesfile

import (
	"fmt"
	"slices"
	"strings"
)

// cutCaption takes the mark off a cell like "MemFree:" or "rss=", which names the number after it.
func cutCaption(cell string) (name string, ok bool) {
	if name = strings.TrimRight(cell, ":="); name == "" {
		return cell, false
	}
	return name, name != cell
}

// captionOf gives the name that every sampled row puts before a column, or "".
func (l *layout) captionOf(index int) string {
	if index == 0 {
		return ""
	}
	first := l.sample[0].cells[index-1]
	name, ok := cutCaption(first)
	if !ok || slices.ContainsFunc(l.sample, func(r row) bool { return r.cells[index-1] != first }) {
		return ""
	}
	return name
}

// isFromProc knows amounts like "MemFree: 512 kB", in which the kernel means KiB. A caption of "" stands for any.
func (l *layout) isFromProc(index int, caption string) bool {
	return l.header == nil && l.separator == blanks && index > 0 && slices.ContainsFunc(l.sample, func(r row) bool {
		return strings.HasSuffix(r.cells[index-1], caption+":") && strings.HasSuffix(r.cells[index], " kB")
	})
}

// loneTime knows a line that holds a date with its time of day, and nothing else but a rule.
func loneTime(line string) (string, bool) {
	bare := strings.Trim(line, " \t\r\n=-#*")
	s, ok := parseStamp(bare)
	return bare, ok && s.clock > 0 && s.date != date{}
}

// hasTimesAbove knows the log of a loop that runs date, and then a command that prints no times of its own.
func hasTimesAbove(text string) bool {
	reports, awaited := 0, false
	s := scanner{text: text[:min(len(text), sampleBytes)], separator: blanks}
	for rows := 0; rows < 10*sampleRows && reports < 8 && s.next(); rows++ {
		if _, ok := loneTime(s.row.text); ok {
			awaited = true
			continue
		}
		for i, cell := range s.cells {
			if own, ok := parseStamp(cell); ok && own.clock > 0 && (i == 0 || own.date != date{} || s.cells[0] == "top") {
				return false
			}
		}
		if awaited && contentOf(s.cells).numbers > 0 {
			reports, awaited = reports+1, false
		}
	}
	return reports > 1
}

// isCaptionedText knows a line like "State: sleeping", which would pass for a header.
func isCaptionedText(line string) bool {
	_, end := word(line, 0)
	start, next := word(line, end)
	_, captioned := cutCaption(line[:end])
	_, isNumber := parseNumeral(line[start:next])
	return captioned && !isNumber
}

// timeEachLine moves each lone time to the front of the lines below it. Lines keep their numbers.
func timeEachLine(text string, log *noteLog) (string, error) {
	var timed strings.Builder
	latest, number := "", 0
	for line := range strings.Lines(text) {
		number++
		switch bare, isTime := loneTime(line); {
		case isTime:
			latest = bare
		case bare == "" || strings.HasPrefix(line, "procs -"):
		case latest == "":
			log.skip(skip{what: "line", why: "before the first time"}, number, line)
		case isCaptionedText(bare):
			log.skip(skip{what: "line", why: "with no number after its caption"}, number, line)
		default:
			line = strings.Replace(strings.TrimSuffix(line, "\n"), "Mounted on", `"Mounted on"`, 1) // one column of df
			timed.WriteString(`"` + latest + `" ` + line)
		}
		timed.WriteByte('\n')
		if timed.Len() > maxBytes {
			return "", fmt.Errorf("with a time on each line, this log is %w", errTooLarge)
		}
	}
	return timed.String(), nil
}
