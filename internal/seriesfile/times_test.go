package seriesfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// Each spelling must give back the instants, across a New Year and a leap day, either way up.
func TestDateSpellings(t *testing.T) {
	start := time.Date(2027, 12, 20, 22, 0, 0, 0, time.UTC)
	for _, spelling := range []string{
		time.RFC3339, time.RFC3339Nano, time.DateTime, time.UnixDate, time.ANSIC, time.RFC1123, time.RFC1123Z, time.RFC822, time.Stamp,
		"2006-01-02 15:04:05 MST", "2006-01-02 15:04:05 -0700 MST", "2006/01/02 15:04", "02.01.2006 15:04:05", "02-01-2006-15:04:05",
		"1/2/2006 3:04:05 PM", "02/01/06 15:04", "06-01-02 15:04", "2 Jan 2006 15:04", "Jan 2, 2006 3:04 pm", "02-Jan-06 15:04",
		"02/Jan/2006:15:04:05 -0700", "2006-01-02_15-04-05", "20060102150405", "20060102T150405Z", "01/02 15:04", "02.01. 15:04",
		"2006年01月02日15时04分05秒", "[2006-01-02 15:04:05,000]",
	} {
		for _, separator := range []string{";", " "} {
			var rows []string
			for i := range 250 {
				rows = append(rows, start.Add(time.Duration(i)*7*time.Hour).Format(spelling)+separator+fmt.Sprint(1900+i))
			}
			if separator == " " {
				slices.Reverse(rows)
			}
			all, notes, err := read(form{input: "time" + separator + "v\n" + strings.Join(rows, "\n")})
			if err != nil || len(all) != 1 || len(all[0].Time) != len(rows) {
				t.Errorf("%q with %q: %d series, notes %q, error %v", spelling, separator, len(all), notes, err)
				continue
			}
			s := all[0]
			if s.Dated != strings.Contains(spelling, "06") || s.Dated && s.Time[0] != float64(start.Unix()) {
				t.Errorf("%q: dated is %v, from %v", spelling, s.Dated, s.Time[0])
			}
			for i := range rows {
				if s.Time[i]-s.Time[0] != float64(i*7*3600) || s.Value[i] != float64(1900+i) {
					t.Errorf("%q with %q: sample %d is %v=%v", spelling, separator, i, s.Time[i]-s.Time[0], s.Value[i])
					break
				}
			}
		}
	}
}

var times = []form{
	{name: "Unix milliseconds", input: "Time,v\n1760000000000,1\n1760000000500,2\n", want: "v: 0=1 0.5=2"},
	{name: "Unix nanoseconds", input: "time,v\n1760000000000000000,1\n1760000060000000000,2\n", want: "v: 0=1 60=2"},
	{name: "seconds under a header that says ms", input: "Timestamp [ms],v\n1760000000,1\n1760000300,2\n", want: "v: 0=1 300=2"},
	{name: "elapsed milliseconds", input: "time_ms,v\n0,1\n1500,2\n", want: "v: 0=1 1.5=2"},
	{name: "hours", input: "hours,v\n0,1\n1,2\n", want: "v: 0=1 3600=2"},
	{name: "spreadsheet dates", input: "date,v\n46000,1\n46000.5,2\n", want: "v: 0=1 43200=2", notes: "spreadsheet"},
	{name: "seconds like spreadsheet dates", input: "time,v\n46000,1\n46000.5,2\n", want: "v: 0=1 0.5=2", notes: "--time-unit d"},
	{name: "packed dates", input: "date,v\n20260131,1\n20260201,2\n", want: "v: 0=1 86400=2"},
	{name: "offsets", input: "time,v\n2026-03-29T01:30:00+01:00,1\n2026-03-29T03:30:00+02:00,2\n", want: "v: 0=1 3600=2"},
	{name: "zone names", input: "time,v\n2026-10-25 02:30:00 CEST,1\n2026-10-25 02:30:00 CET,2\n", want: "v: 0=1 3600=2"},
	{name: "German months", input: "Datum;v\n31. März 2026;1\n1. Apr. 2026;2\n", want: "v: 0=1 86400=2"},
	{name: "date beside time", input: "Date,Time,v\n2026-03-14,23:59:00,1\n2026-03-15,00:01:00,2\n", want: "v: 0=1 120=2"},
	{name: "date and time between blanks", input: "date time v\n2026-03-14 23:59:00 1\n2026-03-15 00:01:00 2\n", want: "v: 0=1 120=2"},
	{name: "CPU time is not the axis", input: "TIME,timestamp,v\n00:00:01,1760000000,1\n00:00:02,1760000060,2\n", want: "v: 0=1 60=2"},
	{name: "a start date is not the axis", input: "date,time,v\n2026-03-14,0,1\n2026-03-14,60,2\n", want: "v: 0=1 60=2"},
	{name: "one date beside time", input: "Date,Time,v\n2026-03-14,10:00,1\n2026-03-14,10:01,2\n", want: "v: 0=1 60=2"},
	{name: "an interval leaves every column", input: "1 9\n2 7\n", selection: Selection{Interval: 5}, want: "field 1: 0=1 5=2\nfield 2: 0=9 5=7"},
	{name: "one doubtful day", input: "time,v\n01/02/2026 10:00,1\n01/02/2026 11:00,2\n", want: "v: 0=1 3600=2"},
	{name: "a doubtful midnight", input: "time,v\n01/02/2026 23:00,1\n02/02/2026 00:00,2\n", want: "v: 0=1 3600=2", notes: "order dmy"},
	{name: "given order", input: "date,v\n01/02/2026,1\n01/03/2026,2\n", selection: Selection{DateOrder: "dmy"}, want: "v: 0=1 2419200=2"},
	{name: "no such day", input: "date,v\n2026-02-28,1\n2026-02-30,2\n2026-03-01,3\n", want: "v: 0=1 86400=3", notes: "line 3"},
	{name: "midnight", input: "time,v\n23:59:50,1\n00:00:00,2\n00:00:10.5,3\n", want: "v: 0=1 10=2 20.5=3", notes: "come round 1 time"},
	{name: "midnight, newest first", input: "time,v\n00:00:10,3\n00:00:00,2\n23:59:50,1\n", want: "v: 0=1 10=2 20=3", notes: "come round"},
	{name: "a long gap", input: "time,v\n06:00:00,1\n06:00:01,2\n06:00:02,3\n21:00:00,4\n", want: "v: 0=1 1=2 2=3 54000=4"},
	{name: "noon", input: "time,v\n11:59 AM,1\n12:00 PM,2\n1:00 PM,3\n", want: "v: 0=1 60=2 3660=3"},
	{name: "elapsed hours", input: "time,v\n0:00:00,1\n30:00:00,2\n", want: "v: 0=1 108000=2"},
	{name: "two fields", input: "time,v\n10:00,1\n10:01,2\n", want: "v: 0=1 60=2", notes: "--clock mm:ss"},
	{name: "two fields, given", input: "time,v\n59:59,1\n00:01,2\n", selection: Selection{Clock: "mm:ss"}, want: "v: 0=1 2=2", notes: "come round"},
	{name: "stopwatch", input: "time,v\n59:58,1\n59:59,2\n1:00:00,3\n", want: "v: 0=1 1=2 2=3"},
}

func TestTimes(t *testing.T) { checkForms(t, times) }
