package seriesfile

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// dateParts cuts a date into its numbers, with how many digits each has, and its month's name.
func dateParts(text string) (numbers, lengths []int, month int, ok bool) {
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case isDigit(text[0]):
			var value int
			value, size = leadingDigits(text)
			numbers, lengths = append(numbers, value), append(lengths, size)
		case unicode.IsLetter(r):
			size = len(text) - len(strings.TrimLeftFunc(text, unicode.IsLetter))
			name := text[:size]
			if named := monthNamed(name); named > 0 {
				month = named
			} else if !isWeekday(name) && !strings.Contains(" T Z at of de st nd rd th ", " "+name+" ") {
				return nil, nil, 0, false
			}
		case !strings.ContainsRune(" -/.,_:", r):
			return nil, nil, 0, false
		}
		text = text[size:]
	}
	return numbers, lengths, month, len(numbers) > 0
}

// parseDate reads a date, and a clock after it that is written without colons.
func parseDate(text string, beforeClock bool) (s stamp, ok bool) {
	n, lengths, month, ok := dateParts(text)
	if !ok {
		return s, false
	}
	if month == 0 && lengths[0] >= 8 {
		n, lengths = unpackDigits(n, lengths)
	}
	if month == 0 && (len(n) == 5 || len(n) == 6) && max(lengths[0], lengths[2]) == 4 {
		n = append(n, 0)
		if n[3] > 23 || n[4] > 59 || n[5] > 60 {
			return s, false
		}
		s.seconds, s.clock, s.hourly, n = float64(n[3]*3600+n[4]*60+n[5]), 3, true, n[:3]
	}
	unsure := "?"
	if strings.Contains(text, ".") && !strings.ContainsAny(text, "/-") {
		unsure = "dmy" // nobody puts the month first with dots
	}
	switch {
	case month > 0 && len(n) == 1 && lengths[0] == 4:
		s.date = date{fields: [3]int{n[0], month, 1}, order: "ymd"}
	case month > 0 && len(n) == 1:
		s.date = date{fields: [3]int{n[0], month}, order: "dmy", noYear: true}
	case month > 0 && len(n) == 2 && lengths[0] == 4:
		s.date = date{fields: [3]int{n[0], month, n[1]}, order: "ymd"}
	case month > 0 && len(n) == 2:
		s.date = date{fields: [3]int{n[0], month, n[1]}, order: "dmy"}
	case month > 0:
		return s, false
	case len(n) == 3 && lengths[0] == 4:
		s.date = date{fields: [3]int(n), order: "ymd"}
	case len(n) == 3 && (lengths[2] == 2 || lengths[2] == 4) && (beforeClock || s.clock > 0 || !strings.Contains(text, " ")):
		s.date = date{fields: [3]int(n), order: unsure}
	case len(n) == 2 && lengths[0] == 4 && strings.ContainsAny(text, "-/"):
		s.date = date{fields: [3]int{n[0], n[1], 1}, order: "ymd"}
	case len(n) == 2 && (beforeClock || strings.ContainsAny(text, "-/") || strings.Count(text, ".") == 2):
		s.date = date{fields: [3]int{n[0], n[1]}, order: unsure, noYear: true}
	default:
		return s, false
	}
	for _, order := range dateOrders {
		if _, _, _, ok := s.date.in(order); ok {
			return s, true
		}
	}
	return s, false
}

// unpackDigits cuts 20261221T071500 and the like into fields.
func unpackDigits(numbers, lengths []int) (fields, widths []int) {
	var digits string
	for i, n := range numbers {
		text := strconv.Itoa(n)
		digits += strings.Repeat("0", lengths[i]-len(text)) + text
	}
	if !hasAnyPrefix(digits, "19", "20") || len(digits) != 8 && len(digits) != 12 && len(digits) != 14 || lengths[0]%2 != 0 || lengths[0] == 10 {
		return nil, nil
	}
	for size := 4; digits != ""; digits, size = digits[size:], 2 {
		value, _ := leadingDigits(digits[:size])
		fields, widths = append(fields, value), append(widths, size)
	}
	return fields, widths
}
