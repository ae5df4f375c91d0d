package units

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]float64{
		"4096": 4096, "0": 0, "12 B": 12, "2GiB": 2 << 30, "2G": 2 << 30, "2Gi": 2 << 30, " 1.5 GB ": 1.5e9, ".5kib": 512, "1e3": 1000,
	} {
		if got, err := ParseSize(text); err != nil || got != want {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "GiB", "-1", "1,5GiB", "2 gigs", "1iB", "NaN", "1e999", "1e308P"} {
		if _, err := ParseSize(text); err == nil || !strings.Contains(err.Error(), strconv.Quote(text)) {
			t.Errorf("%q gives the error %v", text, err)
		}
	}
}

func TestParseDuration(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"0": 0, "50ms": 50 * time.Millisecond, "1h30m": 90 * time.Minute, "1.5d": 36 * time.Hour, "365d": 365 * day,
		"2w": 14 * day, " 1 day 2 hours ": 26 * time.Hour, "1µs1μs5ns": 2005,
	} {
		if got, err := ParseDuration(text); err != nil || got != want {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "15", "s", "-1s", "1M", "1h30", "1.2.3s", "1 month", "99999w", strings.Repeat("9", 400) + "s"} {
		if _, err := ParseDuration(text); err == nil || !strings.Contains(err.Error(), strconv.Quote(text)) {
			t.Errorf("%q gives the error %v", text, err)
		}
	}
}

func FuzzParseSize(f *testing.F) {
	f.Add("1.5 GiB")
	f.Fuzz(func(t *testing.T, text string) {
		size, err := ParseSize(text)
		if err != nil || size > 1e300 {
			return
		}
		if again, err := ParseSize(Bytes.Amount(size)); err != nil || math.Abs(again-size) > size/100 {
			t.Fatalf("%q is %v, which comes back as %v, %v", text, size, again, err)
		}
	})
}

func FuzzParseDurationAgreesWithGo(f *testing.F) {
	f.Add("1h2m3.5s")
	f.Add("2w")
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParseDuration(text)
		want, goErr := time.ParseDuration(text)
		shared := goErr == nil && !strings.ContainsAny(text, "+-") && want.Seconds() < 199*Year
		if got < 0 || shared && (err != nil || (got-want).Abs() > time.Millisecond) {
			t.Fatalf("%q gives %v, %v; Go says %v", text, got, err, want)
		}
	})
}
