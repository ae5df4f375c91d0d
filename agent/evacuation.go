package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
)

// startRun carries out an action's runbook in the background, with Run.Begin or Run.Resume.
func (a *Agent) startRun(act *action, job runbook.Job, inWindow bool, carryOut func(*runbook.Run) *store.Runbook) {
	life, end := context.WithCancel(context.Background())
	run := runbook.NewRun(life, job, act.record.Runbook, &keeper{agent: a, record: act.record, inWindow: inWindow})
	ended := make(chan struct{})
	act.run, act.endRun, act.runEnded = run, end, ended
	go func() {
		defer end()
		book := carryOut(run)
		act.lastBook = book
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
		if book := act.lastBook; book.Phase == store.Verify && book.Failure != "" && !book.Rebooted { // there is nothing left to measure
			a.now, act.record.Runbook = a.clock.now(), book
			a.verifyRunbook(act)
		}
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
		if err = a.action.abort(); err == nil {
			a.record(slog.LevelInfo, store.Event{Kind: "abort_requested", Target: a.action.record.Target, Message: "an operator asked for a rollback"})
			action, _ = a.Action(a.action.record.ID)
		}
	})
	if err != nil {
		err = &api.Error{Code: http.StatusConflict, Message: "cannot abort: " + err.Error()}
	}
	return action, cmp.Or(stopped, err)
}

func (a *Agent) resumeRunbook(act *action) {
	act.applied = false
	a.record(slog.LevelInfo, store.Event{Kind: "action_resumed", Target: act.record.Target,
		Message: fmt.Sprintf("the agent takes up action %d at the step %q", act.record.ID, act.record.Runbook.Phase)})
	a.startRun(act, *a.job(), false, (*runbook.Run).Resume)
}
