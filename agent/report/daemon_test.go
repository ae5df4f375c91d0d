package report

import (
	"context"
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

const (
	mib = 1 << 20
	day = 24 * time.Hour
)

var now = time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC)

// fakeDaemon has a year behind it. Each of its signals climbs from 100 MiB by 20 MiB a day, and was last cured 20 days ago.
type fakeDaemon struct {
	status              api.Status
	plan                api.Plan
	history             api.History
	planErr, samplesErr error
	asked               []api.Filter
}

func (d *fakeDaemon) Status(context.Context) (api.Status, error) { return d.status, nil }

func (d *fakeDaemon) Plan(context.Context) (api.Plan, error) {
	if d.planErr != nil {
		return api.Plan{}, d.planErr
	}
	return d.plan, nil
}

func (d *fakeDaemon) History(_ context.Context, filter api.Filter) (api.History, error) {
	d.asked = append(d.asked, filter)
	return d.history, nil
}

func (d *fakeDaemon) Samples(_ context.Context, filter api.Filter) iter.Seq2[api.Series, error] {
	d.asked = append(d.asked, filter)
	return func(yield func(api.Series, error) bool) {
		noise := rand.New(rand.NewPCG(1, 2))
		for start := now.Add(-20 * day); start.After(now.Add(-365 * day)); start = start.Add(-30 * day) {
			var series api.Series
			for age := time.Duration(0); age < 30*day && !start.Add(age).After(now); age += 30 * time.Minute {
				if at := start.Add(age); filter.Since == 0 || now.Sub(at) <= filter.Since {
					value := (100 + 20*age.Hours()/24 + 8*noise.NormFloat64()) * mib
					series.Samples = append(series.Samples, api.Sample{At: at, Value: value, Min: value - 5*mib, Max: value + 5*mib})
				}
			}
			if !yield(series, d.samplesErr) {
				return
			}
		}
	}
}

func signal(target string, verdict estimator.Verdict) api.Signal {
	s := api.Signal{
		Reading: api.Reading{Target: target, Signal: "memory", Unit: units.Bytes, Value: 500 * mib},
		Limit:   new(800.0 * mib), Verdict: verdict, Reason: "The reason for the verdict.", SpanSeconds: 20 * units.Day,
	}
	if verdict == estimator.Aging {
		s.SlopePerSecond, s.Growth = 20*mib/units.Day, &api.Growth{ForSeconds: 20 * units.Day, Peak: 520 * mib}
		s.ExhaustedIn = &api.Forecast{Estimate: 14 * units.Day, Low: 11 * units.Day, High: new(19 * units.Day)}
	}
	return s
}

func newHost(signals ...api.Signal) *fakeDaemon {
	return &fakeDaemon{status: api.Status{Mode: "act", SampledAt: now, Signals: signals}}
}

// oldHost has all that a report can show, for the host and for each of its guests.
func oldHost(guests ...string) *fakeDaemon {
	d := newHost(signal("host", estimator.Aging))
	d.status.Guests.Running = new(len(guests))
	d.status.Power = &api.Power{Watts: 212, Source: "acpi", Saved: api.Saved{Sleeps: 31, SleptSeconds: 12 * units.Day, EstimatedJoules: 40 * 3.6e6}}
	targets := []string{"host"}
	for i, name := range guests {
		targets = append(targets, "guest:"+name)
		d.status.Signals = append(d.status.Signals, signal("guest:"+name, estimator.Aging))
		d.status.Problems = append(d.status.Problems, api.Problem{Kind: "windows", Message: name + " has no window"})
		d.plan.Guests = append(d.plan.Guests, api.Guest{Name: name, Fate: "migrate", Stage: "back", ExpectedDowntimeSeconds: 0.5, DowntimeSeconds: new(float64(i+1) / 100)})
		d.plan.Obstacles = append(d.plan.Obstacles, api.Reason{Code: "fate", Text: name + " has a passed-through device"})
	}
	for _, target := range targets {
		d.status.Decisions = append(d.status.Decisions, api.Decision{
			Target: target, Signal: "memory", Step: "wait", DueInSeconds: new(10 * units.Day), DueAt: new(now.Add(10 * day)),
			Reasons: []api.Reason{{Code: "not_due", Text: "it is due in 10 days"}}, Risk: &api.Risk{Chance: 0.031, WithinSeconds: 10 * units.Day},
		})
		learned := api.Learned{
			Target: target, Policy: "optimal", EffectiveAgeSeconds: 20 * units.Day, Evidence: api.Evidence{Rising: true, Text: "the fit rests on 12 runs"},
			Lifetime: &api.Lifetime{
				ScaleSeconds: api.Estimate{Estimate: 36 * units.Day, Low: 32 * units.Day, High: 41 * units.Day}, Shape: api.Estimate{Estimate: 6, Low: 4, High: 9},
			},
		}
		d.status.Learned, d.plan.Learned = append(d.status.Learned, learned), append(d.plan.Learned, api.Outlook{Learned: learned})
		d.history.Epochs = append(d.history.Epochs, api.Epoch{Target: target, EndedAt: new(now.Add(-300 * day)), UptimeSeconds: new(35 * units.Day), Failed: true, Evidence: "killed for want of memory"})
	}
	d.plan.Learned[0].Policies = []api.Expectation{
		{Name: "none", Availability: 1 - 6/(units.Year/units.Hour), FailuresPerYear: 11, Cost: 17 * units.Hour / units.Year},
		{Name: "optimal", Availability: 0.99997, FailuresPerYear: 0.4, RejuvenationsPerYear: 18, Cost: 2.2 * units.Hour / units.Year},
	}
	for age := 350 * day; age > 0; age -= 30 * day {
		d.history.Actions = append(d.history.Actions, api.Action{
			Target: "host", Remedy: "reboot", Reason: "memory runs out in about 5 days", StartedAt: now.Add(-age), EndedAt: new(now.Add(9*time.Minute - age)),
			Outcome: "done", Detail: fmt.Sprintf("migrate %d guests and reboot the host", len(guests)), Guests: d.plan.Guests,
			Effects: []api.Effect{{Signal: "memory", Unit: units.Bytes, Before: 700 * mib, After: new(100.0 * mib)}},
		})
	}
	return d
}
