package seriesfile

import (
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/units"
)

func (t *Table) isVmstat() bool {
	return len(t.header) > 2 && (t.header[2] == "swpd" || t.stamped && slices.Contains(t.header, "swpd"))
}

func (t *Table) isPidstat() bool {
	return t.named("pid", "tgid") >= 0 && t.named("minflts", "%usr", "%mem", "kbrds", "cswchs", "fdnr") >= 0
}

func (t *Table) isMemoryProfiler() bool {
	return t.header == nil && t.width == 3 && t.sample[0].cells[0] == "MEM"
}

// applyToolUnits adds the units that well-known tools leave out of their headers.
func (t *Table) applyToolUnits() {
	vmstat, pidstat, sar := t.isVmstat(), t.isPidstat(), t.stamped || t.named("interval") >= 0 || t.named("kbmemfree") >= 0
	for i, c := range t.columns {
		if c.measure.scale > 0 {
			continue
		}
		if t.isFromProc(i, "") {
			t.columns[i].measure = measure{units.Bytes, kibibyte}
		}
		if sar && strings.HasPrefix(c.name, "kb") && !isRate(c.name) ||
			vmstat && slices.Contains([]string{"swpd", "free", "buff", "cache", "inact", "active"}, c.name) ||
			pidstat && slices.Contains([]string{"vsz", "rss", "stksize", "stkref"}, c.bare) {
			// With -h these tools put a unit in each cell, and the numbers are then bytes.
			if n, _ := parseNumeral(t.sample[0].cells[i]); n.suffix == "" {
				t.columns[i].measure = measure{units.Bytes, kibibyte}
			}
		}
	}
	if t.isMemoryProfiler() {
		t.columns[1].measure = measure{units.Bytes, mebibyte}
		t.columns[2].bare = "time"
	}
}

// isIdentifier tells the columns whose numbers are names, not amounts.
func (t *Table) isIdentifier(index int) bool {
	switch c := t.columns[index]; c.bare {
	case "pid", "tgid", "tid", "ppid", "uid":
		return true
	case "cpu":
		return c.name == "CPU" && (t.isPidstat() || t.named("%idle") >= 0)
	case "interval":
		return t.named("hostname") >= 0
	case "":
		return index == 0 && t.header != nil // the row numbers that pandas and R write
	}
	return false
}

// isFreeLog knows the output of free, run again and again.
func isFreeLog(text string) bool {
	for line := range strings.Lines(text[:min(len(text), 4096)]) {
		if _, label, amounts := cutFreeLine(line); label == "Mem:" && len(amounts) >= 3 && contentOf(amounts).numbers == len(amounts) {
			return true
		}
	}
	return false
}

func cutFreeLine(line string) (prefix, label string, amounts []string) {
	for _, label := range []string{"Mem:", "Swap:", "Total:", "Low:", "High:", "Comm:", "-/+ buffers/cache:"} {
		if before, after, found := strings.Cut(line, label); found && (before == "" || isBlank(before[len(before)-1])) {
			return strings.TrimSpace(before), label, strings.Fields(after)
		}
	}
	return "", "", nil
}

func isFreeTime(text string) bool {
	_, isStamp := parseStamp(text)
	n, isNumber := parseNumeral(text)
	return isStamp || isNumber && unixScale(n.value) > 0
}

// freeReport is the output of one run of free.
type freeReport struct {
	line         int
	time         string
	memory, swap []string
}

// tabulateFree rewrites a log of free with a row for each report, on the line that its "Mem:" had.
// The time is what stands before "Mem:", or else on a line of its own above it.
func tabulateFree(text string, log *noteLog) string {
	var rows strings.Builder
	var names []string
	var report freeReport
	var pendingTime string
	written, number, timed := 1, 0, false
	flush := func() {
		if report.memory == nil {
			return
		}
		rows.WriteString(strings.Repeat("\n", max(report.line-written, 1)))
		written += max(report.line-written, 1)
		swap := append(report.swap, "", "", "")[:3]
		rows.WriteString(strings.Join(slices.Concat([]string{report.time}, report.memory, swap), "\t"))
	}
	for line := range strings.Lines(text) {
		number++
		prefix, label, amounts := cutFreeLine(line)
		bare := strings.Trim(line, " \t\r\n=-#*")
		switch fields := strings.Fields(line); {
		case label == "Mem:":
			flush()
			if prefix = strings.TrimRight(prefix, " :,;|"); isFreeTime(prefix) {
				pendingTime = prefix
			}
			report = freeReport{line: number, time: strings.ReplaceAll(pendingTime, "\t", " "), memory: amounts}
			timed, pendingTime = timed || pendingTime != "", ""
			if names == nil { // Only the first four columns are the same in every version.
				for names = []string{"total", "used", "free", "shared"}; len(names) < len(amounts); {
					names = append(names, "field "+strconv.Itoa(len(names)+2))
				}
				names = names[:len(amounts)]
			}
		case label == "Swap:":
			report.swap = amounts
		case label != "" || bare == "":
		case slices.Contains(fields, "total") && slices.Contains(fields, "used"):
			at := slices.Index(fields, "total")
			if names == nil {
				names = fields[at:]
			}
			if prefix := strings.Join(fields[:at], " "); isFreeTime(prefix) {
				pendingTime = prefix
			}
		case isFreeTime(bare):
			pendingTime = bare
		default:
			log.skip(skip{what: "line", why: "with neither a time nor figures from free"}, number, line)
		}
	}
	flush()
	header := slices.Concat([]string{"time"}, names, []string{"swap total", "swap used", "swap free"})
	if !timed {
		header[0] = ""
	}
	return strings.Join(header, "\t") + rows.String()
}
