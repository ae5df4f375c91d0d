package seriesfile

import (
	"math"
	"slices"
	"strings"

	"rejuvd/internal/units"
)

// longestTime has room for the output of date, and a word after it.
const longestTime = 48

// logLine is a line of a tool's output, with the time that a shell loop printed above it.
type logLine struct {
	number     int
	text, time string
	// report counts the lines so far that held nothing but a time.
	report int
	// scratch is shared by a log's lines, so that cutting a million of them makes no garbage.
	scratch *scanner
}

// toolLog is text in which a line that holds only a time dates the lines below it.
type toolLog struct {
	text string
	// start has the first lines, by which a tool is recognised.
	start []logLine
	// epoch is the first time, if the times are those of date +%s.
	epoch float64
}

func newToolLog(text string) *toolLog {
	head := &toolLog{text: text[:min(len(text), sampleBytes)]}
	if head.readStart(); len(head.start) > 0 && head.start[len(head.start)-1].report < 2 {
		head.epoch = firstEpoch(head.text)
		head.readStart()
	}
	head.text = text
	return head
}

func (g *toolLog) readStart() {
	g.start = nil
	for l := range g.lines {
		if g.start = append(g.start, l); len(g.start) == 10*sampleRows || len(g.start) >= sampleRows && l.report != 1 {
			return
		}
	}
}

// firstEpoch gives 0 unless the numbers that stand alone on their lines advance like Unix times.
func firstEpoch(text string) float64 {
	var times []float64
	for line := range strings.Lines(text) {
		if at := epochIn(trimRule(line)); at > 0 && (times == nil || isNear(at, times[len(times)-1])) {
			times = append(times, at)
		}
	}
	if !advancesLikeUnixTime(times) {
		return 0
	}
	return times[0]
}

// isNear tells the next Unix time from a count of bytes that has as many digits.
func isNear(at, last float64) bool { return math.Abs(at-last)*unixScale(last) < units.Year/2 }

func epochIn(text string) float64 {
	if len(text) >= 10 && len(text) <= 20 && isDigit(text[0]) && !strings.Contains(text, ",") {
		if n, ok := parseNumeral(text); ok && n.suffix == "" && isRecent(n.value) {
			return n.value
		}
	}
	return 0
}

func trimRule(line string) string { return strings.Trim(line, " \t\r\n=-#*") }

// isLoopTime knows what date prints, and not a version or a number that could be read as a date.
func isLoopTime(text string) bool {
	s, ok := parseStamp(text)
	if !ok || s.hourly || s.clock == 3 {
		return ok && (s.hourly || !strings.Contains(text, ",")) // 10:00:00,5 is a row of CSV.
	}
	_, isNumber := parseNumeral(text)
	return s.date != date{} && !s.date.noYear && !isNumber && len(text) >= 8
}

// lines yields those that hold more than a time or a rule.
func (g *toolLog) lines(yield func(logLine) bool) {
	l := logLine{scratch: &scanner{}}
	last := g.epoch
	for line := range strings.Lines(g.text) {
		l.number++
		switch bare := trimRule(line); {
		case bare == "" || strings.HasPrefix(bare, "```"):
		case g.epoch == 0 && isLoopTime(bare):
			l.time, l.report = bare, l.report+1
		case g.epoch > 0 && isNear(epochIn(bare), last):
			l.time, l.report, last = bare, l.report+1, epochIn(bare)
		default:
			if l.text = strings.TrimSpace(line); !yield(l) {
				return
			}
		}
	}
}

// startsWith tells whether one of the first lines is of some kind.
func (g *toolLog) startsWith(matches func(logLine) bool) bool {
	return slices.ContainsFunc(g.start, matches)
}

// cells cuts the line at its blanks. The slice lasts until another line is cut.
func (l logLine) cells() []string {
	l.scratch.cells = l.scratch.cells[:0]
	l.scratch.splitAtBlanks(l.text)
	return l.scratch.cells
}

// fields is like cells, but joins no words.
func (l logLine) fields() []string {
	l.scratch.cells = slices.AppendSeq(l.scratch.cells[:0], strings.FieldsSeq(l.text))
	return l.scratch.cells
}

// ownTime moves a time that opens the line, as ts or awk put it there, out of its text.
func (l logLine) ownTime() logLine {
	start := l
	start.text = l.text[:min(len(l.text), longestTime)]
	cells := start.cells()
	if len(cells) < 2 {
		return l
	}
	time := strings.TrimRight(cells[0], ":,;|")
	if rest, opens := strings.CutPrefix(l.text, cells[0]); opens && (isLoopTime(time) || isShortClock(time) || epochIn(time) > 0) {
		l.time, l.text = time, strings.TrimLeft(rest, " \t:,;|")
		l.text = strings.TrimPrefix(l.text, "- ")
	}
	return l
}

// isShortClock knows 09:30, and not the 9:30 or 9:30.00 of CPU time.
func isShortClock(text string) bool {
	s, ok := parseStamp(text)
	return ok && len(text) == 5 && s.clock == 2
}

// headerNames cuts a header at its blanks, but for those within some names.
func headerNames(text string, phrases ...string) []string {
	text = strings.Join(strings.Fields(text), " ")
	for _, phrase := range phrases {
		text = strings.ReplaceAll(text, phrase, strings.ReplaceAll(phrase, " ", "\x00"))
	}
	names := strings.Fields(text)
	for i, name := range names {
		names[i] = strings.ReplaceAll(name, "\x00", " ")
	}
	return names
}

// isHeader knows a row of names.
func isHeader(cells []string) bool {
	return len(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool {
		var c content
		c.add(cell)
		return c.numbers+c.stamps > 0
	})
}
