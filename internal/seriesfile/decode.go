package seriesfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// The limits on input. A file is held in memory whole, and each number takes eight bytes more.
const (
	maxBytes   = 256 << 20
	maxCells   = 50_000_000
	maxColumns = 10_000
	maxSeries  = 10_000
	maxTables  = 32
)

var errTooLarge = fmt.Errorf("larger than the limit of %d MiB; keep a shorter period or fewer columns", maxBytes>>20)

// readText gives the input as UTF-8 whose lines end in "\n" or "\r\n".
func readText(input io.Reader) (string, error) {
	var raw strings.Builder
	if file, ok := input.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			if info.Size() > maxBytes {
				return "", errTooLarge
			}
			raw.Grow(int(info.Size()))
		}
	}
	if _, err := io.Copy(&raw, io.LimitReader(input, maxBytes+1)); err != nil {
		return "", err
	}
	if raw.Len() > maxBytes {
		return "", errTooLarge
	}
	text, err := decode(raw.String())
	if err != nil {
		return "", err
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
	case strings.HasPrefix(start, `{"`), strings.HasPrefix(start, "{\n"), strings.HasPrefix(start, "[{"):
		return "", errors.New("this is JSON, not a table; save it as CSV")
	case strings.HasPrefix(start, "<!"), strings.HasPrefix(start, "<?xml"), strings.HasPrefix(start, "<html"):
		return "", errors.New("this is HTML or XML, not a table; save it as CSV")
	}
	return text, nil
}

func decode(raw string) (string, error) {
	switch {
	case hasAnyPrefix(raw, "\x1f\x8b", "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh9"):
		return "", errors.New("this file is compressed; unpack it, or pipe it in, as in: zcat FILE | rejuvd analyze -")
	case hasAnyPrefix(raw, "PK\x03\x04", "\xd0\xcf\x11\xe0"):
		return "", errors.New("this is a workbook or an archive, not text; save the sheet as CSV")
	case hasAnyPrefix(raw, "\x96\xd5", "\xd5\x96"):
		return "", errors.New("this is sysstat's binary data; turn it into text with: sadf -d FILE -- -r")
	}
	var err error
	unmarked := len(raw) >= 4 && raw[0] != raw[1] && raw[2] != raw[3]
	if strings.HasPrefix(raw, "\xff\xfe") || unmarked && raw[1] == 0 && raw[3] == 0 {
		raw, err = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().String(raw)
	} else if strings.HasPrefix(raw, "\xfe\xff") || unmarked && raw[0] == 0 && raw[2] == 0 {
		raw, err = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().String(raw)
	}
	// Rotation leaves NULs at a log's start, and a crash later on; those cost only the lines they are in.
	raw = strings.TrimLeft(raw, "\x00")
	if err != nil || strings.Count(raw[:min(len(raw), 256)], "\x00") > 4 {
		return "", errors.New("this is binary data, not text in UTF-8, UTF-16 or Windows-1252")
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
