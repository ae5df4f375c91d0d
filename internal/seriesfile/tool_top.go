package seriesfile

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/units"
)

var (
	topBanner = regexp.MustCompile(`^top - (\d\d?:\d\d:\d\d) +up +(?:(\d+) days?, *)?(?:(\d+):(\d+)|(\d+) min)?`)
	topMemory = regexp.MustCompile(`^(?:([KMGTP]iB) )?(Mem|Swap) ?:`)
	// A figure that was cut short ends in "+", which stays so that it is not read.
	topFigure    = regexp.MustCompile(`(\d+(?:[.,]\d+)?\+?)(k?) *(avail Mem|cached Mem|[a-z/]+)`)
	topColumns   = strings.Fields("PID USER PR NI VIRT RES SHR S %CPU %MEM TIME+ COMMAND")
	topSummaries = []string{"Tasks:", "Threads:", "%Cpu", "Cpu"}
	topSizes     = []string{"VIRT", "RES", "SHR", "SWAP", "CODE", "DATA", "USED", "RSan", "RSfd", "RSlk", "RSsh", "PSS", "USS"}
)

// isTopLine knows the banner or, since grep drops that, the header or a row of the usual columns.
func isTopLine(l logLine) bool {
	return isTopBanner(l) || strings.Contains(l.text, " TIME+ ") && strings.Contains(l.text, " RES ") ||
		isTopRow(l.ownTime().fields())
}

// isTopRow knows the usual columns by the PID, the state's letter and TIME+.
func isTopRow(cells []string) bool {
	return len(cells) >= len(topColumns) && isWhole(cells[0]) && len(cells[7]) == 1 && strings.Contains("RSDTtZI", cells[7]) &&
		startsWithDigit(cells[10]) && strings.ContainsAny(cells[10], ":,") &&
		!slices.ContainsFunc(cells[4:7], func(size string) bool { return !startsWithDigit(size) })
}

func isTopBanner(l logLine) bool {
	return strings.Contains(l.text, "top - ") && matchTopBanner(l.ownTime().text) != nil
}

func matchTopBanner(text string) []string {
	if !strings.HasPrefix(text, "top - ") {
		return nil
	}
	return topBanner.FindStringSubmatch(text)
}

// topClock turns the banners' times of day into seconds since the first.
type topClock struct {
	started                bool
	elapsed, clock, uptime float64
}

// advance counts the days between two reports by the uptime.
func (c *topClock) advance(banner []string) string {
	number := func(i int) float64 { n, _ := strconv.ParseFloat(banner[i], 64); return n }
	at, _ := parseStamp(banner[1])
	uptime := number(2)*units.Day + number(3)*units.Hour + (number(4)+number(5))*units.Minute
	if c.started {
		step, up := math.Mod(at.seconds-c.clock+units.Day, units.Day), uptime-c.uptime
		if up >= 0 {
			step += units.Day * math.Round((up-step)/units.Day)
		}
		if step < 0 { // The clock was set back.
			step = max(up, 0)
		}
		c.elapsed += step
	}
	c.started, c.clock, c.uptime = true, at.seconds, uptime
	return strconv.FormatFloat(c.elapsed, 'f', 0, 64)
}

// hasDatedBanners tells whether a loop put a date above every report.
func hasDatedBanners(g *toolLog) bool {
	last := 0
	for l := range g.lines {
		if isTopBanner(l) {
			if l.report == last {
				return false
			}
			last = l.report
		}
	}
	return true
}

// readTop reads top -b: the lines on memory, and the table of processes.
func readTop(g *toolLog, b *book) {
	processes, hasBanner := b.sheet("processes"), g.startsWith(isTopBanner)
	dated := hasBanner && hasDatedBanners(g)
	var clock topClock
	var names []string
	var time string
	for l := range g.lines {
		if _, end := word(l.text, 0); end > len("4194304") || !isWhole(l.text[:end]) { // A PID is no time.
			l = l.ownTime()
		}
		if banner := matchTopBanner(l.text); banner != nil {
			if time, names = clock.advance(banner), nil; dated {
				time = l.time
			}
			continue
		}
		l.time = cmp.Or(time, l.time)
		isRow := startsWithDigit(l.text)
		switch cells := l.fields(); {
		case time == "" && hasBanner:
			b.skip(l, "before top's first report")
		case !isRow && topMemory.MatchString(l.text) && strings.Contains(l.text, "total"):
			readTopMemory(l, b)
		case slices.Contains(cells, "PID") && isHeader(cells):
			names = slices.Clone(cells)
		case names != nil && !hasAnyPrefix(l.text, topSummaries...):
			processes.add(l, names, plainTopCells(names, cells))
		case isTopRow(cells):
			processes.add(l, topColumns, plainTopCells(topColumns, cells))
		case !hasAnyPrefix(l.text, topSummaries...):
			b.skip(l, "under no header")
		}
	}
	processes.named = true
	processes.setBytes(kibibyte, topSizes...)
	processes.setRole(keyRole, "PID", "COMMAND")
	processes.setRole(asideRole, "TIME+", "TIME", "P", "S", "USER", "nMaj", "nMin")
}

// plainTopCells spells sizes as other tools do, and drops the branches that the forest view puts before a command.
func plainTopCells(names, cells []string) []string {
	for i, name := range names[:min(len(names), len(cells))] {
		if slices.Contains(topSizes, name) {
			cells[i] = strings.ToUpper(cells[i])
		}
	}
	if last := len(names) - 1; len(cells) > len(names) && cells[last] == "`-" {
		return slices.Delete(cells, last, last+1)
	}
	return cells
}

func readTopMemory(l logLine, b *book) {
	head := topMemory.FindStringSubmatch(l.text)
	for _, figure := range topFigure.FindAllStringSubmatch(l.text, -1) {
		title, name := head[2], figure[3]
		if strings.HasSuffix(name, " Mem") || name == "cached" { // These stand on the line for swap, but are not of it.
			title = ""
		}
		s := b.sheet(title + " " + name)
		s.title = title
		s.add(l, []string{name}, []string{figure[1] + figure[2] + head[1]})
	}
}
