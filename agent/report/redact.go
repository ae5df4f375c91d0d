package report

import (
	"reflect"
	"regexp"
	"sync"
	"unicode"

	"rejuvd/agent/api"
)

const longestText = 1000

type secret struct {
	pattern *regexp.Regexp
	// keep is what stays of a match.
	keep string
}

// secrets are compiled at first use, which the daemon never comes to.
var secrets = sync.OnceValue(func() []secret {
	const quoted, scheme = `"(?:[^"\\]|\\.)*"?`, `[a-zA-Z][a-zA-Z0-9+.-]*://`
	return []secret{
		{regexp.MustCompile(`; its last output was ` + quoted), ""},
		// Up to the last @, since a password may hold one, or a slash. Between quotes it may hold spaces too.
		{regexp.MustCompile(`("` + scheme + `)(?:[^"\\]|\\.)*@`), "$1"},
		{regexp.MustCompile(`(` + scheme + `)\S*@`), "$1"},
		{regexp.MustCompile(`(` + scheme + `[^\s?#]*)[?#][^\s"]*`), "$1?…"},
		// The path of a webhook is its key.
		{regexp.MustCompile(`((?i:https?)://[^\s/"]*/)[^\s"]+`), "$1…"},
		{regexp.MustCompile(`(?i)((?:password|passwd|secret|token|api[_-]?key)\w*\s*=\s*|--(?:password|token)\s+|\bbearer\s+)(?:` + quoted + `|'[^']*'|\S+)`), "$1…"},
	}
})

// redact cleans every text in a report, so that a field that the API gains later is covered too.
func redact(r *Report) { cleanAll(reflect.ValueOf(r)) }

func cleanAll(value reflect.Value) {
	switch value.Kind() {
	case reflect.String:
		if value.CanSet() {
			value.SetString(clean(value.String()))
		}
	case reflect.Pointer:
		cleanAll(value.Elem())
	case reflect.Slice:
		for i := range value.Len() {
			cleanAll(value.Index(i))
		}
	case reflect.Struct:
		for i := range value.NumField() {
			cleanAll(value.Field(i))
		}
	}
}

// clean takes out secrets, and the characters with which a name could reorder the text around it.
func clean(text string) string {
	for _, s := range secrets() {
		text = s.pattern.ReplaceAllString(text, s.keep)
	}
	runes := []rune(text)
	if len(runes) > longestText {
		runes = append(runes[:longestText-1], '…')
	}
	for i, r := range runes {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			runes[i] = '\uFFFD'
		}
	}
	return string(runes)
}

// withoutCommand drops the detail of a restart command. Any argument may be a password,
// and nothing marks where the arguments end and the account of what happened begins.
func withoutCommand(a api.Action) api.Action {
	if a.Remedy != "run-command" {
		return a
	}
	a.Detail = "run its restart command"
	if a.Outcome != "done" && a.EndedAt != nil {
		a.Detail += "; `rejuvd history` says what went wrong"
	}
	return a
}
