package seriesfile

import (
	"slices"
	"strings"
)

// tool reads the output of one program, which it knows by a line near the start.
type tool struct {
	knows func(logLine) bool
	read  func(*toolLog, *book)
}

var tools = []tool{
	{isNmonBanner, readNmon},
	{isTopLine, readTop},
	{isPsAuxLine, readPsAux},
	{isFreeLine, readFree},
	{isVmstatHeader, readVmstat},
	{isDockerLine, readDocker},
	{isSlabtopHeader, readSlabtop},
	{isDommemstatLine, readDommemstat},
	{isProcStatusLine, readProcStatus},
	{isPsrecordHeader, readPsrecord},
	{isMprofLine, readMprof},
}

// readerFor gives nil for text that no tool and no shell loop wrote.
func readerFor(g *toolLog) func(*toolLog, *book) {
	for _, l := range g.start {
		for _, t := range tools {
			if t.knows(l) {
				return t.read
			}
		}
	}
	switch {
	case sysstatHeader(g) != "":
		return readSysstat
	case isCaptionedLog(g):
		return readCaptioned
	case isLoopLog(g):
		return readLoop
	}
	return nil
}

func (t *Table) isPidstat() bool {
	return t.named("pid", "tgid") >= 0 && t.named("minflts", "%usr", "%mem", "kbrds", "cswchs", "fdnr") >= 0
}

// isPs knows the names that ps and top give their columns.
func (t *Table) isPs() bool {
	return slices.ContainsFunc(t.header, func(name string) bool {
		return slices.Contains([]string{"PID", "RSS", "VSZ", "RES", "%CPU", "%MEM", "CMD", "COMMAND"}, name)
	})
}

// applyToolUnits adds the units that well-known tools leave out of their headers, which outlast a copy into CSV.
func (t *Table) applyToolUnits() {
	vmstat, pidstat := t.named("swpd") >= 0, t.isPidstat()
	sar := t.sheet != nil || t.named("interval", "kbmemfree") >= 0
	ps := t.isPs() && (t.sheet != nil || t.separator == blanks && t.named("pid") >= 0)
	for i, c := range t.columns {
		if sar && strings.HasPrefix(c.name, "kb") && !isRate(c.name) ||
			vmstat && slices.Contains([]string{"swpd", "free", "buff", "cache", "inact", "active"}, c.name) ||
			pidstat && slices.Contains([]string{"vsz", "rss", "stksize", "stkref"}, c.bare) ||
			ps && slices.Contains([]string{"VSZ", "RSS", "RSZ"}, c.name) {
			// With -h these tools put a unit in each cell, and the numbers are then bytes.
			if n, _ := parseNumeral(t.sample[0].cells[i]); n.suffix == "" && c.measure.scale == 0 {
				t.columns[i].measure = sizeOf(kibibyte)
			}
		}
	}
}

// isIdentifier tells the columns whose numbers are names or settings, not amounts.
func (t *Table) isIdentifier(index int) bool {
	c := t.columns[index]
	switch c.bare {
	case "pid", "tgid", "tid", "ppid", "pgid", "sid", "lwp", "spid", "uid", "euid", "gid", "vmid", "port", "index", "idx", "unnamed0":
		return true
	case "id":
		return t.named("wa") < 0 // vmstat's idle time
	case "pr", "pri", "ni", "psr", "tty", "user":
		return t.isPs() && c.name == strings.ToUpper(c.name)
	case "cpu":
		return c.name == "CPU" && (t.isPidstat() || t.named("%idle") >= 0)
	case "interval":
		return t.named("hostname") >= 0
	case "":
		return index == 0 && t.header != nil // the row numbers that pandas and R write
	}
	parts := words(c.name)
	return len(parts) > 1 && slices.Contains([]string{"id", "pid", "uid", "uuid"}, parts[len(parts)-1])
}
