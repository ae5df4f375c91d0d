package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/internal/suggest"
	"rejuvd/scheduler"
)

// switchPlan is a switch-over that is yet to begin.
type switchPlan struct {
	service   *spareService
	job       runbook.SwitchJob
	book      *store.SwitchOver
	obstacles []scheduler.Reason
}

func (a *Agent) planSwitch(s *spareService, renew []string) *switchPlan {
	return &switchPlan{service: s, job: runbook.SwitchJob{
		World: a.machine.world(a.clock.now), Config: a.config, Service: s.settings, Parts: s.parts, Renew: renew,
	}}
}

// check makes the slow safety checks, outside the loop.
func (p *switchPlan) check(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	p.book, p.obstacles = p.job.Preflight(ctx)
}

// stillHolds reports whether neither the config nor the roles have changed since the plan was made.
func (a *Agent) stillHolds(p *switchPlan) bool {
	return reflect.DeepEqual(a.config, p.job.Config) && reflect.DeepEqual(p.service.parts, p.job.Parts)
}

func (a *Agent) checkThenSwitch(s *spareService) {
	plan := a.planSwitch(s, s.model.Decide(a.switchRules(), s.state).Renew)
	s.checking = true
	go func() {
		plan.check(context.Background())
		_ = a.do(context.Background(), func() { // an agent that is stopping starts nothing
			s.checking, s.obstacles, s.nextCheck = false, plan.obstacles, a.now.Host+roundsBetweenChecks*a.interval()
			a.decideSpares()
			if s.decision.Step == scheduler.Act && len(plan.obstacles) == 0 && a.action == nil &&
				a.stillHolds(plan) && slices.Equal(s.decision.Renew, plan.job.Renew) {
				_ = a.beginSwitch(s, a.draftSwitch(plan, s.decision.Decision)) // the journal's fault is reported
			}
		})
	}()
}

// requestSwitch is Rejuvenate for spares:SERVICE and spares:SERVICE/PART.
func (a *Agent) requestSwitch(ctx context.Context, request api.Request) (answer api.Action, refused error) {
	var plan *switchPlan
	err := a.do(ctx, func() { plan, refused = a.admitSwitch(request) })
	if err = cmp.Or(err, refused); err != nil {
		return answer, err
	}
	plan.check(ctx)
	err = a.do(ctx, func() { answer, refused = a.beginRequestedSwitch(plan, request) })
	return answer, cmp.Or(err, refused)
}

func (a *Agent) admitSwitch(request api.Request) (*switchPlan, error) {
	var plan *switchPlan
	var targets []string
	for _, s := range a.spares {
		var renew []string
		targets = append(targets, s.target())
		for _, part := range s.parts {
			ofPart := s.target() + "/" + part.Name
			if targets = append(targets, ofPart); request.Target == s.target() || request.Target == ofPart {
				renew = append(renew, part.Name)
			}
		}
		if len(renew) > 0 {
			plan = a.planSwitch(s, renew)
		}
	}
	switch {
	case plan == nil:
		message := fmt.Sprintf("there is no target %q among the [[spares]] of the config", request.Target)
		if nearest := suggest.Nearest(request.Target, targets); nearest != "" {
			message += fmt.Sprintf("; the nearest is %q", nearest)
		}
		return nil, &api.Error{Code: http.StatusNotFound, Message: message}
	case request.Guests != "":
		return nil, &api.Error{Code: http.StatusBadRequest, Message: "a switch-over always shuts the old guests down; leave --guests out"}
	case a.action != nil:
		return nil, refusal(request.Target, a.busyText())
	}
	return plan, nil
}

func (a *Agent) beginRequestedSwitch(plan *switchPlan, request api.Request) (api.Action, error) {
	if _, err := a.admitSwitch(request); err != nil {
		return api.Action{}, err
	} else if !a.stillHolds(plan) {
		return api.Action{}, refusal(request.Target, "it changed while it was being checked; try again")
	}
	record, obstacles := a.draftSwitch(plan, requested), append(a.standingObstacles(), plan.obstacles...)
	record.Requested = true
	switch answer := actionOf(record); {
	case request.DryRun:
		if answer.Outcome = api.Planned; len(obstacles) > 0 {
			answer.Outcome, answer.Obstacles = api.Blocked, reasonsOf(obstacles)
		}
		return answer, nil
	case len(obstacles) > 0:
		return api.Action{}, refusal(request.Target, scheduler.Explain(obstacles))
	}
	if err := a.beginSwitch(plan.service, record); err != nil {
		return api.Action{}, refusal(request.Target, err.Error())
	}
	return actionOf(a.action.record), nil
}

func (a *Agent) draftSwitch(plan *switchPlan, decision scheduler.Decision) store.Action {
	return store.Action{
		Target: plan.service.target(), BootID: a.clock.bootID, Remedy: string(runbook.SwitchOver), Reason: decision.Explanation(),
		Start: a.now, Outcome: store.Running, Detail: "switch " + strings.Join(plan.job.Renew, " and ") + " over to fresh guests", SwitchOver: plan.book,
	}
}

func (a *Agent) beginSwitch(s *spareService, record store.Action) error {
	if err := a.journal.PutAction(&record); err != nil {
		return err
	}
	if record.Requested {
		s.decision.Decision = requested
	}
	a.action, s.decision.Step, s.obstacles, s.belowSince = &action{record: record}, scheduler.Act, nil, nil
	a.log.Info("acting: "+record.Detail, "event", "action_started", "action", record.ID, "target", record.Target, "reason", record.Reason)
	a.tellOf(webhook.Started, record)
	a.startSwitch(a.action, (*runbook.SwitchRun).Begin)
	return nil
}

func (a *Agent) resumeSwitch(act *action) {
	act.applied = false
	a.record(slog.LevelInfo, store.Event{Kind: "action_resumed", Target: act.record.Target,
		Message: fmt.Sprintf("the agent takes up action %d, a switch-over", act.record.ID)})
	a.startSwitch(act, (*runbook.SwitchRun).Resume)
}

func (a *Agent) startSwitch(act *action, carryOut func(*runbook.SwitchRun) *store.SwitchOver) {
	life, end := context.WithCancel(context.Background())
	run := runbook.NewSwitchRun(life, a.machine.world(a.clock.now), a.config, act.record.SwitchOver, &keeper{agent: a, record: act.record})
	ended := make(chan struct{})
	act.switching, act.endRun, act.runEnded = run, end, ended
	go func() {
		defer end()
		book := carryOut(run)
		close(ended)
		_ = a.do(context.Background(), func() { act.record.SwitchOver, act.applied = book, true }) // after a stop, the next start takes it up
	}()
}

// stopSwitch waits only for a switch command. At every other point, the guest that has the traffic runs on.
func (a *Agent) stopSwitch() {
	if act := a.action; act != nil && act.switching != nil {
		act.endRun()
		<-act.runEnded
	}
}

func (a *Agent) finishSwitch(book *store.SwitchOver) {
	switch {
	case book.Aborted:
		a.finish(store.Aborted, book.Failure)
	case book.Failure != "":
		a.finish(store.Failed, book.Failure)
	default:
		a.finish(store.Done, "")
	}
}

// JournalSwitch syncs the switch-over, and logs each step.
func (k *keeper) JournalSwitch(book *store.SwitchOver) error {
	before := k.record.SwitchOver
	k.record.SwitchOver = book.Clone()
	err := k.agent.journal.PutAction(&k.record)
	for i, guest := range swapsOf(book) {
		if book.Swaps[i].Step != before.Swaps[i].Step {
			k.agent.log.Info(guest.Progress(), "event", "spare_"+guest.Stage, "action", k.record.ID, "target", guestPrefix+guest.Name)
		}
	}
	return err
}

func swapsOf(book *store.SwitchOver) (guests []api.Guest) {
	for _, swap := range book.Swaps {
		role := "hot"
		if swap.Primary {
			role = "primary"
		}
		guests = append(guests, api.Guest{
			Name: swap.New.Name, Fate: role, Replaces: swap.Old.Name, Stage: string(swap.Step), Note: swap.Note,
			Why: "it replaces " + swap.Old.Name + " in " + swap.Part,
		})
	}
	return guests
}
