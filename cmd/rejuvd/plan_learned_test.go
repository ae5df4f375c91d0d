package main

import (
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/internal/units"
)

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("no %q in\n%s", part, text)
		}
	}
}

func TestPlanExplainsWhatWasLearned(t *testing.T) {
	host := api.Outlook{
		Learned: api.Learned{
			Target: "host", Policy: "optimal", UptimeSeconds: 10 * units.Day, EffectiveAgeSeconds: 12 * units.Day,
			Speed:    api.AgingSpeed{FollowsLoad: true, Now: 1.5, Evidence: "It follows the guests."},
			Evidence: api.Evidence{Projected: 1, Text: "the fit rests on 1 failure"},
			Lifetime: &api.Lifetime{
				ScaleSeconds: api.Estimate{Estimate: 60 * units.Day, Low: 50 * units.Day, High: 70 * units.Day}, Shape: api.Estimate{Estimate: 3, Low: 2, High: 4},
			},
		},
		Load:      &api.Load{Fewest: 1, Most: 5, Mean: 2, Arrivals: []float64{1.0 / 600, 1 / (5 * units.Hour)}, Departure: 1 / units.Day},
		Objective: "guests",
		Policies:  []api.Expectation{{Name: "optimal", Availability: 0.9999, Cost: 0.001, FailuresPerYear: 0.5, RejuvenationsPerYear: 9}},
	}
	var text strings.Builder
	if err := writePlan(&text, api.Plan{
		Decisions: []api.Decision{{Target: "host", Step: "wait", Risk: &api.Risk{Chance: 0.02, WithinSeconds: 20 * units.Day}}},
		Learned:   []api.Outlook{host, {Learned: api.Learned{Target: "service:libvirtd"}}},
	}); err != nil {
		t.Fatal(err)
	}
	wantAll(t, text.String(), "the chance of a failure within 20 days is 2%", "The fit rests on 1 failure.", "the effective age is 12 days",
		"It follows the guests. It now ages at 1.5 times", "every 10 minutes in bursts and every 5 hours between them",
		"a scale of 60 days (50 days to 70 days) and a shape of 3 (2 to 4)", "optimal (in force) 99.9900% 53 minutes 8.8 hours 0.5 9",
		"only the forecast row counts that", "No failure and no trend: service:libvirtd.")
}

func TestPassingGuestsDoNotPushAFailureOutOfTheHistory(t *testing.T) {
	epochs := []api.Epoch{{ID: 1, Target: "host", EndedAt: new(time.Unix(0, 0)), Ending: "crashed", Failed: true, Evidence: "it went down"}}
	for i := range 20 {
		epochs = append(epochs, api.Epoch{ID: uint64(2 + i), Target: "guest:ci", EndedAt: new(time.Unix(int64(i), 0)), Ending: "stopped"})
	}
	var text strings.Builder
	if err := writeHistory(&text, api.History{Epochs: epochs}, false); err != nil {
		t.Fatal(err)
	}
	wantAll(t, text.String(), "10 of 21 epochs", "crashed a failure: it went down", "21 guest:ci")
}

func TestReclassifyChecksItsArguments(t *testing.T) {
	runCommand(t, "", "reclassify", "host", "clean").want(t, 2, "no epoch's number")
	runCommand(t, "", "reclassify", "3", "crash").want(t, 2, "use failure or clean")
	runCommand(t, "", "reclassify", "3").want(t, 2)
}
