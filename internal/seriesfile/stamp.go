package seriesfile

import (
	"strconv"
	"strings"
	"unicode"

	"rejuvd/internal/units"
)

// stamp is a cell read as a date, a time of day or both, as far as the cell alone can tell.
type stamp struct {
	date date
	// seconds is the time of day, less the zone's offset.
	seconds float64
	// clock counts the clock's fields. Two with nothing else may be minutes and seconds.
	clock int
	// hourly says that the clock surely starts with hours, and stopwatch that it surely does not.
	hourly, stopwatch bool
}

// date holds a date's numbers as written. The zero value is no date.
type date struct {
	fields [3]int
	// order is "ymd", "dmy" or "mdy", or "?" where the cell does not tell.
	order  string
	noYear bool
}

// zoneHours has the usual abbreviations. Some stand for several zones, but only a change of offset within a file matters.
var zoneHours = map[string]float64{
	"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
	"SAST": 2, "MSK": 3, "IST": 5.5, "WIB": 7, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5,
	"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5,
	"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}

// monthNames knows English, German, French, Spanish, Portuguese, Italian and Dutch, cut short anywhere.
var monthNames = func() map[string]int {
	months := map[string]int{}
	for i, names := range []string{
		"january januar janvier enero janeiro gennaio januari", "february februar février febrero fevereiro febbraio februari",
		"march märz mrz mars marzo março maart mrt", "april avril abril aprile", "may mai mayo maio maggio mei",
		"june juni juin junio junho giugno", "july juli juillet julio julho luglio", "august août agosto augustus",
		"september septembre septiembre setembro settembre", "october oktober octobre octubre outubro ottobre",
		"november novembre noviembre novembro", "december dezember décembre diciembre dezembro dicembre",
	} {
		for name := range strings.FieldsSeq(names) {
			for runes := []rune(name); len(runes) >= 3; runes = runes[:len(runes)-1] {
				months[string(runes)] = i + 1
			}
		}
	}
	delete(months, "jui") // juin or juillet
	return months
}()

func monthNamed(name string) int {
	if startsWithDigit(name) {
		return 0
	}
	return monthNames[strings.ToLower(name)]
}

func isWeekday(name string) bool {
	if len(name) < 2 || isDigit(name[0]) {
		return false
	}
	const days = " monday tuesday wednesday thursday friday saturday sunday" +
		" montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche"
	return strings.Contains(days, " "+strings.ToLower(name))
}

// halfOfDay is 'a' or 'p' for AM or PM, and otherwise 0.
func halfOfDay(text string) byte {
	switch text {
	case "AM", "am", "a.m.":
		return 'a'
	case "PM", "pm", "p.m.":
		return 'p'
	}
	return 0
}

var plainClock = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "年", "-", "月", "-", "日", " ", "时", ":", "時", ":", "分", ":", "秒", "")

// stampReader remembers the last date, since the next row's is nearly always the same.
type stampReader struct {
	before, after string
	date          date
}

func parseStamp(cell string) (stamp, bool) { return new(stampReader).parse(cell) }

func (r *stampReader) parse(cell string) (s stamp, ok bool) {
	if len(cell) < 4 || len(cell) > 64 {
		return s, false
	}
	if !isASCII(cell) {
		cell = plainClock.Replace(cell)
	}
	if cell[0] == '[' {
		cell = strings.Trim(cell, "[]")
	}
	colon := strings.IndexByte(cell, ':')
	if colon < 0 {
		return parseDate(cell, false)
	}
	start := colon
	for start > 0 && isDigit(cell[start-1]) {
		start--
	}
	if start > 0 && colon-start == 4 { // a web server's 10/Oct/2026:13:55:36
		start = colon + 1
	}
	after, ok := s.readClock(cell[start:])
	before := cell[:start]
	if !ok || before == "" {
		return s, ok && after == ""
	}
	if before != r.before || after != r.after {
		dated, ok := parseDate(before+" "+after, true)
		if !ok || dated.clock > 0 {
			return s, false
		}
		*r = stampReader{before, after, dated.date}
	}
	s.date, s.hourly = r.date, true
	return s, s.seconds < 2*units.Day
}

func leadingDigits(text string) (value, length int) {
	for length < len(text) && length < 15 && isDigit(text[length]) {
		value = value*10 + int(text[length]-'0')
		length++
	}
	return value, length
}

// readClock reads a time of day with its zone, and returns what is left.
func (s *stamp) readClock(text string) (rest string, ok bool) {
	var fields [3]int
	for {
		value, length := leadingDigits(text)
		if length == 0 || length > 6 || s.clock > 0 && (length > 2 || value > 60) {
			return "", false
		}
		fields[s.clock], text = value, text[length:]
		if s.clock++; s.clock == 3 || !strings.HasPrefix(text, ":") {
			break
		}
		text = text[1:]
	}
	if len(text) > 1 && (text[0] == '.' || text[0] == ',' || text[0] == ':') && isDigit(text[1]) {
		_, length := leadingDigits(text[1:])
		s.seconds, _ = strconv.ParseFloat("."+text[1:1+length], 64)
		text = text[1+length:]
		if s.clock == 2 {
			s.seconds, s.stopwatch = s.seconds*units.Minute, true
		}
	}
	start, end := word(text, 0)
	if half := halfOfDay(text[start:end]); half != 0 {
		if fields[0] > 12 {
			return "", false
		}
		fields[0] %= 12
		if half == 'p' {
			fields[0] += 12
		}
		text, s.hourly = text[end:], true
	}
	offset, rest := cutZone(strings.TrimSpace(text))
	s.seconds += float64(fields[0]*3600+fields[1]*60+fields[2]) - offset
	return rest, s.clock >= 2
}

// cutZone reads "Z", "CET", "+01:00", "GMT+1" or "+0100 CET".
func cutZone(text string) (offset float64, rest string) {
	if text == "" || text == "Z" {
		return 0, ""
	}
	rest = strings.TrimLeftFunc(text, unicode.IsUpper)
	offset = zoneHours[text[:len(text)-len(rest)]] * units.Hour
	if len(rest) > 1 && (rest[0] == '+' || rest[0] == '-') && isDigit(rest[1]) {
		hours, length := leadingDigits(rest[1:])
		minutes, negative := 0, rest[0] == '-'
		rest = rest[1+length:]
		if length > 2 {
			hours, minutes = hours/100, hours%100
		} else if strings.HasPrefix(rest, ":") {
			minutes, length = leadingDigits(rest[1:])
			rest = rest[1+length:]
		}
		if hours > 14 || minutes > 59 {
			return 0, text
		}
		offset = float64(hours*3600 + minutes*60)
		if negative {
			offset = -offset
		}
		rest = strings.TrimLeftFunc(strings.TrimSpace(rest), unicode.IsUpper)
	}
	return offset, strings.TrimSpace(rest)
}
