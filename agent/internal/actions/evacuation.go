package actions

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"rejuvd/agent/internal/view"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
)

// evacuation is what the remedies that take guests away and bring them back have in common.
type evacuation struct {
	job runbook.Job
	// describe says what it would do with the guests.
	describe func([]store.Guest) string
}

func (e evacuation) Check(ctx context.Context) Plan {
	plan := e.job.Preflight(ctx)
	bootID, _ := e.job.World.BootID() // the agent would not have started without it
	return Plan{store.Action{Remedy: string(e.job.Remedy()), Detail: e.describe(plan.Guests), Runbook: e.job.Runbook(plan, bootID)}, plan.Obstacles}
}

// Start lets no guest wait for an agent that may not start again, if that can be helped.
func (e evacuation) Start(life context.Context, k *Keeper) Run {
	run := runbook.NewRun(life, e.job, k.action.Runbook, k)
	carryOut := run.Begin
	if k.resumed {
		carryOut = run.Resume
		k.recordResumption(slog.LevelInfo, fmt.Sprintf("the agent takes up action %d at the step %q", k.action.ID, k.action.Runbook.Phase))
	}
	return Run{
		CarryOut: func() error { k.action.Runbook = carryOut(); return nil },
		Abort:    run.Abort,
		Lingers: func() bool {
			_ = run.Abort() // if it is too late for that, the phase decides
			return run.CanBringBack()
		},
	}
}

// Verify is the last step: the guests are back, and the signals should have fallen.
func (evacuation) Verify(t *Trial) (store.Outcome, string) {
	book := t.Action.Runbook
	trouble, missed := troubleOf(book), ""
	if book.Rebooted || book.Only != "" && trouble == "" {
		subject, timeout := t.subject(), t.Config.Restart.Timeout.Seconds()
		if subject != nil && book.Only != "" && subject.IsReplacedBy(&t.Action) { // the collector has yet to see the new process
			subject = nil
		}
		if t.Action.Culprit == "" {
			timeout = min(timeout, lingerTime)
		}
		switch {
		case t.waited() < t.settleTime() || subject == nil && t.waited() < timeout:
			return store.Running, ""
		case subject != nil:
			_, missed = t.measure(subject)
		case t.Action.Culprit != "":
			trouble = strings.TrimPrefix(trouble+"; "+t.Action.Culprit+" did not come back within "+units.Span(timeout)+"; start it yourself", "; ")
		}
	}
	switch {
	case missed != "" && trouble != "":
		t.Action.DidNotHelp = true
		return store.Failed, trouble + "; besides, " + missed
	case missed != "":
		return store.Ineffective, "it took place, but " + missed
	case book.Aborted && trouble == book.Failure:
		return store.Aborted, trouble
	case trouble != "":
		return store.Failed, trouble
	}
	return store.Done, ""
}

// troubleOf is empty for a runbook that went through and left every guest where it belongs.
func troubleOf(book *store.Runbook) string {
	var troubles []string
	if book.Failure != "" {
		troubles = append(troubles, book.Failure)
	}
	for _, guest := range book.Guests {
		if isAstray(guest, book) {
			troubles = append(troubles, view.NoteOn(guest.Name, guest.Note))
		}
	}
	return strings.Join(troubles, "; ")
}

// isAstray tells a guest that is not where it belongs from one with a lesser note.
func isAstray(guest store.Guest, book *store.Runbook) bool {
	switch guest.Stage {
	case store.Moved:
		meantToStay := book.Failure == "" && (book.PowerDown || guest.Fate == store.Drain || guest.Move != nil && !guest.Move.BringBack)
		return guest.Note != "" && !meantToStay
	case store.Left:
		return book.Only != ""
	}
	return guest.Stage == store.Stranded
}
