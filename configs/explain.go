package configs

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"rejuvd/internal/suggest"
)

// key is a key or a table that the config knows.
type key struct {
	table, name string
	// form says how its value is written.
	form string
}

func (k key) path() string { return strings.TrimPrefix(k.table+"."+k.name, ".") }

// explain rewrites the decoder's error to name the line, the cause and the fix.
func explain(err error, lines []string) error {
	var unknown *toml.StrictMissingError
	if errors.As(err, &unknown) {
		var all []error
		for _, one := range unknown.Errors {
			line, _ := one.Position()
			all = append(all, fmt.Errorf("line %d: %s", line, explainUnknown(one.Key())))
		}
		return errors.Join(all...)
	}
	var malformed *toml.DecodeError
	if !errors.As(err, &malformed) {
		return errors.New(strings.TrimPrefix(err.Error(), "toml: "))
	}
	line, _ := malformed.Position()
	text := strings.TrimSpace(lines[min(max(line, 1), len(lines))-1])
	return fmt.Errorf("line %d: %s, in: %.120s", line, explainMalformed(malformed, text), strings.ToValidUTF8(text, "?"))
}

func explainMalformed(err *toml.DecodeError, line string) string {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	switch {
	case !utf8.ValidString(line):
		return "this is not UTF-8; save the file as UTF-8"
	case strings.ContainsAny(line, "“”‘’„"):
		return `curly quotes; write plain ones (")`
	case strings.Contains(line, "\u00a0"):
		return "a no-break space; write a plain space"
	case strings.Contains(line, "\r"):
		return "lines end in a bare carriage return; save the file with Unix line ends"
	}
	name, _, _ := strings.Cut(strings.Trim(line, "[]"), "=")
	for _, k := range knownKeys(reflect.TypeFor[Config](), "") {
		if k.name != strings.TrimSpace(name) {
			continue
		}
		if strings.Contains(cause, "cannot ") {
			return fmt.Sprintf("%s must be %s", k.name, k.form)
		}
		if !strings.Contains(cause, "; write") && !strings.Contains(cause, "already") {
			return fmt.Sprintf("%s (%s must be %s)", cause, k.name, k.form)
		}
	}
	return cause
}

func explainUnknown(path []string) string {
	table, name := strings.Join(path[:len(path)-1], "."), path[len(path)-1]
	var near, everywhere []string
	known := knownKeys(reflect.TypeFor[Config](), "")
	for _, k := range known {
		everywhere = append(everywhere, k.path())
		if k.table == table {
			near = append(near, k.path())
		}
	}
	typed := strings.Join(path, ".")
	if i := slices.IndexFunc(known, func(k key) bool { return k.name == name }); i >= 0 {
		if known[i].table == "" {
			return fmt.Sprintf("unknown key %q; %q belongs at the top, before the first table", typed, name)
		}
		return fmt.Sprintf("unknown key %q; did you mean %q?", typed, known[i].path())
	}
	if len(near) == 0 {
		near = everywhere
	}
	return fmt.Sprintf("unknown key %q; did you mean %q?", typed, suggest.Nearest(typed, near))
}

func knownKeys(table reflect.Type, path string) []key {
	var keys []key
	for field := range table.Fields() {
		k := key{table: path, name: field.Tag.Get("toml")}
		var inner reflect.Type
		k.form, inner = formOf(field.Type, k.path())
		keys = append(keys, k)
		if inner != nil {
			keys = append(keys, knownKeys(inner, k.path())...)
		}
	}
	return keys
}

// formOf also returns the struct behind a table.
func formOf(t reflect.Type, path string) (string, reflect.Type) {
	switch {
	case t == reflect.TypeFor[Duration]():
		return `a duration in quotes, like "15s" or "30d"`, nil
	case t == reflect.TypeFor[Size]():
		return `a size in quotes, like "2GiB"`, nil
	case t.Kind() == reflect.String || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "text in quotes", nil
	case t.Kind() == reflect.Bool:
		return "true or false", nil
	case t.Kind() == reflect.Struct:
		return "a table, written [" + path + "]", t
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct:
		return "a list of tables, each written [[" + path + "]]", t.Elem()
	case t.Kind() == reflect.Slice:
		return `a list, like ["first", "second"]`, nil
	default:
		return "a number, without quotes", nil
	}
}
