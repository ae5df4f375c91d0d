// Package spares follows the services that have spare guests, and says when each is due for a switch-over.
package spares

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
	"rejuvd/scheduler/standby"
)

// Service is one [[spares]] entry, as of the last decision.
type Service struct {
	Settings configs.Spares
	// Parts have the roles that its last switch-over left.
	Parts    []store.Part
	State    standby.Service
	Decision standby.Decision
	// Due means that only its safety checks stand before the switch-over.
	Due bool
}

// ID names the service as a target.
func (s Service) ID() target.ID { return target.Spares.Named(s.Settings.Name) }

// tracked is a Service, with what only this package needs.
type tracked struct {
	Service
	last       *store.SwitchOver
	model      *standby.Model
	solving    bool
	belowSince *float64
	// bootedAt remembers, by epoch, when each guest last started from its disk.
	bootedAt map[uint64]float64
}

// Spares belongs to the loop.
type Spares struct {
	loop     *loop.Loop
	services []*tracked
}

// New knows no service until its first decision.
func New(l *loop.Loop) *Spares { return &Spares{loop: l} }

// Facts are what the decisions rest on.
type Facts struct {
	Config   []configs.Spares
	Rules    scheduler.Rules
	Found    tracker.Findings
	UnderWay *store.Action
	// Obstacles stop every action, and Checked are those that a target's last safety checks found.
	Obstacles []scheduler.Reason
	Checked   func(target.ID, tracker.Findings) []scheduler.Reason
}

// Services may be kept.
func (p *Spares) Services() (services []Service) {
	for _, s := range p.services {
		services = append(services, s.Service)
	}
	return services
}

// Decide brings the services into line with the config and the journal, and decides on each.
func (p *Spares) Decide(facts Facts) {
	known := p.services
	p.services = nil
	actions := sync.OnceValue(p.loop.Journal.Actions)
	var stranded []error
	for _, settings := range facts.Config {
		s := new(tracked)
		if at := slices.IndexFunc(known, func(s *tracked) bool { return s.Settings.Name == settings.Name }); at >= 0 {
			s = known[at]
		}
		s.Settings, s.Due, p.services = settings, false, append(p.services, s)
		p.survey(s, facts, actions())
		stranded = append(stranded, s.strandedSwaps(facts.Found)...)
		if action := facts.UnderWay; action != nil && (action.Runbook != nil || action.Target == s.ID().String()) {
			s.belowSince = nil // the agent itself has guests come and go
			continue
		}
		p.solve(s)
		state := s.State
		s.Due = s.model.Decide(facts.Rules, state).Step == scheduler.Act
		if s.Due {
			state.Obstacles = slices.Concat(state.Obstacles, facts.Checked(s.ID(), facts.Found))
		}
		p.setDecision(s, s.model.Decide(facts.Rules, state))
	}
	p.loop.SetProblem("spares", stranded...)
}

// NoteBegun shows a switch-over that has begun as the decision on its service.
func (p *Spares) NoteBegun(id target.ID, decision scheduler.Decision) {
	for _, s := range p.services {
		if s.ID() == id {
			s.Decision.Decision, s.belowSince = decision, nil
		}
	}
}

func (p *Spares) survey(s *tracked, facts Facts, actions []store.Action) {
	now := p.loop.Now.Host
	s.State = standby.Service{Threshold: s.Settings.Threshold, Weakest: s.Settings.Renew == configs.RenewWeakest, Obstacles: facts.Obstacles}
	for _, past := range actions {
		if past.Target != s.ID().String() {
			continue
		}
		s.last = past.SwitchOver
		if past.End != nil {
			s.State.Attempts = append(s.State.Attempts, scheduler.Attempt{Ago: now - past.End.Host, Requested: past.Requested, Failed: past.Outcome != store.Done})
		}
	}
	s.Parts = runbook.PartsOf(s.Settings, s.last)
	if s.belowSince != nil {
		s.State.Below = now - *s.belowSince
	}
	if round := facts.Found.Round; round.Guests == nil || round.GuestsUnknown {
		s.State.Unknown = "libvirt does not answer, so there is no telling which of its guests run"
	}
	bootedAt := map[uint64]float64{}
	for i, settings := range s.Settings.Part {
		live := s.Parts[i].Roles.Live()
		part := standby.Part{Name: settings.Name, ActiveRate: settings.ActiveRate, StandbyRate: settings.StandbyRate, Wanted: len(live)}
		for _, guest := range live {
			t := facts.Found.Find(target.Guest.Named(guest))
			if t == nil {
				continue
			}
			at, known := s.bootedAt[t.Epoch.ID]
			if !known {
				at = bootTime(t.Epoch, p.loop.Journal.Epochs(), actions)
			}
			bootedAt[t.Epoch.ID], part.Running, part.Age = at, part.Running+1, max(part.Age, now-at)
		}
		s.State.Parts = append(s.State.Parts, part)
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
			return target.Guest.Named(g.Name).String() == run.Target && (g.Fate == store.Save || g.Fate == store.Migrate)
		}) {
			break
		}
		run = earlier
	}
	return run.Start.Host
}

func (p *Spares) solve(s *tracked) {
	parts := s.State.Parts
	if s.solving || s.model.Fits(parts) {
		return
	}
	s.solving = true
	go func() {
		model, err := standby.Solve(context.Background(), parts)
		do := p.loop.DoAndDecide
		if err != nil { // deciding at once would solve it again at once
			do = p.loop.Do
		}
		_ = do(context.Background(), func() { // a stopped agent needs no model
			s.solving, s.model = false, model
			if err != nil {
				p.loop.Log.Error("cannot work out the reliability: "+err.Error(), "event", "model_failed", "target", s.ID().String())
			}
		})
	}()
}

// setDecision records a decision when its step or its grounds change.
func (p *Spares) setDecision(s *tracked, decision standby.Decision) {
	same := decision.Gist() == s.Decision.Gist()
	s.Decision = decision
	if !decision.Below() {
		s.belowSince = nil
	} else if s.belowSince == nil {
		s.belowSince = new(p.loop.Now.Host)
	}
	if !same && decision.Step != scheduler.Act && !reason.Has(decision.Reasons, reason.Solving) {
		p.loop.RecordDecision(s.ID(), decision.Decision)
	}
}

// strandedSwaps stay in the status until the guest that should be cold is off.
func (s *tracked) strandedSwaps(found tracker.Findings) (notes []error) {
	if s.last == nil {
		return nil
	}
	for _, swap := range s.last.Swaps {
		lingers := func(part store.Part) bool {
			return slices.ContainsFunc(part.Roles.Cold, func(guest string) bool {
				return (guest == swap.Old.Name || guest == swap.New.Name) && found.Find(target.Guest.Named(guest)) != nil
			})
		}
		if swap.Step == store.SwapStranded && slices.ContainsFunc(s.Parts, lingers) {
			notes = append(notes, fmt.Errorf("%s needs you: %s", s.ID(), swap.Note))
		}
	}
	return notes
}
