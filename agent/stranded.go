package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
)

// findStranded journals that a guest is stranded no more, since the epoch that shows it is not kept for ever.
func (a *Agent) findStranded() {
	before := a.stranded
	ended := slices.DeleteFunc(a.journal.Actions(), func(record store.Action) bool { return record.End == nil })
	a.stranded = store.StillStranded(ended, a.journal.Epochs())
	for _, guest := range before {
		if !slices.ContainsFunc(a.stranded, func(s store.StrandedGuest) bool { return s.Name == guest.Name }) {
			_ = a.settle(guest) // the journal retries, and reports its fault
		}
	}
}

func (a *Agent) settle(guest store.StrandedGuest) error {
	for _, record := range a.journal.Actions() {
		if record.ID == guest.Action.ID && !slices.Contains(record.Settled, guest.Name) {
			record.Settled = append(record.Settled, guest.Name)
			return a.journal.PutAction(&record)
		}
	}
	return nil
}

func (a *Agent) warnOfStranded() {
	if len(a.stranded) > 0 {
		a.findStranded()
	}
	var notes []error
	for _, s := range a.stranded {
		notes = append(notes, fmt.Errorf("guest %q needs you: %s (if it is not to be started here, run `rejuvd dismiss guest:%[1]s`)", s.Name, s.Note))
	}
	a.setProblem("guests", oneLine(notes))
}

// Dismiss takes an operator's word that a stranded guest has been dealt with.
func (a *Agent) Dismiss(ctx context.Context, request api.Dismissal) (_ api.Dismissal, err error) {
	stopped := a.do(ctx, func() {
		at := slices.IndexFunc(a.stranded, func(s store.StrandedGuest) bool { return s.Name == request.Guest })
		if at < 0 {
			err = &api.Error{Code: http.StatusNotFound, Message: fmt.Sprintf("guest %.80q is not stranded; `rejuvd status` names those that are", request.Guest)}
			return
		}
		if err = a.settle(a.stranded[at]); err != nil {
			err = fmt.Errorf("this is in force, but may not outlast a restart of the agent: %w", err)
		}
		a.record(slog.LevelInfo, store.Event{Kind: "dismissed", Target: guestPrefix + request.Guest, Message: "an operator has dealt with it, so it is stranded no more"})
		a.warnOfStranded()
	})
	return request, cmp.Or(stopped, err)
}
