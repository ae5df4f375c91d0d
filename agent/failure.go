package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/internal/units"
	"rejuvd/systemd"
)

const (
	// A service hangs for good once it has given no answer for so many rounds, and so long.
	roundsToHang = 20
	leastHang    = units.Minute
	// promptBoot is how soon after the agent's last sign of life a boot must come to explain its silence.
	promptBoot = time.Hour
)

// markFailure keeps the evidence that an epoch ends in a failure.
func (a *Agent) markFailure(epoch *store.Epoch, kind, evidence string) {
	epoch.Failure = evidence
	a.record(slog.LevelWarn, store.Event{Kind: kind, Target: epoch.Target, Message: fmt.Sprintf("%s; epoch %d counts as a failure", evidence, epoch.ID)})
}

func (a *Agent) markCrash(epoch *store.Epoch, evidence string) {
	epoch.Ending = store.Crashed
	a.markFailure(epoch, "crashed", evidence)
}

// wentDownUnderTheAgent tells a crash of the host from a reboot with no agent. A shutdown stops
// the agent cleanly. One that was killed earlier is started again, but only if systemd runs it.
func (a *Agent) wentDownUnderTheAgent() bool {
	events := a.journal.Events(0)
	if len(events) == 0 {
		return false
	}
	for _, event := range slices.Backward(events) {
		if event.Kind == stoppedEvent {
			return false
		} else if event.Kind == startedEvent {
			break
		}
	}
	last := events[len(events)-1].At
	lastHeard := last.Wall.Add(units.Duration(a.now.Host - last.Host))
	return systemd.Supervised() || a.now.Wall.Sub(lastHeard) < promptBoot
}

// followHang reports whether it has changed the epoch. A service that answers again did not fail.
func (a *Agent) followHang(t *target, seen collector.Target) bool {
	silent := 0.0
	if !seen.Silent {
		t.silentSince = nil
	} else if t.silentSince == nil {
		t.silentSince = new(a.now.Host)
	} else {
		silent = a.now.Host - *t.silentSince
	}
	switch {
	case t.epoch.Failure == "" && silent >= max(roundsToHang*a.interval(), leastHang):
		a.markFailure(&t.epoch, "hung", "it has not answered for "+units.Span(silent))
	case t.epoch.Failure != "" && seen.Answered:
		t.epoch.Failure = ""
		a.record(slog.LevelInfo, store.Event{Kind: "recovered", Target: t.name, Message: "it answers again, so its hang is no failure"})
	default:
		return false
	}
	return true
}

// guestCrash is libvirt's word, which may come a round before or after the guest is missed.
type guestCrash struct {
	target string
	heard  float64
}

func (a *Agent) noteGuestCrashes() {
	for _, guest := range a.round.CrashedGuests {
		a.crashes = append(a.crashes, guestCrash{guestPrefix + guest, a.now.Host})
	}
	a.crashes = slices.DeleteFunc(a.crashes, func(crash guestCrash) bool {
		for _, epoch := range slices.Backward(a.journal.Epochs()) {
			if epoch.Target == crash.target && epoch.Ending == store.Stopped && crash.heard-epoch.End.Host <= a.staleAfter() {
				a.markCrash(&epoch, "libvirt reports that it crashed, or that its QEMU died")
				a.putEpochs([]*store.Epoch{&epoch})
				a.relearn(epoch)
				return true
			}
		}
		return a.now.Host-crash.heard > a.staleAfter()
	})
}

// relearn passes on that an epoch ended otherwise than was thought. It fails for one that was merged with others.
func (a *Agent) relearn(epoch store.Epoch) bool {
	if a.learning.learners[epoch.Target] == nil && a.journal.Lesson(epoch.Target).Record == nil {
		return true
	}
	l := a.learnerOf(epoch.Target)
	if epoch.ID >= l.lesson.Epoch { // the record has yet to close it
		return true
	}
	a.discardStudy(l)
	return l.record.Reclassify(epoch.ID, epoch.Failed())
}

// Reclassify takes an operator's word on whether an epoch ended in an aging failure.
func (a *Agent) Reclassify(ctx context.Context, request api.Reclassification) (answer api.Epoch, err error) {
	if len(request.Reason) > longestReason {
		return answer, &api.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf("the reason is longer than %d bytes; shorten it", longestReason)}
	}
	stopped := a.do(ctx, func() { answer, err = a.reclassify(request) })
	return answer, cmp.Or(stopped, err)
}

func (a *Agent) reclassify(request api.Reclassification) (api.Epoch, error) {
	refuse := func(code int, why string) (api.Epoch, error) {
		return api.Epoch{}, &api.Error{Code: code, Message: fmt.Sprintf("cannot reclassify epoch %d: %s", request.Epoch, why)}
	}
	epochs := a.journal.Epochs()
	at := slices.IndexFunc(epochs, func(e store.Epoch) bool { return e.ID == request.Epoch })
	if at < 0 {
		return refuse(http.StatusNotFound, "there is none; `rejuvd history --all` lists them")
	}
	epoch := epochs[at]
	if epoch.End == nil {
		return refuse(http.StatusConflict, epoch.Target+" still runs in it; wait until it has ended")
	}
	epoch.Reclassified = &store.Reclassified{Failed: request.As == api.AsFailure, Reason: cmp.Or(request.Reason, "no reason given")}
	if !a.relearn(epoch) {
		return refuse(http.StatusConflict, "it is too old, and has been merged with others of its kind")
	}
	a.record(slog.LevelInfo, store.Event{Kind: "reclassified", Target: epoch.Target,
		Message: fmt.Sprintf("an operator counts epoch %d as %s (%s)", epoch.ID, epochOf(epoch).Class(), epoch.Reclassified.Reason)})
	err := a.journal.PutEpochs(&epoch)
	a.decide()
	if err != nil {
		return api.Epoch{}, fmt.Errorf("this is in force, but may not outlast a restart of the agent: %w", err)
	}
	return epochOf(epoch), nil
}

func epochOf(e store.Epoch) api.Epoch {
	epoch := api.Epoch{
		ID: e.ID, Target: e.Target, StartedAt: e.Start.Wall, EndedAt: wallOf(e.End), Ending: string(e.Ending), Failed: e.Failed(), Evidence: e.Failure,
	}
	if e.End != nil {
		epoch.UptimeSeconds = new(e.End.Host - e.Start.Host)
	}
	if e.Reclassified != nil {
		epoch.Reclassified = e.Reclassified.Reason
	}
	return epoch
}
