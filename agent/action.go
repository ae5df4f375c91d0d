package agent

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const (
	// settleTime lets a new process load its state before its signals are compared.
	settleTime = 3
	// lingerTime is how long the old process may outlive a remedy that reported success.
	lingerTime = 30
)

// action is the one remedy that is under way.
type action struct {
	record store.Action
	// applied is set once the remedy has been carried out, at appliedAt.
	applied   bool
	appliedAt float64
	// resumed means that an earlier run of the agent began it, so it may never have been carried out.
	resumed bool
	// run is set for an action with a runbook. endRun cuts it off, and runEnded closes when it has returned.
	run      *runbook.Run
	endRun   context.CancelFunc
	runEnded chan struct{}
}

func (act *action) replaces(t *target) bool {
	return act != nil && act.record.Target == t.name && act.record.Instance == t.epoch.Instance
}

func (act *action) evacuates(t *target) bool {
	return act != nil && act.record.Target == hostTarget && strings.HasPrefix(t.name, guestPrefix)
}

// draft describes an action. Each aging signal that the remedy can cure must lose at least half of what it gained.
func (a *Agent) draft(t *target, r remedy, plan runbook.Plan, decision scheduler.Decision) store.Action {
	record := store.Action{
		Target: t.name, Instance: t.epoch.Instance, BootID: a.clock.bootID, Reason: decision.Explanation(), Start: a.now, Outcome: store.Running,
	}
	if r.job == nil {
		record.Remedy, record.Detail = string(r.service.Remedy()), r.service.Describe()
	} else {
		record.Remedy, record.Runbook = string(r.job.Remedy()), r.job.Runbook(plan, a.clock.bootID)
		record.Detail = describeJob(record.Runbook)
	}
	if name, _, escalated := strings.Cut(decision.Signal, " "); escalated && a.targets[name] != nil {
		t, record.Culprit = a.targets[name], name
	}
	keepsMemory := len(plan.Guests) == 1 && plan.Guests[0].Fate == store.Save
	for _, s := range t.signals {
		effect := store.Effect{Signal: s.Signal, Unit: string(s.Unit), Before: s.Value}
		if found := a.verdict(s); found.Verdict == estimator.Aging && (s.Signal != guestMemorySignal || !keepsMemory) {
			goal := s.Value - found.Slope*(s.readAt-found.Since)/2
			if found.Trend != nil {
				goal = (found.Trend.FromValue + found.Trend.ToValue) / 2
			}
			effect.Goal = &goal
		}
		if !s.Context && (effect.Goal != nil || s.Limit > 0) {
			record.Effects = append(record.Effects, effect)
		}
	}
	return record
}

// begin journals an action, and only then carries it out.
func (a *Agent) begin(t *target, r remedy, record store.Action) error {
	if err := a.journal.PutAction(&record); err != nil {
		return err
	}
	act := &action{record: record}
	a.action = act
	t.decision.Step, t.obstacles = scheduler.Act, nil
	a.log.Info("acting: "+record.Detail, "event", "action_started", "action", record.ID, "target", t.name, "reason", record.Reason)
	a.tellOf(webhook.Started, record)
	if r.job != nil {
		a.startRun(act, *r.job, !record.Requested && !t.decision.Has(scheduler.WindowBroken), (*runbook.Run).Begin)
		return nil
	}
	timeout := a.config.Restart.Timeout.Duration
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), timeout)
		defer cancel()
		err := r.restarter.Apply(ctx, r.service)
		_ = a.do(context.Background(), func() { // after a stop, the next start takes it up
			if act.applied, act.appliedAt = true, a.now.Host; err != nil {
				a.finish(store.Failed, err.Error())
			}
		})
	}()
	return nil
}

// resumeAction takes up an action that the last run of the agent did not see to its end.
func (a *Agent) resumeAction() {
	for _, record := range a.journal.Actions() {
		if record.Outcome != store.Running {
			continue
		}
		a.action = &action{record: record, applied: true, appliedAt: a.now.Host, resumed: true}
		if record.Runbook != nil {
			a.resumeRunbook(a.action)
			continue
		}
		if record.BootID != a.clock.bootID {
			a.finish(store.Failed, "the host rebooted before the result was known")
			continue
		}
		a.record(slog.LevelWarn, store.Event{Kind: "action_resumed", Target: record.Target,
			Message: "the agent stopped in the middle of a restart, and now checks its result"})
	}
}

// followAction waits for the service to come back, and checks that its signals fell.
func (a *Agent) followAction() {
	act := a.action
	if act == nil || !act.applied {
		return
	}
	if act.run != nil {
		a.verifyRunbook(act)
		return
	}
	waited, timeout := a.now.Host-act.appliedAt, a.config.Restart.Timeout.Seconds()
	t := a.targets[act.record.Target]
	if t == nil || t.seen != a.now {
		if waited > timeout {
			a.finish(store.Failed, "the service did not come back within "+units.Span(timeout)+"; start it yourself")
		}
		return
	}
	goals, missed := act.measure(t)
	if !act.replaces(t) {
		settling := a.now.Host-t.epoch.Start.Host < min(settleTime, a.config.Detect.WarmUp.Seconds())
		switch {
		case settling && waited <= timeout:
		case len(missed) > 0:
			a.finish(store.Ineffective, "it restarted, but "+strings.Join(missed, ", and "))
		default:
			a.finish(store.Done, "")
		}
		return
	}
	switch {
	case waited <= min(lingerTime, timeout):
	case goals > 0 && len(missed) == 0: // a command may cure a service without restarting it
		a.finish(store.Done, "the same process still runs")
	case act.resumed:
		a.finish(store.Failed, "the agent stopped before the restart took place")
	case goals > 0:
		act.record.KeptProcess = true
		a.finish(store.Ineffective, "the same process still runs, and "+strings.Join(missed, ", and "))
	default:
		a.finish(store.Failed, "it reported success, but the same process still runs")
	}
}

// measure notes each signal's value now, and lists the goals that are not met.
func (act *action) measure(t *target) (goals int, missed []string) {
	effects := make([]store.Effect, len(act.record.Effects))
	for i, effect := range act.record.Effects {
		if s := t.signal(effect.Signal); s != nil {
			value := s.Value
			effect.After = &value
		}
		if effects[i] = effect; effect.Goal == nil {
			continue
		}
		goals++
		if effect.After == nil && effect.Signal == guestMemorySignal { // a guest that boots has yet to report
			continue
		} else if effect.After == nil {
			missed = append(missed, effect.Signal+" can no longer be read")
		} else if *effect.After >= *effect.Goal {
			unit := units.Unit(effect.Unit)
			missed = append(missed, fmt.Sprintf("%s is %s, not below %s", effect.Signal, unit.Amount(*effect.After), unit.Amount(*effect.Goal)))
		}
	}
	act.record.Effects = effects
	return goals, missed
}

func (a *Agent) finish(outcome store.Outcome, detail string) {
	record, end := a.action.record, a.now
	a.action = nil
	record.End, record.Outcome = &end, outcome
	if detail != "" {
		record.Detail += ": " + detail
	}
	_ = a.journal.PutAction(&record) // the journal retries, and reports its fault
	a.noteCure(record)
	a.noteStranded(record)
	a.learnCosts()
	level, event := slog.LevelError, webhook.Failed
	if outcome == store.Done {
		level, event = slog.LevelInfo, webhook.Done
	}
	a.tellOf(event, record)
	a.log.Log(context.Background(), level, string(outcome)+": "+record.Detail,
		"event", "action_"+string(outcome), "action", record.ID, "target", record.Target, "effects", actionOf(record).Changes())
}

func (a *Agent) tellOf(event webhook.Event, record store.Action) {
	a.tell(webhook.Message{Event: event, Target: record.Target, Text: record.Detail, Action: new(actionOf(record))})
}

func (a *Agent) tell(message webhook.Message) {
	message.At = a.now.Wall
	message.Host, _ = os.Hostname() // the message is worth sending without
	message.Text = fmt.Sprintf("rejuvd on %s, %s: %s: %s", message.Host, message.Target, message.Event, message.Text)
	a.webhook.Send(a.config.Hooks.Webhook, message)
}
