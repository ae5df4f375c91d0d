package seriesfile

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// largest keeps sums and squares of values finite.
const largest = 1e100

// numeral is a cell read as a number, as far as the cell alone can tell.
type numeral struct {
	value float64
	// mark is the decimal mark that the cell proves the file to use, or 0.
	mark byte
	// doubtful is the mark in a cell like "1,234". Value takes it as decimal, and grouped as thousands.
	doubtful byte
	grouped  float64
	// suffix is what follows the digits, with the space before it if there is one.
	suffix string
	// paired says that a second size followed, as in Docker's "512MiB / 2GiB".
	paired bool
}

func isMissing(cell string) bool {
	if len(cell) > len("undefined") || startsWithDigit(cell) {
		return false
	}
	switch strings.ToLower(cell) {
	case "", "-", "--", "–", "—", "?", "null", "nil", "none", "nan", "-nan", "na", "n/a", "#n/a", "<na>", `\n`, "undefined", "no data":
		return true
	}
	return false
}

var plainSigns = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'")

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

func parseNumeral(cell string) (n numeral, ok bool) {
	if whole, ok := parseWhole(cell); ok {
		return numeral{value: float64(whole)}, true
	}
	if !isASCII(cell) {
		cell = plainSigns.Replace(width.Fold.String(cell))
	}
	sign := 1.0
	switch last := len(cell) - 1; {
	case last < 1:
	case cell[0] == '-':
		sign, cell = -1, cell[1:]
	case cell[0] == '+':
		cell = cell[1:]
	case cell[0] == '(' && cell[last] == ')':
		sign, cell = -1, cell[1:last]
	case cell[last] == '-':
		sign, cell = -1, cell[:last]
	}
	digits, exponent, suffix := cutNumeral(cell)
	if unit, _, paired := strings.Cut(suffix, " / "); paired && isSizeWord(unit) {
		suffix, n.paired = unit, true
	}
	if digits == "" || suffix != "" && !isSuffix(suffix) {
		return n, false
	}
	n.suffix = suffix
	plain, ok := n.readMarks(digits, exponent != "")
	if !ok {
		return n, false
	}
	value, err := strconv.ParseFloat(plain+exponent, 64)
	n.value = sign * value
	if n.doubtful != 0 {
		n.grouped = math.Round(n.value * 1000)
	}
	return n, err == nil && value <= largest
}

// parseWhole is the quick way for the commonest cell: digits alone, few enough to be exact.
func parseWhole(cell string) (whole int64, ok bool) {
	for i := range len(cell) {
		if !isDigit(cell[i]) {
			return 0, false
		}
		whole = whole*10 + int64(cell[i]-'0')
	}
	return whole, cell != "" && len(cell) <= 18
}

func isWhole(cell string) bool {
	_, ok := parseWhole(cell)
	return ok
}

func cutNumeral(cell string) (digits, exponent, suffix string) {
	end := 0
	for ; end < len(cell); end++ {
		c := cell[end]
		if !isDigit(c) && c != '.' && c != ',' && (c != ' ' && c != '\'' || !startsWithDigit(cell[end+1:])) {
			break
		}
	}
	after := end
	if end+1 < len(cell) && cell[end]|0x20 == 'e' {
		i := end + 1
		if cell[i] == '+' || cell[i] == '-' {
			i++
		}
		for ; i < len(cell) && isDigit(cell[i]); i++ {
			after = i + 1
		}
	}
	return cell[:end], cell[end:after], cell[after:]
}

// isSuffix admits the known units, and any one word that stands apart from the digits.
func isSuffix(suffix string) bool {
	if _, known := suffixUnit(suffix); known {
		return true
	}
	return len(suffix) > 1 && suffix[0] == ' ' && !strings.ContainsFunc(suffix[1:], func(r rune) bool {
		return !unicode.IsLetter(r) && r != '/' && r != '°'
	})
}

// readMarks works out which marks group thousands and which is decimal, and respells the digits for strconv.
func (n *numeral) readMarks(digits string, hasExponent bool) (string, bool) {
	first, last := -1, -1
	for i := range len(digits) {
		if !isDigit(digits[i]) {
			last = i
			if first < 0 {
				first = i
			}
		}
	}
	if first < 0 {
		return digits, true
	}
	group, mark := digits[first], digits[last]
	isPoint := mark == '.' || mark == ','
	if first == last && isPoint {
		if len(digits)-last == 4 && first >= 1 && first <= 3 && digits[0] != '0' && !hasExponent {
			n.doubtful = mark
		} else if last < len(digits)-1 {
			n.mark = mark
		}
		if mark == ',' {
			digits = digits[:last] + "." + digits[last+1:]
		}
		return digits, true
	}
	whole, fraction := digits, ""
	switch {
	case isPoint && mark != group:
		whole, fraction, n.mark = digits[:last], "."+digits[last+1:], mark
	case group == ',':
		n.mark = '.'
	case group == '.':
		n.mark = ','
	}
	groups := strings.Split(whole, string(rune(group)))
	for i, part := range groups {
		// Indian usage has groups of two before the last.
		fits := len(part) == 3 || i == 0 && len(part) < 3 && digits[0] != '0' || group == ',' && len(part) == 2 && i < len(groups)-1
		if _, ok := parseWhole(part); !ok || !fits {
			return "", false
		}
	}
	return strings.Join(groups, "") + fraction, true
}
