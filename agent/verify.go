package agent

import (
	"cmp"
	"fmt"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
)

const (
	// settleTime lets a new process load its state before its signals are compared.
	settleTime = 3
	// lingerTime is how long the old process may outlive a remedy that reported success.
	lingerTime = 30
)

// followAction waits for the service to come back, and checks that its signals fell.
func (a *Agent) followAction() {
	act := a.action
	if act == nil || !act.applied {
		return
	}
	if act.switching != nil {
		a.finishSwitch(act.record.SwitchOver)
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
		patience := a.config.Restart.Timeout.Seconds()
		if act.record.Culprit == "" {
			patience = min(patience, lingerTime)
		}
		switch {
		case waited < min(settleTime, a.config.Detect.WarmUp.Seconds()) || !readable && waited < patience:
			return
		case readable:
			_, missed = act.measure(t)
		case act.record.Culprit != "":
			trouble = strings.TrimPrefix(trouble+"; "+act.record.Culprit+" did not come back within "+units.Span(patience)+"; start it yourself", "; ")
		}
	}
	switch {
	case len(missed) > 0 && trouble != "":
		act.record.DidNotHelp = true
		a.finish(store.Failed, trouble+"; besides, "+strings.Join(missed, ", and "))
	case len(missed) > 0:
		a.finish(store.Ineffective, "it took place, but "+strings.Join(missed, ", and "))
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
		if isAstray(guest, book) {
			troubles = append(troubles, noteOn(guest.Name, guest.Note))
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

// withNotes adds the notes that an outcome's text lacks. The journal clips that text, but not the guests' notes.
func withNotes(detail string, book *store.Runbook, guests []api.Guest) string {
	var text strings.Builder
	text.WriteString(detail)
	for _, guest := range guests {
		if note := noteOn(guest.Name, guest.Note); guest.Note != "" && !strings.Contains(detail, note) {
			text.WriteString("; " + note)
		}
	}
	if book != nil && book.Note != "" {
		text.WriteString("; " + book.Note)
	}
	return text.String()
}

func noteOn(guest, note string) string { return fmt.Sprintf("guest %q: %s", guest, note) }
