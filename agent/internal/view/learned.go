package view

import (
	"context"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/learning"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// compareTimeout is shorter than the safety checks may take, which run meanwhile.
const compareTimeout = 20 * time.Second

// learned is what is known of a target, for the status.
func (s Snapshot) learned(id target.ID, solution learning.Solution) api.Learned {
	known, progress, life := solution.Known, solution.Progress, solution.Known.Lifetime
	learned := api.Learned{
		Target: id.String(), Policy: string(solution.Policy.Name), UptimeSeconds: progress.Uptime, EffectiveAgeSeconds: progress.Age,
		Speed: api.AgingSpeed{
			FollowsLoad: known.Speed.FollowsLoad(), Now: known.Speed.At(float64(s.Learned.Guests)), Evidence: known.Speed.Evidence,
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
	if ruling := s.Rulings[id]; ruling.Step == scheduler.Leave {
		learned.WhyNoAction = ruling.Explanation()
	}
	return learned
}

// Outlooks adds what to expect of each policy, with the host first. A guest has only its timer.
// It is slow, and for one caller at a time.
func (s Snapshot) Outlooks(ctx context.Context) []api.Outlook {
	ctx, cancel := context.WithTimeout(ctx, compareTimeout)
	defer cancel()
	all := []api.Outlook{}
	for _, t := range s.Found.Targets {
		solution, solved := s.Learned.Solutions[t.ID]
		if !solved {
			continue
		}
		one := api.Outlook{Learned: s.learned(t.ID, solution), Policies: []api.Expectation{}}
		if t.ID.Kind != target.Guest {
			compare(ctx, solution, &one)
		}
		if t.ID != target.TheHost {
			all = append(all, one)
			continue
		}
		load := solution.Known.Load
		one.Objective, one.Load = s.Config.Policy.Objective, &api.Load{
			Fewest: load.Fewest, Most: load.Most, Mean: load.Mean, Week: solution.Known.Week,
			Arrivals: append([]float64{}, load.Arrivals...), Switches: append([]float64{}, load.Switches...), Departure: load.Departure,
		}
		all = slices.Insert(all, 0, one)
	}
	return all
}

func compare(ctx context.Context, solution learning.Solution, outlook *api.Outlook) {
	rows, err := solution.Compare(ctx)
	if err != nil {
		outlook.Problem = "the policies could not be compared: " + err.Error()
	}
	for _, row := range rows {
		outlook.Policies = append(outlook.Policies, api.Expectation{
			Name: string(row.Policy), Availability: 1 - row.Unavailability, Cost: row.Cost,
			FailuresPerYear: row.FailuresPerYear, RejuvenationsPerYear: row.RejuvenationsPerYear,
		})
	}
}
