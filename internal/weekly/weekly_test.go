package weekly

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func calendar(t *testing.T, zone string, windows ...string) Calendar {
	t.Helper()
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	c := Calendar{Zone: location, Windows: make([]Window, len(windows))}
	for i, text := range windows {
		if err := c.Windows[i].UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

func TestNextOpening(t *testing.T) {
	for name, c := range map[string]struct{ zone, windows, from, want string }{
		"across midnight":         {"UTC", "Fri 23:00 3h", "2030-01-05T01:00:00Z", "Fri 04 23:00 UTC to Sat 05 02:00 UTC"},
		"closed at its end":       {"UTC", "Fri 23:00 3h", "2030-01-05T02:00:00Z", "Fri 11 23:00 UTC to Sat 12 02:00 UTC"},
		"days across the weekend": {"UTC", "saturday-MON 2:00 90 min", "2030-01-06T12:00:00Z", "Mon 07 02:00 UTC to Mon 07 03:30 UTC"},
		"a list of days":          {"UTC", "Tue, Thu 02:00 1h", "2030-01-02T00:00:00Z", "Thu 03 02:00 UTC to Thu 03 03:00 UTC"},
		"windows that touch":      {"UTC", "Sun 00:00 2h;Sat 22:00 2h", "2030-01-01T00:00:00Z", "Sat 05 22:00 UTC to Sun 06 02:00 UTC"},
		"the zone's own day":      {"Pacific/Auckland", "Sat 02:00 1h", "2030-01-04T13:30:00Z", "Sat 05 02:00 NZDT to Sat 05 03:00 NZDT"},
		"skipped, east":           {"Europe/Berlin", "Sun 02:30 1h", "2030-03-30T00:00:00Z", "Sun 31 03:30 CEST to Sun 31 04:30 CEST"},
		"skipped, west":           {"America/New_York", "Sun 02:30 1h", "2030-03-09T00:00:00Z", "Sun 10 03:30 EDT to Sun 10 04:30 EDT"},
		"skipped at midnight":     {"America/Havana", "Sun 00:00 1h", "2024-03-09T00:00:00Z", "Sun 10 01:00 CDT to Sun 10 02:00 CDT"},
		"twice, east":             {"Europe/Berlin", "Sun 02:30 1h", "2030-10-26T00:00:00Z", "Sun 27 02:30 CEST to Sun 27 02:30 CET"},
		"twice, west":             {"America/New_York", "Sun 01:30 1h", "2030-11-02T00:00:00Z", "Sun 03 01:30 EDT to Sun 03 01:30 EST"},
	} {
		from, _ := time.Parse(time.RFC3339, c.from)
		const form = "Mon 02 15:04 MST"
		next := calendar(t, c.zone, strings.Split(c.windows, ";")...).Openings(from, from.Add(week))[0]
		if got := next.From.Format(form) + " to " + next.To.Format(form); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestNoWindowsMeansAnyTime(t *testing.T) {
	if !calendar(t, "UTC").IsOpen(time.Unix(0, 0)) {
		t.Error("it is closed")
	}
}

// openByWalking moves a clock along in quarter hours, and opens a window when the clock first shows its time.
func openByWalking(c Calendar, from, to time.Time) map[int64]bool {
	const tick = 15 * time.Minute
	shows := func(t time.Time) time.Time {
		_, offset := t.In(c.Zone).Zone()
		return t.UTC().Add(time.Duration(offset) * time.Second)
	}
	open := map[int64]bool{}
	next := shows(from)
	for now := from; now.Before(to); now = now.Add(tick) {
		for begins := now; !next.After(shows(now)); next = next.Add(tick) {
			if next.Equal(shows(now)) {
				begins = now
			}
			for _, w := range c.Windows {
				if w.days[next.Weekday()] && next.Sub(next.Truncate(24*time.Hour)) == w.opens {
					for at := begins; at.Before(begins.Add(w.length)); at = at.Add(tick) {
						open[at.Unix()] = true
					}
				}
			}
			begins = begins.Add(tick)
		}
	}
	return open
}

func TestOpeningsAgreeWithAWalkingClock(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 1))
	zones := []string{"Europe/Berlin", "America/New_York", "America/Santiago", "Australia/Lord_Howe", "Pacific/Chatham", "Asia/Kathmandu", "UTC"}
	days := []string{"Sun", "Sat", "Sat,Sun", "Fri-Mon", "Mon-Fri", "daily"}
	for range 100 {
		var windows []string
		for range 1 + random.IntN(3) {
			windows = append(windows, fmt.Sprintf("%s %02d:%02d %dm",
				days[random.IntN(len(days))], (22+random.IntN(7))%24, 15*random.IntN(4), 15*(1+random.IntN(2<<random.IntN(9)))))
		}
		c := calendar(t, zones[random.IntN(len(zones))], windows...)
		middle := time.Date(2020+random.IntN(5), time.Month(1+random.IntN(12)), 1, 0, 0, 0, 0, time.UTC)
		if _, change := middle.In(c.Zone).ZoneBounds(); change.After(middle) && change.Sub(middle) < 52*week {
			middle = change
		}
		from, to := middle.Add(-30*time.Hour), middle.Add(30*time.Hour)
		want, openings := openByWalking(c, from.Add(-week), to), c.Openings(from, to)
		for i := 1; i < len(openings); i++ {
			if !openings[i].From.After(openings[i-1].To) {
				t.Fatalf("%q in %s: %v are not apart and in order", windows, c.Zone, openings)
			}
		}
		for at := from; at.Before(to); at = at.Add(15 * time.Minute) {
			listed := false
			for _, o := range openings {
				listed = listed || !at.Before(o.From) && at.Before(o.To)
			}
			if listed != want[at.Unix()] || c.IsOpen(at) != listed {
				t.Fatalf("%q in %s at %s: listed %t, open %t, want %t", windows, c.Zone, at.In(c.Zone), listed, c.IsOpen(at), want[at.Unix()])
			}
		}
	}
}

func TestMistakesNameTheirCause(t *testing.T) {
	for text, want := range map[string]string{
		"": "needs days", "Sat 02:00-06:00": "needs days", "Sa 02:00 4h": `"sa" names no day`, "Mon- 02:00 4h": "names no day",
		"Sat 24:00 4h": "00:00 to 23:59", "Sat 2am 4h": "00:00 to 23:59", "Sat 02:00 8d": "1m to 7d", "Sat 02:00 0s": "1m to 7d", "Sat 02:00 4h UTC": "1m to 7d",
	} {
		if err := new(Window).UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func FuzzWindow(f *testing.F) {
	f.Add("Sat 02:00 4h")
	f.Add("fri-mon,Wed 23:59 7d")
	f.Fuzz(func(t *testing.T, text string) {
		var w Window
		if w.UnmarshalText([]byte(text)) != nil {
			return
		}
		c, now := Calendar{Windows: []Window{w}, Zone: time.UTC}, time.Unix(1e9, 0)
		if next := c.Openings(now, now.Add(week)); len(next) == 0 || !c.IsOpen(next[0].From) {
			t.Fatalf("%q does not open within a week: %v", text, next)
		}
	})
}
