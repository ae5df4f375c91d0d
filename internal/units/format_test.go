package units

import (
	"math"
	"strconv"
	"testing"
)

func TestPrinting(t *testing.T) {
	for _, c := range [][2]string{
		{Number(0), "0"}, {Number(10), "10"}, {Number(99.96), "100"}, {Number(-1.2345), "-1.23"},
		{Number(123456.7), "123457"}, {Number(0.00123456), "0.00123"}, {Number(1e-7), "1e-07"},
		{Bytes.Amount(1023), "1023 B"}, {Bytes.Amount(1023.9), "1 KiB"}, {Bytes.Amount(-1.5 * (1 << 30)), "-1.5 GiB"},
		{Bytes.Amount(1 << 60), "1024 PiB"}, {Bytes.Amount(math.NaN()), "unknown"},
		{Seconds.Amount(0), "0 s"}, {Seconds.Amount(0.012), "12 ms"}, {Seconds.Amount(0.9999), "1 s"}, {Seconds.Amount(5e-5), "50 µs"},
		{Ratio.Amount(0.255), "25.5%"}, {Watts.Amount(180), "180 W"}, {Count.Amount(1024), "1024"},
		{Bytes.rate(38 * (1 << 20) / Day), "38 MiB/day"},
		{Count.RateOver(1, 30), "1/s"}, {Count.RateOver(1, 600), "60/min"}, {Count.RateOver(1, Hour), "3600/h"}, {Count.RateOver(1, Day), "86400/day"},
		{Span(0.05), "50 ms"}, {Span(0.96), "1 second"}, {Span(45.4), "45 seconds"}, {Span(150), "2.5 minutes"},
		{Span(Day), "24 hours"}, {Span(6 * Day), "6 days"}, {Span(2.5 * Year), "2.5 years"},
		{Span(-3 * Hour), "-3 hours"}, {Span(math.Inf(1)), "for ever"}, {Span(math.NaN()), "unknown"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func FuzzNumberKeepsThreeDigits(f *testing.F) {
	for _, seed := range []float64{0, 1e-4, 0.09996, 9.996, 100.5, -1e15} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value float64) {
		got, err := strconv.ParseFloat(Number(value), 64)
		if math.Abs(value) < 1e308 && (err != nil || math.Abs(got-value) > 0.00501*math.Abs(value)) {
			t.Fatalf("%v prints as %s", value, Number(value))
		}
	})
}
