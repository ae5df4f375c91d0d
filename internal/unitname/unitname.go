// Package unitname matches the names of systemd services against what a config says.
package unitname

import (
	"path"
	"strings"
)

// IsPattern is true of a unit with *, ? or [...] in it. No unit's name has those.
func IsPattern(unit string) bool { return strings.ContainsAny(unit, "*?[") }

// Valid is false of a pattern that cannot be parsed.
func Valid(pattern string) bool {
	_, err := path.Match(literalBackslashes(pattern), "")
	return err == nil
}

// Matches compares a service with a pattern or a name. Either may leave out ".service".
func Matches(pattern, unit string) bool {
	matched, _ := path.Match(literalBackslashes(Short(pattern)), Short(unit))
	return matched && unit != ""
}

// Short is a service's name without its suffix.
func Short(unit string) string { return strings.TrimSuffix(unit, ".service") }

// literalBackslashes keeps systemd's escapes, such as \x2d, from being taken for the pattern's.
func literalBackslashes(pattern string) string { return strings.ReplaceAll(pattern, `\`, `\\`) }
