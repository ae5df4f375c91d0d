// Package safetext makes text from outside safe to show.
package safetext

import (
	"strings"
	"unicode"
)

// Printable keeps names from files, guests and processes from steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return '?'
		}
		return r
	}, text)
}
