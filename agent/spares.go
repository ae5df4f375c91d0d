package agent

import (
	"context"
	"fmt"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/scheduler"
	"rejuvd/scheduler/standby"
)

const sparesPrefix = "spares:"

// spareService is what the loop knows of one [[spares]] entry.
type spareService struct {
	settings configs.Spares
	// last is its newest switch-over, if any, and parts have the roles that came of it.
	last  *store.SwitchOver
	parts []store.Part
	model *standby.Model

	state      standby.Service
	decision   standby.Decision
	belowSince *float64
	// bootedAt remembers, by epoch, when each guest last started from its disk.
	bootedAt map[uint64]float64

	// solving and checking are set while that work goes on outside the loop.
	solving, checking bool
	obstacles         []scheduler.Reason
	nextCheck         float64
}

func (s *spareService) target() string { return sparesPrefix + s.settings.Name }

// trackSpares brings the services into line with the config and the journal.
func (a *Agent) trackSpares() (actions []store.Action) {
	known := a.spares
	if a.spares = nil; len(a.config.Spares) > 0 {
		actions = a.journal.Actions()
	}
	for _, settings := range a.config.Spares {
		s := new(spareService)
		if at := slices.IndexFunc(known, func(s *spareService) bool { return s.settings.Name == settings.Name }); at >= 0 {
			s = known[at]
		}
		s.settings, s.state.Attempts = settings, nil
		for _, past := range actions {
			if past.Target != s.target() {
				continue
			}
			if s.last = past.SwitchOver; past.End != nil {
				s.state.Attempts = append(s.state.Attempts,
					scheduler.Attempt{Ago: a.now.Host - past.End.Host, Requested: past.Requested, Failed: past.Outcome != store.Done})
			}
		}
		s.parts = runbook.PartsOf(settings, s.last)
		a.spares = append(a.spares, s)
	}
	return actions
}

func (a *Agent) decideSpares() {
	actions := a.trackSpares()
	var stranded []error
	for _, s := range a.spares {
		a.surveySpares(s, actions)
		stranded = append(stranded, a.strandedSwaps(s)...)
		if a.action != nil && (a.action.run != nil || a.action.record.Target == s.target()) {
			s.belowSince = nil // the agent itself has guests come and go
			continue
		}
		a.solveSpares(s)
		rules := a.switchRules()
		if s.model.Decide(rules, s.state).Step != scheduler.Act {
			s.obstacles = nil
		} else if a.action == nil && !s.checking && a.now.Host >= s.nextCheck {
			a.checkThenSwitch(s)
		}
		state := s.state
		state.Obstacles = slices.Concat(state.Obstacles, s.obstacles)
		a.setSpareDecision(s, s.model.Decide(rules, state))
	}
	a.setProblem("spares", oneLine(stranded))
}

func (a *Agent) switchRules() scheduler.Rules {
	settings := a.config.SwitchOver
	return scheduler.Rules{
		Remedy: string(runbook.SwitchOver), Act: a.config.Mode == configs.Act, LeastConfirm: leastRoundsToConfirm * a.interval(),
		Budget: settings.Budget, BudgetPeriod: settings.BudgetPeriod.Seconds(), RetryAfter: min(retryEvacuation, settings.BudgetPeriod.Seconds()/4),
	}
}

func (a *Agent) surveySpares(s *spareService, actions []store.Action) {
	s.state = standby.Service{
		Threshold: s.settings.Threshold, Weakest: s.settings.Renew == configs.RenewWeakest, Attempts: s.state.Attempts, Obstacles: a.standingObstacles(),
	}
	if s.belowSince != nil {
		s.state.Below = a.now.Host - *s.belowSince
	}
	if a.round.Guests == nil || a.round.GuestsUnknown {
		s.state.Unknown = "libvirt does not answer, so there is no telling which of its guests run"
	}
	bootedAt := map[uint64]float64{}
	for i, settings := range s.settings.Part {
		live := s.parts[i].Roles.Live()
		part := standby.Part{Name: settings.Name, ActiveRate: settings.ActiveRate, StandbyRate: settings.StandbyRate, Wanted: len(live)}
		for _, guest := range live {
			t := a.targets[guestPrefix+guest]
			if t == nil {
				continue
			}
			at, known := s.bootedAt[t.epoch.ID]
			if !known {
				at = bootTime(t.epoch, a.journal.Epochs(), actions)
			}
			bootedAt[t.epoch.ID], part.Running, part.Age = at, part.Running+1, max(part.Age, a.now.Host-at)
		}
		s.state.Parts = append(s.state.Parts, part)
	}
	s.bootedAt = bootedAt
}

// bootTime looks back past the agent's own saves and migrations, which give a guest a new process and leave it as old as it was.
func bootTime(run store.Epoch, epochs []store.Epoch, actions []store.Action) float64 {
	for _, earlier := range slices.Backward(epochs) {
		if earlier.Target != run.Target || earlier.ID >= run.ID {
			continue
		}
		if earlier.Ending != store.Rejuvenated {
			break
		}
		cause := slices.IndexFunc(actions, func(action store.Action) bool { return action.End == nil || action.End.Host >= earlier.End.Host })
		if cause < 0 || actions[cause].Runbook == nil || !slices.ContainsFunc(actions[cause].Runbook.Guests, func(g store.Guest) bool {
			return guestPrefix+g.Name == run.Target && (g.Fate == store.Save || g.Fate == store.Migrate)
		}) {
			break
		}
		run = earlier
	}
	return run.Start.Host
}

func (a *Agent) solveSpares(s *spareService) {
	parts := s.state.Parts
	if s.solving || s.model.Fits(parts) {
		return
	}
	s.solving = true
	go func() {
		model, err := standby.Solve(context.Background(), parts)
		_ = a.do(context.Background(), func() { // a stopped agent needs no model
			if s.solving, s.model = false, model; err != nil {
				a.log.Error("cannot work out the reliability: "+err.Error(), "event", "model_failed", "target", s.target())
				return
			}
			a.decideSpares()
		})
	}()
}

// setSpareDecision records a decision when its step or its grounds change.
func (a *Agent) setSpareDecision(s *spareService, decision standby.Decision) {
	same := decision.Gist() == s.decision.Gist()
	if s.decision = decision; !decision.Below() {
		s.belowSince = nil
	} else if s.belowSince == nil {
		s.belowSince = new(a.now.Host)
	}
	if same || decision.Step == scheduler.Act || decision.Has("solving") {
		return
	}
	a.recordDecision(s.target(), decision.Decision)
}

// strandedSwaps stay in the status until the guest that should be cold is off.
func (a *Agent) strandedSwaps(s *spareService) (notes []error) {
	if s.last == nil {
		return nil
	}
	for _, swap := range s.last.Swaps {
		lingers := func(part store.Part) bool {
			return slices.ContainsFunc(part.Roles.Cold, func(guest string) bool {
				return (guest == swap.Old.Name || guest == swap.New.Name) && a.targets[guestPrefix+guest] != nil
			})
		}
		if swap.Step == store.SwapStranded && slices.ContainsFunc(s.parts, lingers) {
			notes = append(notes, fmt.Errorf("%s needs you: %s", s.target(), swap.Note))
		}
	}
	return notes
}

func (a *Agent) addSpares(status *api.Status) {
	for _, s := range a.spares {
		shown := api.SpareService{Target: s.target(), Threshold: s.settings.Threshold, Reliability: s.decision.Reliability}
		for i, part := range s.parts {
			row := api.SparePart{Name: part.Name, Primary: part.Roles.Primary, Hot: append([]string{}, part.Roles.Hot...), Cold: part.Roles.Cold}
			if seen := s.state.Parts[i]; s.state.Unknown == "" {
				if row.Running = &seen.Running; seen.Running > 0 {
					row.AgeSeconds = &seen.Age
				}
			}
			if len(s.decision.PartReliability) == len(s.parts) {
				row.Reliability = &s.decision.PartReliability[i]
			}
			shown.Parts = append(shown.Parts, row)
		}
		if status.Spares = append(status.Spares, shown); len(s.decision.Reasons) > 0 {
			status.Decisions = append(status.Decisions, a.decisionOf(&target{name: s.target(), decision: s.decision.Decision}))
		}
	}
}
