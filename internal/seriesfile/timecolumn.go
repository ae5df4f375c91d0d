package seriesfile

import (
	"math"
	"slices"

	"rejuvd/internal/units"
)

func isTimeWord(word string) bool {
	switch word {
	case "time", "timestamp", "datetime", "date", "ts", "elapsed", "elapsedtime", "unixtime", "epochtime",
		"zeit", "uhrzeit", "zeitstempel", "datum", "fecha", "hora", "heure", "temps", "tempo", "tiempo", "tijd":
		return true
	}
	return false
}

func isTimeName(name string) bool {
	if len(name) > 40 || startsWithDigit(name) {
		return false
	}
	bare, _ := nameUnit(name)
	return isTimeWord(bare)
}

func hasWord(name string, some ...string) bool {
	return slices.ContainsFunc(words(name), func(word string) bool { return slices.Contains(some, word) })
}

// hintsAtTime knows names like "t", "hours" and "sample_time", which are times if their numbers run one way.
func (c column) hintsAtTime() bool {
	return slices.Contains([]string{"t", "epoch", "uptime", "clock", "unix", "etimes", "runtime", "walltime"}, c.bare) ||
		namedUnits[c.bare].unit == units.Seconds && len(c.bare) > 2 ||
		slices.ContainsFunc(words(c.name), isTimeWord) &&
			hasWord(c.name, "elapsed", "timestamp", "sample", "wall", "unix", "epoch", "utc", "since", "relative", "rel", "run", "offset", "stamp")
}

// unixScale gives the seconds in one unit of a number that is plainly a Unix time, from 1980 to 2100, or else 0.
func unixScale(value float64) float64 {
	for _, scale := range []float64{1, 1e-3, 1e-6, 1e-9} {
		if seconds := value * scale; seconds > 10*units.Year && seconds < 130*units.Year {
			return scale
		}
	}
	return 0
}

// isRecent is the narrower test for a number that no name calls a time: from 2001 to 2049.
func isRecent(value float64) bool {
	seconds := value * unixScale(value)
	return seconds >= 1e9 && seconds < 2.5e9
}

// usualStep gives the step that most rows take, or 0 if the numbers do not advance like a sampler's clock.
func usualStep(values []float64) float64 {
	var steps []float64
	for i := 1; i < len(values); i++ {
		if step := values[i] - values[i-1]; step != 0 {
			steps = append(steps, step)
		}
	}
	if steps == nil {
		return 0
	}
	slices.Sort(steps)
	median, usual := steps[len(steps)/2], 0
	for _, step := range steps {
		if step/median > 0.45 && step/median < 2.2 {
			usual++
		}
	}
	if 3*usual < 2*len(steps) {
		return 0
	}
	return math.Abs(median)
}

// advancesLikeUnixTime tells times from a size in bytes, which stands still, leaps by weeks, or counts whole pages.
func advancesLikeUnixTime(values []float64) bool {
	if len(values) == 0 || slices.ContainsFunc(values, func(v float64) bool { return !isRecent(v) }) {
		return false
	}
	scale := unixScale(values[0])
	step := usualStep(values) * scale
	paged := scale >= 1e-3 && !slices.ContainsFunc(values, func(v float64) bool { return math.Mod(v-values[0], 4096) != 0 })
	return step > 0 && step <= units.Week && !paged
}

func (t *Table) sampleNumbers(index int) (values []float64) {
	for _, r := range t.sample {
		if n, ok := parseNumeral(r.cells[index]); ok {
			values = append(values, n.value)
		}
	}
	return values
}

// timeColumn gives the column with the best evidence of holding the samples' times, or -1 if none has any.
func (t *Table) timeColumn() int {
	if known := t.withRole(timeRole); known >= 0 {
		return known
	}
	best, surest := -1, 0
	for i := range t.columns {
		if evidence := t.timeEvidence(i); evidence > surest {
			best, surest = i, evidence
		}
	}
	if best < 0 {
		// Times in an unknown spelling are better reported as such than as absent.
		return slices.IndexFunc(t.columns, func(c column) bool { return isTimeWord(c.bare) && c.isText() && c.stamps == 0 && !t.isPs() })
	}
	return best
}

// timeEvidence is 0 unless a column's name or form says that it is the time. Among several, one that moves and has dates is best.
func (t *Table) timeEvidence(index int) (evidence int) {
	c := t.columns[index]
	if c.role != unknownRole || c.numbers+c.stamps == 0 || t.isOtherTime(index) {
		return 0
	}
	first := t.sample[0].cells[index]
	number, _ := parseNumeral(first)
	moves := slices.ContainsFunc(t.sample, func(r row) bool { return r.cells[index] != first })
	dated := c.isStamps() && t.firstStamp(index).date != date{}
	switch {
	case isTimeWord(c.bare):
		evidence = 3
	case dated && (moves || index == 0 || t.firstStamp(index).clock == 0), c.isStamps() && !dated && t.isWallClock(index):
		evidence = 2
	case !c.isText() && t.countsTime(index):
		evidence = 1
	default:
		return 0
	}
	if dated || unixScale(number.value) > 0 {
		evidence += 3
	}
	if moves {
		evidence += 6
	}
	return evidence
}

// isOtherTime knows the times that are not a sample's: CPU time, and when something started or last happened.
func (t *Table) isOtherTime(index int) bool {
	c := t.columns[index]
	if c.name == "TIME" && t.isPs() && t.firstStamp(index).date == (date{}) && (c.isStamps() || c.isText()) {
		return index > 0 || t.separator == blanks && t.firstStamp(index).seconds < units.Hour
	}
	switch c.bare {
	case "cputime", "utime", "stime", "lastupdate", "boottime":
		return true
	case "lstart", "started", "start", "starttime":
		return index > 0 || t.isPs() // In front, it is where each row's period starts.
	}
	return c.name == "TIME+"
}

// isWallClock tells a time of day that has no name from the CPU time of ps and top, which stalls or stands mid-row.
func (t *Table) isWallClock(index int) bool {
	s, stalls := t.firstStamp(index), false
	for i := 1; i < len(t.sample); i++ {
		stalls = stalls || t.sample[i].cells[index] == t.sample[i-1].cells[index]
	}
	switch {
	case s.hourly, index > 0 && t.columns[index-1].isStamps() && t.firstStamp(index-1).clock == 0:
		return true
	case s.stopwatch:
		return false
	case index == 0:
		return !stalls || s.seconds >= units.Hour
	}
	return !stalls && s.clock == 3 && (t.separator != blanks || s.seconds >= units.Hour)
}

// countsTime knows bare numbers as times by a hint in their name, or with no header by their being Unix times or counting from 0.
func (t *Table) countsTime(index int) bool {
	c, values := t.columns[index], t.sampleNumbers(index)
	if len(values) < 2 || len(t.columns) == 1 {
		return false
	}
	switch first, last := values[0], values[len(values)-1]; {
	case c.hintsAtTime():
		if first > last {
			slices.Reverse(values)
		}
		return first != last && (slices.IsSorted(values) || advancesLikeUnixTime(values))
	case t.header == nil:
		// Steps of exactly 1 are as likely the rows' numbers.
		step := usualStep(values)
		fromZero := index == 0 && step > 0 && step != 1 && min(first, last) >= 0 && min(first, last) <= step && step <= units.Day
		return advancesLikeUnixTime(values) || fromZero && (slices.IsSorted(values) || last < first && usualStep(values) == first-values[1])
	}
	return (slices.ContainsFunc(words(c.name), isTimeWord) || hasWord(c.name, "at", "when", "epoch", "unix")) && advancesLikeUnixTime(values)
}

// isSecondTime tells the columns of numbers that are times too, and so grow without anything aging.
func (t *Table) isSecondTime(index int) bool {
	c := t.columns[index]
	if isTimeWord(c.bare) || c.bare == "uptime" || t.isOtherTime(index) {
		return true
	}
	values := t.sampleNumbers(index)
	instant := len(values) > 0 && isRecent(values[0]) && c.measure.unit != units.Bytes &&
		(slices.ContainsFunc(words(c.name), isTimeWord) || hasWord(c.name, "at", "last", "updated", "created", "seen", "epoch"))
	return instant || (t.header != nil || index > 0) && t.countsTime(index)
}
