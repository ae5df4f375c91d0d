package tracker

import (
	"context"
	"slices"
	"sync"
	"time"

	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/internal/target"
	"rejuvd/systemd"
)

// A round waits so long for systemd's word on one unit that has changed, and on all of them.
const unitTimeout, allUnitsTimeout = 2 * time.Second, 10 * time.Second

func (k *Tracker) newRun(epoch store.Epoch) *run {
	id := target.Parse(epoch.Target)
	k.runs[id] = &run{Target: Target{ID: id, Epoch: epoch, Seen: k.loop.Now, Renew: k.renewRule(id)}, agedSince: map[string]float64{}}
	return k.runs[id]
}

func (k *Tracker) restoreEpochs() {
	var ended []*store.Epoch
	for _, epoch := range k.loop.Journal.Epochs() {
		switch {
		case epoch.End != nil:
		case epoch.BootID == k.loop.BootID:
			k.newRun(epoch)
		default:
			epoch.End, epoch.Ending = new(k.loop.Now), store.Rebooted
			if k.rebootedByAgent(epoch.BootID) {
				epoch.Ending = store.Rejuvenated
			} else if target.Parse(epoch.Target) == target.TheHost && k.wentDownUnderTheAgent() {
				k.markCrash(&epoch, "the host went down without stopping the agent")
			}
			ended = append(ended, &epoch)
		}
	}
	k.putEpochs(ended...)
}

func (k *Tracker) rebootedByAgent(bootID string) bool {
	return slices.ContainsFunc(k.loop.Journal.Actions(), func(action store.Action) bool {
		return action.BootID == bootID && action.Outcome == store.Running && action.Runbook != nil && action.Runbook.RebootAt != nil
	})
}

// followEpochs opens and closes epochs, and takes in the round's readings.
func (k *Tracker) followEpochs(ctx context.Context, underWay *store.Action) {
	ctx, cancel := context.WithTimeout(ctx, allUnitsTimeout)
	defer cancel()
	var changed []*store.Epoch
	end := func(r *run, successor collector.Process) {
		if !r.Unlisted || r.Epoch.ID != 0 {
			changed = append(changed, k.endEpoch(ctx, r, successor, underWay))
		}
	}
	known := sync.OnceValue(k.loop.Journal.Epochs)
	present := make(map[target.ID]bool, len(k.round.Targets))
	for _, seen := range k.round.Targets {
		id := target.Parse(seen.Name)
		present[id] = true
		r := k.runs[id]
		if r != nil && r.Epoch.Instance != seen.Instance {
			end(r, seen.Process)
			r = nil
		}
		if r == nil {
			r = k.newRun(k.beginEpoch(seen, known()))
			if !seen.Unlisted || r.Epoch.ID != 0 {
				changed = append(changed, &r.Epoch)
			}
		} else if r.Unlisted && !seen.Unlisted {
			changed = append(changed, &r.Epoch)
		}
		if r.Unit != seen.Unit || r.Unlisted != seen.Unlisted {
			r.Unit, r.Unlisted = seen.Unit, seen.Unlisted
			r.restarts = k.unitFailures(ctx, r).Restarts
		}
		if k.followHang(r, seen) {
			changed = append(changed, &r.Epoch)
		}
		r.Process, r.Pattern, r.Seen = seen.Process, seen.Pattern, k.loop.Now
		r.takeReadings(seen.Readings, k.loop.Now.Host)
	}
	for id, r := range k.runs {
		unknown := k.round.GuestsUnknown && id.Kind == target.Guest || slices.Contains(k.round.Unread, r.Epoch.Target)
		if !present[id] && !unknown && id != target.TheHost {
			end(r, collector.Process{})
			delete(k.runs, id)
		}
	}
	k.putEpochs(changed...)
}

func (r *run) takeReadings(readings []collector.Reading, now float64) {
	for _, reading := range readings {
		s := r.Signal(reading.Signal)
		if s == nil {
			r.Signals = append(r.Signals, Signal{nextJudged: now, Assessment: notJudged})
			s = &r.Signals[len(r.Signals)-1]
			s.AgingSince, s.announced = r.agedSince[reading.Signal]
		}
		s.Reading, s.ReadAt = reading, now
	}
}

// beginEpoch reopens the epoch of a run that was only out of sight, so that each run counts once.
func (k *Tracker) beginEpoch(seen collector.Target, known []store.Epoch) store.Epoch {
	for _, epoch := range slices.Backward(known) {
		if epoch.Target == seen.Name && epoch.Instance == seen.Instance {
			epoch.End, epoch.Ending, epoch.Failure, epoch.Reclassified = nil, "", "", nil
			return epoch
		}
	}
	start := store.Moment{Host: k.loop.Now.Host - seen.Age.Seconds(), Wall: k.loop.Now.Wall.Add(-seen.Age)}
	return store.Epoch{Target: seen.Name, Instance: seen.Instance, BootID: k.loop.BootID, Start: start}
}

func (k *Tracker) endEpoch(ctx context.Context, r *run, successor collector.Process, underWay *store.Action) *store.Epoch {
	r.Epoch.End, r.Epoch.Ending = &r.Seen, store.Stopped
	reexecuted := successor.PID != 0 && successor == r.Process
	if reexecuted {
		k.news.Reexecuted = append(k.news.Reexecuted, r.ID)
	}
	evacuated := r.ID.Kind == target.Guest && underWay != nil && target.Parse(underWay.Target) == target.TheHost
	if evacuated || r.IsReplacedBy(underWay) {
		r.Epoch.Ending = store.Rejuvenated
	} else if reexecuted {
		r.Epoch.Ending = store.Reexecuted
	} else if failures := k.unitFailures(ctx, r); failures.Result != "success" || failures.Restarts > r.restarts {
		k.markCrash(&r.Epoch, "systemd reports that "+r.Unit+" failed")
	} else if r.Unit == "" && k.round.OOMKilled && r.ID.Kind == target.Service && k.loop.Now.Host-r.Seen.Host <= k.staleAfter() {
		k.markCrash(&r.Epoch, "it vanished as the kernel killed a process for want of memory")
	}
	return &r.Epoch
}

// unitFailures reports no failure where systemd cannot tell: an end is a crash only on evidence.
func (k *Tracker) unitFailures(ctx context.Context, r *run) systemd.Failures {
	if r.Unit != "" && (!r.Unlisted || r.Epoch.ID != 0) {
		defer k.loop.Pulse.Wait()()
		ctx, cancel := context.WithTimeout(ctx, unitTimeout)
		defer cancel()
		if failures, err := k.failures(ctx, r.Unit); err == nil {
			return failures
		}
	}
	return systemd.Failures{Result: "success", Restarts: r.restarts}
}

func (k *Tracker) putEpochs(epochs ...*store.Epoch) {
	if len(epochs) > 0 {
		_ = k.loop.Journal.PutEpochs(epochs...) // the journal retries, and reports its fault
	}
}
