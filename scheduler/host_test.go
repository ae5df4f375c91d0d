package scheduler

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/estimator"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

func actingSettings() Settings {
	limits := Limits{LeadTime: units.Day, Budget: 2, BudgetPeriod: units.Day}
	return Settings{Act: true, Horizon: 30 * units.Day, Restart: limits, Evacuation: limits}
}

// A host's transcript has these commands:
//
//	aging TARGET SIGNAL [WORD]     the signal runs out in an hour; it may be inside, capped, early or withheld
//	mark TARGET WORD               outlived, may-reboot, on-request, under-way, checked or cured
//	hold
//	decide                         prints each ruling, in order
func TestHostTranscripts(t *testing.T) {
	runTranscripts(t, "host_*.txt", func() story {
		host := Host{Subjects: []Subject{{ID: target.Guest.Named("db")}, {ID: target.TheHost}, {ID: target.Service.Named("app")}}}
		subject := func(name string) *Subject {
			return &host.Subjects[slices.IndexFunc(host.Subjects, func(s Subject) bool { return s.ID == target.Parse(name) })]
		}
		return func(t *testing.T, command string, args []string) (printed string) {
			switch command {
			case "aging":
				s, soon := subject(args[0]), &estimator.Forecast{Estimate: units.Hour, Low: units.Hour}
				signal := AgingSignal{Name: args[1], Inside: slices.Contains(args, "inside"), Capped: slices.Contains(args, "capped"), Forecast: soon}
				signal.Early = slices.Contains(args, "early")
				if slices.Contains(args, "withheld") {
					s.Withheld = append(s.Withheld, WithheldSignal{signal, "the config does not list it"})
				} else {
					s.Aging = append(s.Aging, signal)
				}
			case "mark":
				mark(t, subject(args[0]), args[1])
			case "hold":
				host.Obstacles = []Reason{reason.Hold.Say("the agent is on hold")}
			case "decide":
				for _, r := range actingSettings().Decide(host) {
					if r.Step != Leave {
						printed += fmt.Sprintf("%s %s, due=%v next=%v culprit=%q: %s\n", r.ID, r.Step, r.Due, r.Next, r.Culprit, r.Explanation())
					}
				}
			default:
				t.Fatalf("unknown command %q", command)
			}
			return printed
		}
	})
}

func mark(t *testing.T, s *Subject, word string) {
	switch word {
	case "outlived":
		s.OutlivedRemedy, s.Attempts = true, []Attempt{{Ineffective: true}}
	case "may-reboot":
		s.MayReboot = true
	case "on-request":
		s.OnRequest = "the config says so"
	case "under-way":
		s.UnderWay = true
	case "checked":
		s.Checked = []Reason{reason.Fate.Say("a safety check says no")}
	case "cured":
		*s = Subject{ID: s.ID}
	default:
		t.Fatalf("unknown mark %q", word)
	}
}

func TestATriggerThatKnowsNoGateMeetsThemAll(t *testing.T) {
	defer func(known []trigger) { triggers = known }(triggers)
	triggers = append(slices.Clone(triggers), func(Rules, Target) Decision { return Decision{}.because(Act, reason.Due, "at once") })
	var saturday weekly.Window
	if err := saturday.UnmarshalText([]byte("Sat 02:00 4h")); err != nil {
		t.Fatal(err)
	}
	for want, shut := range map[string]func(*Settings, *Host, *Subject){
		"act due":             func(*Settings, *Host, *Subject) {},
		"blocked observe":     func(s *Settings, _ *Host, _ *Subject) { s.Act = false },
		"blocked budget":      func(_ *Settings, _ *Host, s *Subject) { s.Attempts = make([]Attempt, 2) },
		"blocked retry":       func(_ *Settings, _ *Host, s *Subject) { s.Attempts = []Attempt{{Failed: true}} },
		"blocked ineffective": func(_ *Settings, _ *Host, s *Subject) { s.Attempts = []Attempt{{Ineffective: true}} },
		"blocked hold":        func(_ *Settings, h *Host, _ *Subject) { h.Obstacles = []Reason{reason.Hold.Say("held")} },
		"blocked fate":        func(_ *Settings, _ *Host, s *Subject) { s.Checked = []Reason{reason.Fate.Say("no fate")} },
		"report no_remedy":    func(_ *Settings, _ *Host, s *Subject) { s.OnRequest = "the config says so" },
		"wait window": func(s *Settings, _ *Host, _ *Subject) {
			s.Windows = weekly.Calendar{Windows: []weekly.Window{saturday}, Zone: time.UTC}
		},
	} {
		settings, host := actingSettings(), Host{Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), Subjects: []Subject{{ID: target.TheHost}}}
		shut(&settings, &host, &host.Subjects[0])
		step, code, _ := strings.Cut(want, " ")
		if got := settings.Decide(host)[0]; string(got.Step) != step || !got.Has(code) {
			t.Errorf("want %s, got %s", want, got.Gist())
		}
	}
}
