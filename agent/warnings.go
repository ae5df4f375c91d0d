package agent

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// noteStranded takes over the guests that an action has left to the operator.
func (a *Agent) noteStranded(record store.Action) {
	if record.Runbook == nil || record.End == nil {
		return
	}
	for _, guest := range record.Runbook.Guests {
		a.stranded = slices.DeleteFunc(a.stranded, func(s strandedGuest) bool { return s.name == guest.Name })
		startedSince := func(e store.Epoch) bool { return e.Target == guestPrefix+guest.Name && e.Start.Host > record.End.Host }
		if guest.Stage == store.Stranded && !slices.ContainsFunc(a.journal.Epochs(), startedSince) {
			a.stranded = append(a.stranded, strandedGuest{guest.Name, guest.Note, record.End.Host})
		}
	}
}

// strandedGuest stays in the status until it is started here, or for a week, since it may now run elsewhere.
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
