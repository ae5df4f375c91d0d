package store

import (
	"slices"

	"rejuvd/internal/target"
)

// StrandedGuest is a guest that an action has left to the operator.
type StrandedGuest struct {
	Name, Note string
	Action     Action
}

// StillStranded lists the guests that their last action stranded, and that have neither been started
// here since nor been settled. Time does not end that: a guest that is down stays down.
func StillStranded(actions []Action, epochs []Epoch) (stranded []StrandedGuest) {
	for _, action := range actions {
		if action.Runbook == nil {
			continue
		}
		for _, guest := range action.Runbook.Guests {
			stranded = slices.DeleteFunc(stranded, func(s StrandedGuest) bool { return s.Name == guest.Name })
			startedSince := func(e Epoch) bool {
				return target.Parse(e.Target) == target.Guest.Named(guest.Name) && action.End != nil && e.Start.Host > action.End.Host
			}
			if guest.Stage == Stranded && !slices.Contains(action.Settled, guest.Name) && !slices.ContainsFunc(epochs, startedSince) {
				stranded = append(stranded, StrandedGuest{guest.Name, guest.Note, action})
			}
		}
	}
	return stranded
}
