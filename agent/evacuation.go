package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// lastWord lets the command that follows an action see its guests go, before the reboot takes the socket away.
const lastWord = 250 * time.Millisecond

// keeper serves one run of a runbook, from the run's goroutines.
type keeper struct {
	agent *Agent
	// record's runbook is as last journaled.
	record store.Action
	// inWindow means that the agent began it by itself within a window, which must then stay open.
	inWindow bool
}

// Journal syncs the runbook, and logs each step.
func (k *keeper) Journal(book *store.Runbook) error {
	before := k.record.Runbook
	k.record.Runbook = book.Clone()
	err := k.agent.journal.PutAction(&k.record)
	if book.Phase != before.Phase {
		k.agent.log.Info(strings.TrimSuffix("step "+string(book.Phase)+": "+book.Failure, ": "), "event", "step", "action", k.record.ID, "target", k.record.Target)
	}
	for i, guest := range book.Guests {
		if i >= len(before.Guests) || guest.Stage != before.Guests[i].Stage {
			k.agent.log.Info(guestOf(guest).Progress(), "event", "guest_"+string(guest.Stage), "action", k.record.ID, "target", guestPrefix+guest.Name)
		}
	}
	return err
}

// ShutGates looks again at what may have changed since the action began.
func (k *keeper) ShutGates(ctx context.Context) (shut []scheduler.Reason) {
	a := k.agent
	if k.record.Requested && k.record.Runbook.Phase == store.LookAgain {
		time.Sleep(lastWord)
	}
	if err := a.do(ctx, func() {
		shut = a.standingObstacles()
		if !a.action.record.Requested && a.config.Mode != configs.Act {
			shut = append(shut, scheduler.Reason{Code: "observe", Text: `the mode was changed to "observe"`})
		}
		if k.inWindow && !a.calendar.IsOpen(a.now.Wall) {
			shut = append(shut, scheduler.Reason{Code: "window", Text: "the window has closed"})
		}
	}); err != nil {
		return []scheduler.Reason{{Code: "stopping", Text: err.Error()}}
	}
	return shut
}

// startRun carries out an action's runbook in the background, with Run.Begin or Run.Resume.
func (a *Agent) startRun(act *action, job runbook.Job, inWindow bool, carryOut func(*runbook.Run) *store.Runbook) {
	life, end := context.WithCancel(context.Background())
	run := runbook.NewRun(life, job, act.record.Runbook, &keeper{agent: a, record: act.record, inWindow: inWindow})
	ended := make(chan struct{})
	act.run, act.endRun, act.runEnded = run, end, ended
	go func() {
		defer end()
		book := carryOut(run)
		close(ended)
		_ = a.do(context.Background(), func() { // after a stop, the next start takes it up
			act.record.Runbook, act.applied, act.appliedAt = book, true, a.now.Host
		})
	}()
}

// stopRun lets no guest wait for an agent that may not start again, if that can be helped.
func (a *Agent) stopRun() {
	act := a.action
	if act == nil || act.run == nil {
		return
	}
	_ = act.run.Abort() // if it is too late for that, the phase decides
	defer func() {
		act.endRun()
		<-act.runEnded
	}()
	for said := false; act.run.CanBringBack(); said = true {
		if !said {
			a.log.Warn("bringing the guests back before stopping", "event", "stop_delayed", "action", act.record.ID)
		}
		select {
		case <-act.runEnded:
			return
		case <-time.After(time.Second):
		}
	}
}

// Abort rolls back the evacuation that is under way.
func (a *Agent) Abort(ctx context.Context) (action api.Action, err error) {
	stopped := a.do(ctx, func() {
		switch act := a.action; {
		case act == nil:
			err = errors.New("no action is under way")
		case act.run == nil:
			err = errors.New("a restart of " + act.record.Target + " is under way, and cutting it short could leave the service down")
		default:
			err = act.run.Abort()
			action, _ = a.Action(act.record.ID)
		}
	})
	if err != nil {
		err = &api.Error{Code: http.StatusConflict, Message: "cannot abort: " + err.Error()}
	}
	return action, cmp.Or(stopped, err)
}

// verifyRunbook is the last step: the guests are back, and the signals should have fallen.
func (a *Agent) verifyRunbook(act *action) {
	book := act.record.Runbook
	trouble := troubleOf(book)
	var missed []string
	if book.Rebooted || book.Only != "" && trouble == "" {
		t := a.targets[cmp.Or(act.record.Culprit, act.record.Target)]
		waited, readable := a.now.Host-act.appliedAt, t != nil && t.seen == a.now
		if readable && book.Only != "" && act.replaces(t) { // the collector has yet to see the new process
			readable = false
		}
		if waited < min(settleTime, a.config.Detect.WarmUp.Seconds()) || !readable && waited < min(lingerTime, a.config.Restart.Timeout.Seconds()) {
			return
		}
		if readable {
			_, missed = act.measure(t)
		}
	}
	switch {
	case len(missed) > 0:
		a.finish(store.Ineffective, strings.TrimSuffix("it took place, but "+strings.Join(missed, ", and ")+"; "+trouble, "; "))
	case book.Aborted && trouble == book.Failure:
		a.finish(store.Aborted, trouble)
	case trouble != "":
		a.finish(store.Failed, trouble)
	default:
		a.finish(store.Done, "")
	}
}

// troubleOf is empty for a runbook that went through and left every guest where it belongs.
func troubleOf(book *store.Runbook) string {
	var troubles []string
	if book.Failure != "" {
		troubles = append(troubles, book.Failure)
	}
	for _, guest := range book.Guests {
		if guest.Stage == store.Stranded || guest.Stage == store.Moved && guest.Note != "" {
			troubles = append(troubles, fmt.Sprintf("guest %q: %s", guest.Name, guest.Note))
		}
	}
	return strings.Join(troubles, "; ")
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
	return strings.TrimPrefix(strings.Join(steps, ", ")+" and reboot the host", " and ")
}

// noteStranded takes over the guests that an action has left to the operator.
func (a *Agent) noteStranded(record store.Action) {
	if record.Runbook == nil || record.End == nil {
		return
	}
	a.stranded = slices.DeleteFunc(a.stranded, func(s strandedGuest) bool { return record.Runbook.Only == "" || s.name == record.Runbook.Only })
	for _, guest := range record.Runbook.Guests {
		if guest.Stage == store.Stranded {
			a.stranded = append(a.stranded, strandedGuest{guest.Name, guest.Note, record.End.Host})
		}
	}
}

// strandedGuest stays in the status until it is seen to run, or for a week, since it may now run elsewhere.
type strandedGuest struct {
	name, note string
	since      float64
}

func (a *Agent) warnOfStranded() {
	a.stranded = slices.DeleteFunc(a.stranded, func(s strandedGuest) bool {
		t := a.targets[guestPrefix+s.name]
		return a.now.Host-s.since > units.Week || t != nil && t.epoch.Start.Host > s.since
	})
	var notes []error
	for _, s := range a.stranded {
		notes = append(notes, fmt.Errorf("guest %q needs you: %s", s.name, s.note))
	}
	a.setProblem("guests", oneLine(notes))
}

func (a *Agent) warnOfMissedWindows() {
	var warnings []error
	for _, t := range a.sortedTargets() {
		if t.decision.Has(scheduler.NoWindow) {
			warnings = append(warnings, errors.New(t.name+": "+t.decision.Explanation()))
		}
	}
	a.setProblem("windows", oneLine(warnings))
}

func oneLine(all []error) error {
	if len(all) == 0 {
		return nil
	}
	return errors.New(strings.ReplaceAll(errors.Join(all...).Error(), "\n", "; "))
}

func (a *Agent) resumeRunbook(act *action) {
	act.applied = false
	a.record(slog.LevelInfo, store.Event{Kind: "action_resumed", Target: act.record.Target,
		Message: fmt.Sprintf("the agent takes up action %d at the step %q", act.record.ID, act.record.Runbook.Phase)})
	a.startRun(act, *a.job(), false, (*runbook.Run).Resume)
}
