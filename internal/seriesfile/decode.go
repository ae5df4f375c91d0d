package seriesfile

import (
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// terminalCodes clear the screen before a line, as docker stats does even into a file, or colour a word.
var terminalCodes = regexp.MustCompile(`(?m)^(\x1b\[[0-9;?]*[A-Za-z])+|\x1b\[[0-9;]*[mK]`)

// readText gives the input as UTF-8 whose lines end in "\n" or "\r\n".
func readText(input io.Reader) (string, error) {
	raw, err := readBytes(input)
	if err != nil {
		return "", err
	}
	text, err := decode(raw)
	if err != nil {
		return "", err
	}
	if strings.Contains(text, "\x1b") {
		text = terminalCodes.ReplaceAllString(text, "")
	}
	// Files that were joined end to end have a byte-order mark at each joint.
	text = strings.ReplaceAll(strings.TrimPrefix(text, "\ufeff"), "\ufeff", "")
	if strings.Count(text, "\r") != strings.Count(text, "\r\n") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	text = plainSpaces(text)
	switch start := strings.TrimSpace(text); {
	case start == "":
		return "", errors.New("the input is empty")
	case strings.HasPrefix(start, "<!"), strings.HasPrefix(start, "<?xml"), strings.HasPrefix(start, "<html"):
		return "", errors.New("this is HTML or XML, not a table; save it as CSV")
	}
	return text, nil
}

// utf16Of gives nil for text that is not UTF-16.
func utf16Of(raw string) encoding.Encoding {
	unmarked := len(raw) >= 4 && raw[0] != raw[1] && raw[2] != raw[3]
	switch {
	case strings.HasPrefix(raw, "\xff\xfe"), unmarked && raw[1] == 0 && raw[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(raw, "\xfe\xff"), unmarked && raw[0] == 0 && raw[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

func decode(raw string) (string, error) {
	if wide := utf16Of(raw); wide != nil {
		text, err := wide.NewDecoder().String(raw)
		if err != nil || strings.Count(text[:min(len(text), 256)], "\x00") > 4 {
			return "", errBinary
		}
		return text, nil
	}
	if utf8.ValidString(raw) {
		return raw, nil
	}
	// Byte by byte, since a file that two programs wrote may hold both encodings.
	var text strings.Builder
	text.Grow(len(raw) + len(raw)/16)
	for i := 0; i < len(raw); {
		r, size := utf8.DecodeRuneInString(raw[i:])
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(raw[i])
		}
		text.WriteRune(r)
		i += size
	}
	return text.String(), nil
}

// plainSpaces replaces no-break spaces, but for those that group thousands.
func plainSpaces(text string) string {
	const noBreak = "\u00a0"
	if !strings.Contains(text, noBreak) {
		return text
	}
	var plain strings.Builder
	plain.Grow(len(text))
	for {
		before, after, found := strings.Cut(text, noBreak)
		plain.WriteString(before)
		if !found {
			return plain.String()
		}
		text = after
		if before != "" && isDigit(before[len(before)-1]) && startsWithDigit(after) {
			plain.WriteString(noBreak)
		} else {
			plain.WriteByte(' ')
		}
	}
}

func hasAnyPrefix(text string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(text, prefix) {
			return true
		}
	}
	return false
}
