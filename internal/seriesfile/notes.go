package seriesfile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// skip is a reason to leave something out.
type skip struct{ what, why, column string }

type tally struct {
	skip
	count, line int
	example     string
}

// noteLog counts skips by their reason, so that a million of them make one note.
type noteLog struct {
	notes   []string
	tallies []*tally
	byCause map[skip]*tally
	topics  []string
}

// once keeps the first note on a topic.
func (l *noteLog) once(topic, format string, args ...any) {
	if !slices.Contains(l.topics, topic) {
		l.topics, l.notes = append(l.topics, topic), append(l.notes, fmt.Sprintf(format, args...))
	}
}

func (l *noteLog) skip(cause skip, line int, example string) {
	if l.byCause[cause] == nil {
		if l.byCause == nil {
			l.byCause = map[skip]*tally{}
		}
		l.byCause[cause] = &tally{skip: cause, line: line, example: strings.Clone(example[:min(len(example), 256)])}
		l.tallies = append(l.tallies, l.byCause[cause])
	}
	l.byCause[cause].count++
}

func (t *Table) notef(format string, args ...any) {
	note := fmt.Sprintf(format, args...)
	t.log.once(note, "%s", note)
}

// Notes tells what has been skipped or assumed so far. The user should see every one.
func (t *Table) Notes() []string {
	notes := slices.Clone(t.log.notes)
	for _, tally := range t.log.tallies {
		note := fmt.Sprintf("skipped %s %s", counted(tally.count, tally.what), tally.why)
		if tally.column != "" {
			note += " in column " + quote(tally.column)
		}
		note += ", "
		if tally.count > 1 {
			note += "the first "
		}
		note += "on line " + strconv.Itoa(tally.line)
		if tally.example != "" {
			note += ": " + quote(tally.example)
		}
		notes = append(notes, note)
	}
	return notes
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return strconv.Itoa(count) + " " + noun
}

// quote makes text from a file safe and short enough for a message.
func quote(text string) string {
	const longest = 60
	if text = strings.TrimSpace(text); len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return strconv.Quote(text)
}

func quoteAll(names []string) string {
	const most = 30
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}
