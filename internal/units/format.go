// Package units prints and reads amounts, rates and durations the way people write them.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Unit says how to print a signal's values. The zero value is a plain number.
type Unit string

// The units that signals come in.
const (
	Plain   Unit = ""
	Bytes   Unit = "bytes"
	Count   Unit = "count"
	Seconds Unit = "seconds"
	Ratio   Unit = "ratio"
	Watts   Unit = "watts"
)

// Lengths of time, in seconds.
const (
	Minute = 60.0
	Hour   = 60 * Minute
	Day    = 24 * Hour
	Week   = 7 * Day
	Year   = 365.25 * Day
)

const unknown = "unknown"

// Amount prints a value to about three digits: "38 MiB", "1024", "12 ms".
func (u Unit) Amount(value float64) string {
	if math.IsNaN(value) {
		return unknown
	}
	switch u {
	case Bytes:
		return byteSize(value)
	case Seconds:
		return latency(value)
	case Ratio:
		return Number(100*value) + "%"
	case Watts:
		return Number(value) + " W"
	default:
		return Number(value)
	}
}

// rate prints a change per second as a change per day: "38 MiB/day".
func (u Unit) rate(perSecond float64) string {
	return u.Amount(perSecond*Day) + "/day"
}

// RateOver prints a rate in a time unit that suits the span it was seen over,
// since a leak watched for a minute is hard to check in gigabytes per day.
func (u Unit) RateOver(perSecond, spanSeconds float64) string {
	switch {
	case spanSeconds < 2*Minute:
		return u.Amount(perSecond) + "/s"
	case spanSeconds < Hour:
		return u.Amount(perSecond*Minute) + "/min"
	case spanSeconds < 6*Hour:
		return u.Amount(perSecond*Hour) + "/h"
	default:
		return u.rate(perSecond)
	}
}

// Number prints three significant digits, or every digit of a larger whole number.
func Number(value float64) string {
	size := math.Abs(value)
	switch {
	case value == 0:
		return "0"
	case size >= 1e15 || size < 1e-4 || math.IsNaN(value):
		return strconv.FormatFloat(value, 'g', 3, 64)
	case size >= 100:
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	decimals := 2 - int(math.Floor(math.Log10(size)))
	text := strconv.FormatFloat(value, 'f', decimals, 64)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
}

func byteSize(value float64) string {
	for _, name := range []string{"B", "KiB", "MiB", "GiB", "TiB"} {
		if math.Abs(value) < 1023.5 {
			return Number(value) + " " + name
		}
		value /= 1024
	}
	return Number(value) + " PiB"
}

func latency(seconds float64) string {
	switch size := math.Abs(seconds); {
	case size == 0 || size >= 0.9995:
		return Number(seconds) + " s"
	case size >= 0.9995e-3:
		return Number(seconds*1e3) + " ms"
	default:
		return Number(seconds*1e6) + " µs"
	}
}

// Span prints a length of time in one plain unit: "45 seconds", "6 days", "2.5 years".
func Span(seconds float64) string {
	switch {
	case math.IsNaN(seconds):
		return unknown
	case seconds < 0:
		return "-" + Span(-seconds)
	case math.IsInf(seconds, 1):
		return "for ever"
	case seconds < 0.95:
		return latency(seconds)
	case seconds < 2*Minute:
		return Counted(seconds, "second")
	case seconds < 2*Hour:
		return Counted(seconds/Minute, "minute")
	case seconds < 2*Day:
		return Counted(seconds/Hour, "hour")
	case seconds < 2*Year:
		return Counted(seconds/Day, "day")
	default:
		return Counted(seconds/Year, "year")
	}
}

// Counted puts a number before a noun: "1 guest", "2 guests".
func Counted(n float64, noun string) string {
	switch {
	case n >= 10:
		n = math.Round(n)
	case n >= 0.1: // less would round to nothing
		n = math.Round(10*n) / 10
	}
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// TimeLeft words a forecast in seconds, with its interval. An infinite high means that the interval has no upper end.
func TimeLeft(estimate, low, high float64) string {
	from, to := Span(low), Span(high)
	switch {
	case estimate <= 0:
		return "now"
	case math.IsInf(high, 0) || math.IsNaN(high):
		return fmt.Sprintf("in about %s (%s or more)", Span(estimate), from)
	case from == to:
		return "in about " + from
	}
	if number, unit, _ := strings.Cut(from, " "); strings.HasSuffix(to, " "+unit) {
		from = number
	}
	return fmt.Sprintf("in about %s (%s to %s)", Span(estimate), from, to)
}
