package agent

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/scheduler"
)

const (
	// roundsBetweenChecks spaces the safety checks of a restart that they block.
	roundsBetweenChecks  = 4
	leastRoundsToConfirm = 20
)

func (a *Agent) decide() {
	for _, t := range a.sortedTargets() {
		if a.action.replaces(t) {
			continue
		}
		state := a.stateOf(t)
		if a.restartRules().Decide(state).Step != scheduler.Act {
			t.obstacles = nil
		} else if a.action == nil && !t.checking && a.now.Host >= t.nextCheck {
			a.checkThenAct(t)
		}
		state.Obstacles = append(state.Obstacles, t.obstacles...)
		a.setDecision(t, a.restartRules().Decide(state))
	}
}

func (a *Agent) restartRules() scheduler.RestartRules {
	return scheduler.RestartRules{
		Act:          a.config.Mode == configs.Act,
		Horizon:      a.config.Detect.Horizon.Seconds(),
		LeadTime:     a.config.Restart.LeadTime.Seconds(),
		Confirm:      a.config.Detect.MinSpan.Seconds() / 4,
		LeastConfirm: leastRoundsToConfirm * a.interval(),
		RetryAfter:   a.config.Restart.Timeout.Seconds(),
		Budget:       a.config.Restart.Budget,
		BudgetPeriod: a.config.Restart.BudgetPeriod.Seconds(),
	}
}

// stateOf is all that the scheduler needs to know of a target, but for the slow safety checks.
func (a *Agent) stateOf(t *target) (state scheduler.Target) {
	for _, s := range t.signals {
		if found := a.verdict(s); found.Verdict == estimator.Aging && !s.culprit.takesTheBlame() {
			state.Aging = append(state.Aging, scheduler.AgingSignal{Name: s.Signal, For: a.now.Host - s.agingSince, Forecast: found.Forecast})
		}
	}
	if len(state.Aging) == 0 {
		return state
	}
	if _, state.NoRemedy = a.serviceOf(t); state.NoRemedy == "" {
		state.NoRemedy = a.onlyOnRequest(t)
	}
	if err := a.journal.Fault(); err != nil {
		state.Obstacles = append(state.Obstacles, scheduler.Reason{Code: "journal", Text: err.Error()})
	}
	for _, past := range a.journal.Actions() {
		if past.Target == t.name && past.End != nil {
			state.Attempts = append(state.Attempts, scheduler.Attempt{
				Ago: a.now.Host - past.End.Host, Requested: past.Requested,
				Failed: past.Outcome == store.Failed, Ineffective: past.Outcome == store.Ineffective,
			})
		}
	}
	return state
}

// serviceOf says how a target is restarted, or why it cannot be.
func (a *Agent) serviceOf(t *target) (service runbook.Service, whyNot string) {
	name, isService := strings.CutPrefix(t.name, servicePrefix)
	if !isService {
		return service, "rejuvd restarts only services, so " + t.name + " is left to you"
	}
	watch, watched := a.watchOf(t)
	service = runbook.Service{Name: name, Process: t.process, Unit: watch.Unit, Command: watch.Restart}
	ofLibvirt := collector.IsLibvirtDaemon(t.process.Command)
	if service.Unit == "" && ofLibvirt {
		service.Unit = t.unit
	}
	switch {
	case service.Remedy() != "":
		return service, ""
	case watched:
		return service, "its [[watch]] has neither a unit nor a restart command"
	case ofLibvirt:
		return service, "it is no systemd service; add a [[watch]] with a restart command"
	default:
		return service, "guests might notice its restart; to allow one, add a [[watch]] with its unit or a restart command"
	}
}

// onlyOnRequest says why the agent will not use a remedy by itself, if the config says so.
func (a *Agent) onlyOnRequest(t *target) string {
	watch, _ := a.watchOf(t)
	switch {
	case watch.ReportOnly:
		return "its [[watch]] says report_only"
	case watch.Unit == "" && len(watch.Restart) == 0 && !a.config.Restart.LibvirtDaemons:
		return "restart.libvirt_daemons is false"
	}
	return ""
}

func (a *Agent) watchOf(t *target) (configs.Watch, bool) {
	for _, watch := range a.config.Watch {
		if servicePrefix+watch.Name == t.name {
			return watch, true
		}
	}
	return configs.Watch{}, false
}

// checkThenAct makes the safety checks outside the loop, and acts if the restart is still due after them.
func (a *Agent) checkThenAct(t *target) {
	service, _ := a.serviceOf(t)
	restarter := a.machine.restarter()
	t.checking = true
	go func() {
		obstacles := check(context.Background(), restarter, service)
		_ = a.do(context.Background(), func() { // an agent that is stopping starts nothing
			t.checking, t.obstacles, t.nextCheck = false, obstacles, a.now.Host+roundsBetweenChecks*a.interval()
			if len(obstacles) > 0 || a.action != nil || !a.stillIs(t, service) {
				return
			}
			if decision := a.restartRules().Decide(a.stateOf(t)); decision.Step == scheduler.Act {
				_ = a.begin(t, service, a.draft(t, service, decision.Explanation())) // the journal's fault is reported
			}
		})
	}()
}

// setDecision records a decision when its step or its grounds change, not as its figures move.
func (a *Agent) setDecision(t *target, decision scheduler.Decision) {
	same := decision.Step == t.decision.Step &&
		slices.EqualFunc(decision.Reasons, t.decision.Reasons, func(x, y scheduler.Reason) bool { return x.Code == y.Code })
	t.decision = decision
	if same || decision.Step == scheduler.Leave || decision.Step == scheduler.Act {
		return
	}
	level := slog.LevelInfo
	if decision.Step == scheduler.Blocked {
		level = slog.LevelWarn
	}
	a.record(level, store.Event{Kind: "decided_" + string(decision.Step), Target: t.name, Signal: decision.Signal, Message: decision.Explanation()})
}
