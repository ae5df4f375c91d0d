package actions

import (
	"fmt"
	"slices"

	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/scheduler"
)

// History is what the actions that have ended come to. It is read again at the end of each.
type History struct {
	journal  loop.Journal
	past     []store.Action
	byTarget map[string][]store.Action
	costs    runbook.Costs
	stranded []store.StrandedGuest
}

func (h *History) reread() {
	h.past = slices.DeleteFunc(h.journal.Actions(), func(action store.Action) bool { return action.End == nil })
	h.costs, h.byTarget = runbook.Measure(h.past), map[string][]store.Action{}
	for _, action := range h.past {
		h.byTarget[action.Target] = append(h.byTarget[action.Target], action)
	}
	h.findStranded()
}

// Past lists them, oldest first.
func (h *History) Past() []store.Action { return h.past }

// Costs are the times that they measured.
func (h *History) Costs() runbook.Costs { return h.costs }

// Attempts are those that count against a target's budget. A power-down does not.
func (h *History) Attempts(t *tracker.Target, now float64) (attempts []scheduler.Attempt) {
	for _, past := range h.byTarget[t.Epoch.Target] {
		if !IsPowerDown(past) {
			attempts = append(attempts, scheduler.Attempt{
				Ago: now - past.End.Host, Requested: past.Requested,
				Failed:      past.Outcome == store.Failed && !past.DidNotHelp || past.Outcome == store.Aborted,
				Ineffective: past.Outcome == store.Ineffective || past.DidNotHelp,
			})
		}
	}
	return attempts
}

// Stranded lists the guests that need an operator.
func (h *History) Stranded() []store.StrandedGuest { return h.stranded }

// findStranded journals that a guest is stranded no more, since the epoch that shows it is not kept for ever.
func (h *History) findStranded() {
	before := h.stranded
	ended := slices.DeleteFunc(h.journal.Actions(), func(action store.Action) bool { return action.End == nil })
	h.stranded = store.StillStranded(ended, h.journal.Epochs())
	for _, guest := range before {
		if !slices.ContainsFunc(h.stranded, func(s store.StrandedGuest) bool { return s.Name == guest.Name }) {
			_ = h.Settle(guest) // the journal retries, and reports its fault
		}
	}
}

// Settle journals that a stranded guest has been dealt with.
func (h *History) Settle(guest store.StrandedGuest) error {
	for _, action := range h.journal.Actions() {
		if action.ID == guest.Action.ID && !slices.Contains(action.Settled, guest.Name) {
			action.Settled = append(action.Settled, guest.Name)
			return h.journal.PutAction(&action)
		}
	}
	return nil
}

// WarnOfStranded keeps each stranded guest among the problems.
func (p *Pipeline) WarnOfStranded() {
	if len(p.stranded) > 0 {
		p.findStranded()
	}
	var notes []error
	for _, s := range p.stranded {
		notes = append(notes, fmt.Errorf("guest %q needs you: %s (if it is not to be started here, run `rejuvd dismiss guest:%[1]s`)", s.Name, s.Note))
	}
	p.loop.SetProblem("guests", notes...)
}
