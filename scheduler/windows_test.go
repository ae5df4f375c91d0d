package scheduler

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

// windowedHost is a story that starts on a Monday at midnight. It adds these commands to a service's:
//
//	window DAYS TIME LENGTH
//	break-window
//	takes DURATION
type windowedHost struct{ service }

func newWindowedHost(t *testing.T) *windowedHost {
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return &windowedHost{service{
		rules: Rules{
			Remedy: "reboot", Act: true, Horizon: 30 * units.Day, LeadTime: units.Day, Budget: 2, BudgetPeriod: 3 * units.Day,
			Windows: weekly.Calendar{Zone: zone},
		},
		target: Target{Now: time.Date(2030, 3, 18, 0, 0, 0, 0, zone)},
	}}
}

func (h *windowedHost) tell(t *testing.T, command string, args []string) string {
	switch command {
	case "window":
		var w weekly.Window
		if err := w.UnmarshalText([]byte(strings.Join(args, " "))); err != nil {
			t.Fatal(err)
		}
		h.rules.Windows.Windows = append(h.rules.Windows.Windows, w)
	case "break-window":
		h.rules.BreakWindow = true
	case "takes":
		h.target.Takes = seconds(t, args[0])
	case "run":
		h.target.Now = h.target.Now.Add(units.Duration(seconds(t, args[0])))
		return h.target.Now.Format(windowTime) + ": " + h.service.tell(t, command, args)
	default:
		return h.service.tell(t, command, args)
	}
	return ""
}

func TestWindowTranscripts(t *testing.T) {
	runTranscripts(t, "window_*.txt", func() story { return newWindowedHost(t).tell })
}

func TestAPlanIsKeptInAWindowAndInTime(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 3))
	for range 500 {
		h := newWindowedHost(t)
		window := fmt.Sprintf("%s %02d:30 %dh", []string{"Sun", "Mon-Fri", "daily"}[random.IntN(3)], random.IntN(24), 1<<random.IntN(8))
		h.tell(t, "window", strings.Fields(window))
		low := random.Float64() * 25 * units.Day
		h.target.Now = h.target.Now.Add(units.Duration(random.Float64() * units.Year))
		h.target.Aging = []AgingSignal{{Name: "memory", Forecast: &estimator.Forecast{Estimate: low, Low: low}}}
		now, calendar, decision := h.target.Now, h.rules.Windows, h.rules.Decide(h.target)
		inTime := calendar.Openings(now, now.Add(units.Duration(low)))
		if missed := decision.Has(NoWindow); missed != (len(inTime) == 0) {
			t.Fatalf("%s at %s, with the openings %v: %s", window, now, inTime, describe(decision))
		} else if missed {
			continue
		}
		begins := now.Add(units.Duration(decision.DueIn) + time.Millisecond)
		for _, o := range inTime {
			if safe := now.Add(units.Duration(low - h.rules.LeadTime)); o.From.Before(safe) && (o.From.After(begins) || decision.DueIn > max(low-h.rules.LeadTime, 0)+1) {
				t.Fatalf("%s at %s: it begins at %s, and so passes over %v", window, now, begins, o)
			}
		}
		h.pass(decision.DueIn + 0.001)
		if h.target.Now = begins; decision.DueIn > low || !calendar.IsOpen(begins) || h.rules.Decide(h.target).Step != Act {
			t.Fatalf("%s at %s: the plan was %s, and at %s it is %s", window, now, describe(decision), begins, describe(h.rules.Decide(h.target)))
		}
	}
}

func TestAPlannedTimeIsNotRoundedDown(t *testing.T) {
	h := newWindowedHost(t)
	h.tell(t, "window", []string{"Sat", "02:00", "4h"})
	h.tell(t, "aging", []string{"memory", "10d", "9d"})
	for range 200 {
		h.target.Now = h.target.Now.Add(123456789)
		if text := h.rules.Decide(h.target).Explanation(); !strings.Contains(text, "02:00 CET") {
			t.Fatal(text)
		}
	}
}
