// Package view turns what the agent's parts know into the API's types. Status, plan, report and metrics read one snapshot, so they cannot disagree.
package view

import (
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/learning"
	"rejuvd/agent/internal/spares"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// farthestDate is within what a time.Duration holds.
const farthestDate = 250 * units.Year

// Snapshot is the agent's parts at one moment.
type Snapshot struct {
	Config  configs.Config
	Found   tracker.Findings
	Learned learning.Knowledge
	// Rulings has the latest decision on each target.
	Rulings  map[target.ID]scheduler.Ruling
	Spares   []spares.Service
	UnderWay *store.Action
	Hold     *store.Hold

	Problems     []api.Problem
	StorageBytes int64
	Power        *api.Power
	Fleet        *api.FleetStanding
}

// Status is what the snapshot comes to.
func (s Snapshot) Status() *api.Status {
	now := s.Found.Now
	status := &api.Status{
		Mode: s.Config.Mode, SampledAt: now.Wall, Guests: api.Guests{Starts: s.Found.Starts},
		Signals: []api.Signal{}, Context: []api.Reading{}, Decisions: []api.Decision{}, Collectors: []api.Collector{}, Learned: []api.Learned{},
		Hold: Hold(s.Hold, now), Problems: s.Problems, StorageBytes: s.StorageBytes, Power: s.Power, Fleet: s.Fleet,
	}
	if action := s.UnderWay; action != nil {
		status.Acting = &api.Acting{ID: action.ID, Target: action.Target, Detail: action.Detail}
	}
	if guests := s.Found.Round.Guests; guests != nil {
		status.Guests.Running = new(guests.Running)
	}
	for _, source := range s.Found.Round.Sources {
		status.Collectors = append(status.Collectors,
			api.Collector{Name: source.Name, Up: source.Problem == "", Problem: source.Problem, Seconds: source.Took.Seconds()})
	}
	for _, t := range s.Found.Targets {
		if t.ID == target.TheHost && len(t.Signals) > 0 {
			status.SampledAt = t.Seen.Wall
		}
		addSignals(status, t, s.Rulings[t.ID], now)
		if solution, solved := s.Learned.Solutions[t.ID]; solved {
			status.Learned = append(status.Learned, s.learned(t.ID, solution))
		}
		if ruling := s.Rulings[t.ID]; len(ruling.Reasons) > 0 && ruling.Step != scheduler.Leave {
			status.Decisions = append(status.Decisions, Decision(ruling, now))
		}
	}
	for _, service := range s.Spares {
		status.Spares = append(status.Spares, spareService(service))
		if len(service.Decision.Reasons) > 0 {
			status.Decisions = append(status.Decisions, Decision(scheduler.Ruling{ID: service.ID(), Decision: service.Decision.Decision}, now))
		}
	}
	slices.SortStableFunc(status.Signals, worstFirst)
	return status
}

// Hold is nil without one.
func Hold(hold *store.Hold, now store.Moment) *api.Hold {
	if hold == nil {
		return nil
	}
	shown := &api.Hold{Reason: hold.Reason, Since: hold.Since.Wall}
	if hold.Until != nil {
		shown.Until = new(now.Wall.Add(units.Duration(*hold.Until - now.Host)))
	}
	return shown
}

func spareService(s spares.Service) api.SpareService {
	shown := api.SpareService{Target: s.ID().String(), Threshold: s.Settings.Threshold, Reliability: s.Decision.Reliability}
	for i, part := range s.Parts {
		row := api.SparePart{Name: part.Name, Primary: part.Roles.Primary, Hot: append([]string{}, part.Roles.Hot...), Cold: part.Roles.Cold}
		if seen := s.State.Parts[i]; s.State.Unknown == "" {
			row.Running = &seen.Running
			if seen.Running > 0 {
				row.AgeSeconds = &seen.Age
			}
		}
		if len(s.Decision.PartReliability) == len(s.Parts) {
			row.Reliability = &s.Decision.PartReliability[i]
		}
		shown.Parts = append(shown.Parts, row)
	}
	return shown
}

// Decision is a ruling as the API shows it.
func Decision(ruling scheduler.Ruling, now store.Moment) api.Decision {
	decision := api.Decision{Target: ruling.ID.String(), Signal: ruling.Signal, Step: string(ruling.Step), Reasons: Reasons(ruling.Reasons), Gate: ruling.Gate}
	if risk := ruling.Risk; risk != nil && api.Finite(risk.Chance+risk.Within) != nil {
		decision.Risk = &api.Risk{Chance: risk.Chance, WithinSeconds: risk.Within}
	}
	if ruling.Step == scheduler.Wait {
		decision.DueInSeconds = api.Finite(ruling.DueIn)
		if ruling.DueIn < farthestDate {
			decision.DueAt = new(now.Wall.Add(units.Duration(ruling.DueIn)))
		}
	}
	return decision
}
