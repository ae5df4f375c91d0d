package agent

import (
	"context"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator/learn"
	"rejuvd/scheduler"
)

// compareTimeout is shorter than the safety checks may take, which run meanwhile.
const compareTimeout = 20 * time.Second

// learned is what is known of a target, for the status.
func (a *Agent) learned(t *target, l *learner) api.Learned {
	known, progress, life := l.known(), l.progress(), l.known().Lifetime
	learned := api.Learned{
		Target: t.name, Policy: string(l.study.strategy.Policy.Name), UptimeSeconds: progress.Uptime, EffectiveAgeSeconds: progress.Age,
		Speed: api.AgingSpeed{
			FollowsLoad: known.Speed.FollowsLoad(), Now: known.Speed.At(float64(a.guestCount())), Evidence: known.Speed.Evidence,
			Idle: known.Speed.Idle, Factor: known.Speed.Factor, Power: known.Speed.Power, SecondsPerStart: known.Speed.PerStart,
		},
		Evidence: api.Evidence{
			Failures: life.Failures, Projected: life.Projected, Censored: life.Censored,
			Rising: life.Rising(), Basis: string(life.Basis), Thin: life.Thin, Text: life.Evidence,
		},
	}
	if life.Fitted() {
		learned.Lifetime = &api.Lifetime{
			ScaleSeconds: api.Estimate{Estimate: life.Scale, Low: life.ScaleInterval.Low, High: life.ScaleInterval.High},
			Shape:        api.Estimate{Estimate: life.Shape, Low: life.ShapeInterval.Low, High: life.ShapeInterval.High},
		}
	}
	if t.decision.Step == scheduler.Leave {
		learned.WhyNoAction = t.decision.Explanation()
	}
	return learned
}

// outlook is a part of a plan, with the study that completes it outside the loop.
type outlook struct {
	api.Outlook
	study *study
}

// outlooks has the host first.
func (a *Agent) outlooks() (all []outlook) {
	for _, t := range a.sortedTargets() {
		l := a.studied(t)
		if l == nil {
			continue
		}
		one := outlook{api.Outlook{Learned: a.learned(t, l), Policies: []api.Expectation{}}, l.study}
		if t.name != hostTarget {
			all = append(all, one)
			continue
		}
		load := a.arrivals()
		one.Load, one.Objective = loadOf(load, l.known().Week), a.config.Policy.Objective
		all = append([]outlook{one}, all...)
	}
	return all
}

func loadOf(load learn.Load, week []float64) *api.Load {
	return &api.Load{
		Fewest: load.Fewest, Most: load.Most, Mean: load.Mean, Week: week,
		Arrivals: append([]float64{}, load.Arrivals...), Switches: append([]float64{}, load.Switches...), Departure: load.Departure,
	}
}

// compareAll adds what to expect of each policy. A guest has only its timer.
func compareAll(ctx context.Context, outlooks []outlook) []api.Outlook {
	ctx, cancel := context.WithTimeout(ctx, compareTimeout)
	defer cancel()
	all := make([]api.Outlook, len(outlooks))
	for i, one := range outlooks {
		if all[i] = one.Outlook; strings.HasPrefix(one.Target, guestPrefix) {
			continue
		}
		rows, err := one.study.compare(ctx)
		if err != nil {
			all[i].Problem = "the policies could not be compared: " + err.Error()
		}
		for _, row := range rows {
			all[i].Policies = append(all[i].Policies, api.Expectation{
				Name: string(row.Policy), Availability: 1 - row.Unavailability, Cost: row.Cost,
				FailuresPerYear: row.FailuresPerYear, RejuvenationsPerYear: row.RejuvenationsPerYear,
			})
		}
	}
	return all
}
