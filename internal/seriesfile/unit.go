package seriesfile

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"rejuvd/internal/units"
)

// measure is a unit as a multiple of one that rejuvd can print. The zero value is no unit.
type measure struct {
	unit  units.Unit
	scale float64
}

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
)

func sizeOf(bytes float64) measure { return measure{units.Bytes, bytes} }

var percent = measure{units.Ratio, 0.01}

// namedUnits are the units that a header may give, in lower case.
var namedUnits = func() map[string]measure {
	named := map[string]measure{"%": percent}
	add := func(unit units.Unit, scale float64, names ...string) {
		for _, name := range names {
			named[name] = measure{unit, scale}
		}
	}
	add(units.Ratio, 0.01, "percent", "pct")
	add(units.Watts, 1, "w", "watts")
	add(units.Bytes, 1, "b", "byte", "bytes")
	for i, prefix := range []string{"k", "m", "g", "t", "p"} {
		// Tools that report memory mean powers of two by KB and MB too.
		add(units.Bytes, float64(int64(kibibyte)<<(10*i)), prefix+"b", prefix+"ib", prefix+"bytes")
	}
	add(units.Seconds, 1e-9, "ns", "nanoseconds")
	add(units.Seconds, 1e-6, "us", "µs", "μs", "microseconds")
	add(units.Seconds, 1e-3, "ms", "msec", "millis", "milliseconds")
	add(units.Seconds, 1, "s", "sec", "secs", "second", "seconds")
	add(units.Seconds, units.Minute, "min", "mins", "minute", "minutes")
	add(units.Seconds, units.Hour, "h", "hr", "hrs", "hour", "hours")
	add(units.Seconds, units.Day, "d", "day", "days")
	add(units.Seconds, units.Week, "week", "weeks")
	add(units.Seconds, units.Year, "year", "years")
	return named
}()

// suffixes are the units that a cell may carry, as Grafana, free -h and sar -h write them.
var suffixes = func() map[string]measure {
	known := map[string]measure{}
	add := func(name string, m measure) { known[name], known[" "+name] = m, m }
	for name, m := range namedUnits {
		add(name, m)
	}
	add("B", measure{units.Bytes, 1})
	add("B/s", measure{units.Plain, 1})
	add("W", measure{units.Watts, 1})
	add("kW", measure{units.Watts, 1000})
	binary, decimal := 1.0, 1.0
	for _, prefixes := range []string{"kK", "M", "G", "T", "P"} {
		binary, decimal = binary*kibibyte, decimal*1000
		for prefix := range strings.SplitSeq(prefixes, "") {
			add(prefix+"iB", measure{units.Bytes, binary})
			add(prefix+"i", measure{units.Bytes, binary})
			add(prefix+"B", measure{units.Bytes, decimal})
			add(prefix+"iB/s", measure{units.Plain, binary})
			add(prefix+"B/s", measure{units.Plain, decimal})
			known[prefix], known[" "+prefix] = measure{units.Bytes, binary}, measure{units.Plain, decimal}
		}
	}
	known["g"] = known["G"]
	add("Mil", measure{units.Plain, 1e6})
	add("Bil", measure{units.Plain, 1e9})
	add("Tri", measure{units.Plain, 1e12})
	return known
}()

func suffixUnit(suffix string) (measure, bool) {
	m, known := suffixes[suffix]
	return m, known
}

func isSizeWord(cell string) bool {
	return strings.HasSuffix(cell, "B") && suffixes[cell].unit == units.Bytes
}

// words cuts a name into lower-case words: "MemFree_kB" is mem, free, kb.
func words(name string) []string {
	var spaced strings.Builder
	runes := []rune(width.Fold.String(name))
	for i, r := range runes {
		if r == '%' || i > 0 && i+1 < len(runes) && unicode.IsUpper(r) && unicode.IsLower(runes[i-1]) && unicode.IsLetter(runes[i+1]) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		if r == '%' {
			spaced.WriteByte(' ')
		}
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '%' })
}

// folded is a name without its case, spaces and punctuation.
func folded(name string) string { return strings.Join(words(name), "") }

func isRate(name string) bool { return strings.Contains(name, "/s") || strings.Contains(name, "_per_") }

// nameUnit finds the unit in a name like "RSS (MiB)", "rss_bytes" or "%MEM", and gives the rest folded.
func nameUnit(name string) (bare string, m measure) {
	parts := words(name)
	last := len(parts) - 1
	if last < 1 || isRate(name) {
		return folded(name), measure{}
	}
	// As a last word without brackets, these are more often a label or a minimum than a unit.
	doubtful := slices.Contains([]string{"b", "d", "w", "min", "us"}, parts[last]) && !strings.ContainsAny(name, "([（")
	if m, known := namedUnits[parts[last]]; known && (!doubtful || isTimeWord(parts[0])) {
		return strings.Join(parts[:last], ""), m
	}
	if parts[0] == "%" {
		m = percent
	}
	return folded(name), m
}

// fallsWithUse tells the names of what is left, such as kbmemfree and MemAvailable, from those of what is taken.
func fallsWithUse(name string) bool {
	parts := words(name)
	if isRate(name) || strings.Contains(name, " - ") && strings.Contains(folded(name), "total") || slices.Contains(parts, "used") {
		return false
	}
	return slices.ContainsFunc(parts, func(part string) bool {
		for _, stem := range []string{"free", "avail", "available", "remaining", "headroom", "unused", "usable"} {
			if strings.HasSuffix(part, stem) && !strings.HasSuffix(part, "un"+stem) ||
				hasAnyPrefix(part, stem+"mem", stem+"ram", stem+"swap", stem+"space") {
				return true
			}
		}
		return false
	})
}

// OfMetric returns a series with no samples, and the unit and direction that a Prometheus metric's name tells.
func OfMetric(name string) Series {
	_, m := nameUnit(name)
	if strings.HasSuffix(name, "_ratio") {
		m = measure{units.Ratio, 1}
	}
	return Series{Unit: m.unit, Scale: m.scale, Falls: fallsWithUse(name)}
}
