package configs

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"rejuvd/internal/suggest"
	"rejuvd/internal/weekly"
)

// key is a key or a table that the config knows.
type key struct {
	table, name string
	// form says how its value is written.
	form string
}

func (k key) path() string { return join(k.table, k.name) }

// explain rewrites the decoder's error to name the line, the cause and the fix.
func explain(err error, file source) error {
	var unknown *toml.StrictMissingError
	if errors.As(err, &unknown) {
		var all []error
		for _, one := range unknown.Errors[:min(len(unknown.Errors), maxFaults)] {
			line, _ := one.Position()
			all = append(all, fmt.Errorf("line %d: %s", line, explainUnknown(one.Key())))
		}
		return errors.Join(all...)
	}
	cause := printable(strings.TrimPrefix(err.Error(), "toml: "))
	line := failedLine(err, file)
	if line == 0 {
		return errors.New(cause)
	}
	text, table := file.line(line)
	return fmt.Errorf("line %d: %s, in: %.120s", line, explainMalformed(cause, text, table), printable(text))
}

func failedLine(err error, file source) int {
	var malformed *toml.DecodeError
	if errors.As(err, &malformed) {
		line, _ := malformed.Position()
		return line
	}
	// The decoder gives no position for a duration or a size that is not in quotes.
	known := knownKeys(reflect.TypeFor[Config](), "")
	for _, e := range file.entries {
		quoted := func(k key) bool { return strings.HasSuffix(e.path, k.name) && strings.Contains(k.form, "in quotes") }
		if e.bare != "" && slices.ContainsFunc(known, quoted) && strings.HasPrefix(err.Error(), strconv.Quote(e.bare)) {
			return file.lineAt(e.offset)
		}
	}
	return 0
}

// printable keeps the file's bytes from acting on a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\t' || unicode.IsGraphic(r) {
			return r
		}
		return utf8.RuneError
	}, text)
}

func explainMalformed(cause, line, table string) string {
	code, _, _ := strings.Cut(line, "#")
	switch {
	case !utf8.ValidString(line):
		return "this is not UTF-8; save the file as UTF-8"
	case strings.Contains(line, "\r"):
		return "lines end in a bare carriage return; save the file with Unix line ends"
	case strings.ContainsAny(code, "“”‘’„"):
		return `curly quotes; write plain ones (")`
	case strings.Contains(code, "\u00a0"):
		return "a no-break space; write a plain space"
	case strings.Contains(cause, "already"):
		return cause + "; keep only one"
	case strings.Contains(cause, "; "):
		return cause
	}
	name, _, _ := strings.Cut(code, "=")
	path := join(table, strings.TrimSpace(name))
	if strings.HasPrefix(code, "[") {
		path = strings.Trim(code, "[] \t")
	}
	for _, k := range knownKeys(reflect.TypeFor[Config](), "") {
		switch {
		case k.path() != path:
		case strings.Contains(cause, "cannot "):
			return fmt.Sprintf("%s must be %s", path, k.form)
		default:
			return fmt.Sprintf("%s (%s must be %s)", cause, path, k.form)
		}
	}
	return cause + `; a line holds a [table], a key = "value" or a # comment`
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
	case t == reflect.TypeFor[[]weekly.Window]():
		return `a list of windows, like ["Sat 02:00 4h"]`, nil
	case t == reflect.TypeFor[[][]string]():
		return `a list of commands, like [["pgrep", "backup"], ["/usr/local/sbin/may-reboot"]]`, nil
	case t.Kind() == reflect.String:
		return "text in quotes", nil
	case t.Kind() == reflect.Float64:
		return "a number, without quotes", nil
	case t.Kind() == reflect.Bool:
		return "true or false", nil
	case t.Kind() == reflect.Struct:
		return "a table, written [" + path + "]", t
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct:
		return "a list of tables, each written [[" + path + "]]", t.Elem()
	case t.Kind() == reflect.Slice:
		return `a list, like ["first", "second"]`, nil
	default:
		return "a whole number, without quotes", nil
	}
}
