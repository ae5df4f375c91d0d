package agent

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// action is the one remedy that is under way.
type action struct {
	record store.Action
	// applied is set once the remedy has been carried out, at appliedAt.
	applied   bool
	appliedAt float64
	// resumed means that an earlier run of the agent began it, so it may never have been carried out.
	resumed bool
	// calledOff is set once the group has wanted a power-down to stop.
	calledOff bool
	// run is set for an action with a runbook. endRun cuts it off, and runEnded closes when it has returned.
	run      *runbook.Run
	endRun   context.CancelFunc
	runEnded chan struct{}
	// switching takes the place of run in a switch-over.
	switching *runbook.SwitchRun
	// lastBook is what the run returned. It may be read once runEnded is closed.
	lastBook *store.Runbook
}

// abort has the action roll back, or says why it cannot.
func (act *action) abort() error {
	switch {
	case act == nil:
		return errors.New("no action is under way")
	case act.switching != nil:
		return act.switching.Abort()
	case act.run == nil:
		return errors.New("a restart of " + act.record.Target + " is under way, and cutting it short could leave the service down")
	}
	return act.run.Abort()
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

// describeJob says what a runbook will do: "migrate 2 guests, save 1 guest and reboot".
func describeJob(book *store.Runbook) string {
	if book.Only != "" {
		if len(book.Guests) == 1 && book.Guests[0].Fate == store.Cold {
			return "shut the guest down and start it again"
		}
		return "save the guest and resume it in a fresh QEMU process"
	}
	var steps []string
	for _, way := range []struct {
		fate store.Fate
		verb string
	}{{store.Drain, "drain"}, {store.Migrate, "migrate"}, {store.Save, "save"}, {store.Cold, "shut down"}} {
		if n := len(slices.DeleteFunc(slices.Clone(book.Guests), func(g store.Guest) bool { return g.Fate != way.fate })); n > 0 {
			steps = append(steps, way.verb+" "+units.Counted(float64(n), "guest"))
		}
	}
	last := " and reboot the host"
	if book.PowerDown {
		last = " and power the host down"
	}
	return strings.TrimPrefix(strings.Join(steps, ", ")+last, " and ")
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
		if record.SwitchOver != nil {
			a.resumeSwitch(a.action)
			continue
		}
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

func (a *Agent) finish(outcome store.Outcome, detail string) {
	record, end := a.action.record, a.now
	a.action = nil
	record.End, record.Outcome = &end, outcome
	if detail != "" {
		record.Detail += ": " + detail
	}
	_ = a.journal.PutAction(&record) // the journal retries, and reports its fault
	a.noteCure(record)
	a.findStranded()
	a.restAfter(record)
	a.learnCosts()
	a.studyAgain(record.Target)
	level, event := slog.LevelError, webhook.Failed
	if outcome == store.Done {
		level, event = slog.LevelInfo, webhook.Done
	}
	a.tellOf(event, record)
	a.log.Log(context.Background(), level, string(outcome)+": "+actionOf(record).Detail,
		"event", "action_"+string(outcome), "action", record.ID, "target", record.Target, "effects", actionOf(record).Changes())
}
