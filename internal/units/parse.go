package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	sizePattern = regexp.MustCompile(`^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?:([kmgtp])(i?))?(b?)$`)
	spanPattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([a-zµμ]+)\s*`)
)

// ParseSize reads "2GiB", "1.5 GB" or "4096". As in systemd, a bare "2G" is binary.
func ParseSize(text string) (float64, error) {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf("%q is not a size; write it like \"512MiB\" or \"1.5GiB\"", text)
	}
	value, err := strconv.ParseFloat(parts[1], 64)
	if prefix := parts[2]; prefix != "" {
		base := 1024.0
		if parts[3] == "" && parts[4] == "b" {
			base = 1000
		}
		value *= math.Pow(base, float64(1+strings.Index("kmgtp", prefix)))
	}
	if err != nil || math.IsInf(value, 0) {
		return 0, fmt.Errorf("%q is too large a size", text)
	}
	return value, nil
}

// ParseDuration reads "15s", "1h30m" or "30d": Go's forms, with days and weeks added.
func ParseDuration(text string) (time.Duration, error) {
	// A capital M is months to systemd and to Grafana, so case is not folded.
	rest := strings.TrimSpace(text)
	if rest == "0" {
		return 0, nil
	}
	var seconds float64
	for first := true; first || rest != ""; first = false {
		parts := spanPattern.FindStringSubmatch(rest)
		if parts == nil || secondsIn(parts[2]) == 0 {
			return 0, fmt.Errorf("%q is not a duration; write a number with a unit (ms, s, m, h, d or w), like \"15s\" or \"30d\"", text)
		}
		n, _ := strconv.ParseFloat(parts[1], 64) // an overflow gives +Inf, which is refused below
		seconds += n * secondsIn(parts[2])
		rest = rest[len(parts[0]):]
	}
	if seconds > 200*Year {
		return 0, fmt.Errorf("%q is too long; the most is 200 years", text)
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), nil
}

func secondsIn(unit string) float64 {
	switch unit {
	case "ns":
		return 1e-9
	case "us", "µs", "μs": // the micro sign, and the Greek letter
		return 1e-6
	case "ms":
		return 1e-3
	case "s", "sec", "second", "seconds":
		return 1
	case "m", "min", "minute", "minutes":
		return Minute
	case "h", "hour", "hours":
		return Hour
	case "d", "day", "days":
		return Day
	case "w", "week", "weeks":
		return Week
	}
	return 0
}

// Duration converts seconds, which must be within the 292 years that it holds.
func Duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
