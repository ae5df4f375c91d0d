package report

import (
	"cmp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"rejuvd/agent/api"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// subject puts a target in words: "the guest db1".
func subject(text string) string {
	id := target.Parse(text)
	switch {
	case id.Kind == target.Spares:
		id.Kind = target.Service
	case id.Name == "" && id != target.TheHost: // a culprit may be a file or a bridge
		return text
	}
	return strings.TrimSpace("the " + string(id.Kind) + " " + id.Name)
}

// resource puts a signal's name in words.
func resource(signal string) string {
	return cmp.Or(map[string]string{
		"descriptors": "open files", "file_handles": "open files", "guest_memory": "memory inside the guest",
		"slab": "kernel memory (slab)", "percpu": "kernel memory (per-CPU)", "vmalloc": "kernel memory (vmalloc)",
		"swap": "swap space", "pids": "process ids", "space": "space used", "cpu_per_load": "CPU use per guest", "cpu_per_event": "CPU time for the same work",
	}[signal], strings.ReplaceAll(signal, "_", " "))
}

// remedy is the noun for what would be done to a target.
func remedy(text string) string {
	nouns := map[target.Kind]string{target.Host: "reboot", target.Guest: "renewal", target.Spares: "switch-over"}
	return cmp.Or(nouns[target.Parse(text).Kind], "restart")
}

func capital(text string) string {
	initial, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(initial)) + text[size:]
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	return capital(strings.TrimSuffix(text, ".")) + "."
}

func date(t time.Time) string { return t.UTC().Format("2 Jan 2006 15:04") }

// chance claims no precision at either end.
func chance(share float64) string {
	switch {
	case share < 0.001:
		return "under 0.1%"
	case share > 0.99:
		return "over 99%"
	}
	return strconv.FormatFloat(100*share, 'g', 2, 64) + "%"
}

func count(n int, noun string) string { return units.Counted(float64(n), noun) }

func times(n int) string {
	if n == 1 {
		return "once"
	}
	return count(n, "time")
}

// list joins with commas and a last "and".
func list(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

func runsOut(f *api.Forecast) string {
	if f.Estimate <= 0 {
		return "now"
	}
	return "in about " + units.Span(f.Estimate)
}

// interval is a forecast's range, or "" if its ends round to the same.
func interval(f *api.Forecast) string {
	low := units.Span(f.Low)
	if f.High == nil {
		return low + " or more"
	}
	high := units.Span(*f.High)
	if high == low {
		return ""
	}
	_, unit, _ := strings.Cut(high, " ")
	return strings.TrimSuffix(low, " "+unit) + " to " + high
}

func rate(s api.Signal) string { return s.Unit.RateOver(s.SlopePerSecond, s.SpanSeconds) }
