package view

import (
	"fmt"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// Action is an action as the API shows it.
func Action(record store.Action) api.Action {
	action := api.Action{
		ID: record.ID, Target: record.Target, Remedy: record.Remedy, Requested: record.Requested, Reason: record.Reason,
		StartedAt: record.Start.Wall, EndedAt: wallOf(record.End), Outcome: string(record.Outcome), Detail: record.Detail,
		Effects: []api.Effect{},
	}
	if book := record.Runbook; book != nil {
		action.Phase, action.Guests, action.Rebooted = string(book.Phase), Guests(book.Guests), book.Rebooted
	}
	if book := record.SwitchOver; book != nil {
		action.Guests = Swaps(book)
	}
	if record.End != nil {
		action.Detail = withNotes(record.Detail, record.Runbook, action.Guests)
	}
	for _, e := range record.Effects {
		action.Effects = append(action.Effects, api.Effect{Signal: e.Signal, Unit: units.Unit(e.Unit), Before: e.Before, After: e.After})
	}
	return action
}

func wallOf(moment *store.Moment) *time.Time {
	if moment == nil {
		return nil
	}
	return new(moment.Wall)
}

// withNotes adds the notes that an outcome's text lacks. The journal clips that text, but not the guests' notes.
func withNotes(detail string, book *store.Runbook, guests []api.Guest) string {
	var text strings.Builder
	text.WriteString(detail)
	for _, guest := range guests {
		if note := NoteOn(guest.Name, guest.Note); guest.Note != "" && !strings.Contains(detail, note) {
			text.WriteString("; " + note)
		}
	}
	if book != nil && book.Note != "" {
		text.WriteString("; " + book.Note)
	}
	return text.String()
}

// NoteOn quotes a guest's note in an outcome.
func NoteOn(guest, note string) string { return fmt.Sprintf("guest %q: %s", guest, note) }

// Guests are a runbook's, as the API shows them.
func Guests(guests []store.Guest) []api.Guest {
	shown := make([]api.Guest, len(guests))
	for i, guest := range guests {
		shown[i] = Guest(guest)
	}
	return shown
}

// Guest is one of Guests.
func Guest(g store.Guest) api.Guest {
	guest := api.Guest{
		Name: g.Name, Fate: string(g.Fate), Fallback: string(g.Fallback), Why: g.Why, Stage: string(g.Stage), Note: g.Note,
		ExpectedDowntimeSeconds: g.Expected,
	}
	if g.Move != nil {
		guest.Peer = g.Move.Peer
	}
	if g.Downtime > 0 {
		guest.DowntimeSeconds = &g.Downtime
	}
	return guest
}

// Reasons is never nil.
func Reasons(reasons []scheduler.Reason) []api.Reason {
	shown := make([]api.Reason, len(reasons))
	for i, reason := range reasons {
		shown[i] = api.Reason(reason)
	}
	return shown
}

// Swaps shows a switch-over as its new guests.
func Swaps(book *store.SwitchOver) (guests []api.Guest) {
	for _, swap := range book.Swaps {
		role := "hot"
		if swap.Primary {
			role = "primary"
		}
		guests = append(guests, api.Guest{
			Name: swap.New.Name, Fate: role, Replaces: swap.Old.Name, Stage: string(swap.Step), Note: swap.Note,
			Why: "it replaces " + swap.Old.Name + " in " + swap.Part,
		})
	}
	return guests
}
