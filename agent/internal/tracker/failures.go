package tracker

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"rejuvd/agent/internal/loop"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/internal/target"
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
func (k *Tracker) markFailure(epoch *store.Epoch, kind, evidence string) {
	epoch.Failure = evidence
	k.loop.Record(slog.LevelWarn, store.Event{Kind: kind, Target: epoch.Target, Message: fmt.Sprintf("%s; epoch %d counts as a failure", evidence, epoch.ID)})
}

func (k *Tracker) markCrash(epoch *store.Epoch, evidence string) {
	epoch.Ending = store.Crashed
	k.markFailure(epoch, "crashed", evidence)
}

// wentDownUnderTheAgent tells a crash of the host from a reboot with no agent. A shutdown stops
// the agent cleanly. One that was killed earlier is started again, but only if systemd runs it.
func (k *Tracker) wentDownUnderTheAgent() bool {
	events := k.loop.Journal.Events(0)
	if len(events) == 0 {
		return false
	}
	for _, event := range slices.Backward(events) {
		if event.Kind == loop.StoppedEvent {
			return false
		} else if event.Kind == loop.StartedEvent {
			break
		}
	}
	last := events[len(events)-1].At
	lastHeard := last.Wall.Add(units.Duration(k.loop.Now.Host - last.Host))
	return systemd.Supervised() || k.loop.Now.Wall.Sub(lastHeard) < promptBoot
}

// followHang reports whether it has changed the epoch. A service that answers again did not fail.
func (k *Tracker) followHang(r *run, seen collector.Target) bool {
	silent := 0.0
	if !seen.Silent {
		r.silentSince = nil
	} else if r.silentSince == nil {
		r.silentSince = new(k.loop.Now.Host)
	} else {
		silent = k.loop.Now.Host - *r.silentSince
	}
	switch {
	case r.Epoch.Failure == "" && silent >= max(roundsToHang*k.interval(), leastHang):
		k.markFailure(&r.Epoch, "hung", "it has not answered for "+units.Span(silent))
	case r.Epoch.Failure != "" && seen.Answered:
		r.Epoch.Failure = ""
		k.loop.Record(slog.LevelInfo, store.Event{Kind: "recovered", Target: r.Epoch.Target, Message: "it answers again, so its hang is no failure"})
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

func (k *Tracker) noteGuestCrashes() {
	for _, guest := range k.round.CrashedGuests {
		k.crashes = append(k.crashes, guestCrash{target.Guest.Named(guest).String(), k.loop.Now.Host})
	}
	k.crashes = slices.DeleteFunc(k.crashes, func(crash guestCrash) bool {
		for _, epoch := range slices.Backward(k.loop.Journal.Epochs()) {
			if epoch.Target == crash.target && epoch.Ending == store.Stopped && crash.heard-epoch.End.Host <= k.staleAfter() {
				k.markCrash(&epoch, "libvirt reports that it crashed, or that its QEMU died")
				k.putEpochs(&epoch)
				k.news.Crashed = append(k.news.Crashed, epoch)
				return true
			}
		}
		return k.loop.Now.Host-crash.heard > k.staleAfter()
	})
}
