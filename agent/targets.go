package agent

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

const (
	hostTarget    = "host"
	servicePrefix = "service:"
	guestPrefix   = "guest:"
	processPrefix = "process:"
	slabPrefix    = "slab:"
	memorySignal  = "memory"
)

// A round waits so long for systemd's word on one unit that has changed, and on all of them.
const unitTimeout, allUnitsTimeout = 2 * time.Second, 10 * time.Second

// target is one run of the host, a service or a guest.
type target struct {
	name    string
	epoch   store.Epoch
	process collector.Process
	unit    string
	// restarts is systemd's count of the unit's automatic restarts when this run was first seen.
	restarts uint32
	// seen is the last round in which it could be read.
	seen    store.Moment
	signals []*signal
	// cured is when a remedy last helped without ending this run. Earlier samples are not judged.
	cured *store.Moment
	// agedSince holds the signals that were aging when the agent last stopped.
	agedSince map[string]float64
	// silentSince is when a service that should answer ceased to.
	silentSince *float64
	// told lists what history needs to hear only once in a run.
	told []string

	decision  scheduler.Decision
	obstacles []scheduler.Reason
	// These are set once the webhook has heard of the plan, and that no window comes in time for it.
	planAnnounced, missAnnounced bool
	// checking is set while the safety checks run.
	checking  bool
	nextCheck float64
}

func (t *target) signal(name string) *signal {
	for _, s := range t.signals {
		if s.Signal == name {
			return s
		}
	}
	return nil
}

func (t *target) key(s *signal) store.SeriesKey {
	return store.SeriesKey{Target: t.name, Signal: s.Signal, Instance: t.epoch.Instance}
}

func (a *Agent) sortedTargets() []*target {
	return slices.SortedFunc(maps.Values(a.targets), func(x, y *target) int { return strings.Compare(x.name, y.name) })
}

// restoreTargets takes up the epochs that were open when the agent last stopped.
func (a *Agent) restoreTargets() {
	var ended []*store.Epoch
	for _, epoch := range a.journal.Epochs() {
		switch {
		case epoch.End != nil:
		case epoch.BootID == a.clock.bootID:
			a.targets[epoch.Target] = &target{name: epoch.Target, epoch: epoch, seen: a.now, agedSince: map[string]float64{}}
		default:
			end := a.now
			epoch.End, epoch.Ending = &end, store.Rebooted
			if a.rebootedByAgent(epoch.BootID) {
				epoch.Ending = store.Rejuvenated
			} else if epoch.Target == hostTarget && a.wentDownUnderTheAgent() {
				a.markCrash(&epoch, "the host went down without stopping the agent")
			}
			ended = append(ended, &epoch)
		}
	}
	a.putEpochs(ended)
	for _, event := range a.journal.Events(0) {
		if t := a.targets[event.Target]; t != nil && event.At.Host >= t.epoch.Start.Host {
			switch event.Kind {
			case agingEvent:
				t.agedSince[event.Signal] = event.At.Host
			case wouldActEvent:
				t.told = append(t.told, wouldActEvent)
			case settledEvent:
				delete(t.agedSince, event.Signal)
			}
		}
	}
	for _, record := range a.journal.Actions() {
		a.noteCure(record)
	}
	a.findStranded()
	if host := a.targets[hostTarget]; host != nil {
		a.restoreStarts(host)
	}
}

func (a *Agent) rebootedByAgent(bootID string) bool {
	return slices.ContainsFunc(a.journal.Actions(), func(record store.Action) bool {
		return record.BootID == bootID && record.Outcome == store.Running && record.Runbook != nil && record.Runbook.RebootAt != nil
	})
}

func (a *Agent) noteCure(record store.Action) {
	if record.Outcome == store.Done || record.Outcome == store.Ineffective {
		a.outlivesRemedy[record.Target] = record.KeptProcess && record.Outcome == store.Ineffective
	}
	if t := a.targets[record.Target]; t != nil && t.epoch.Instance == record.Instance && record.Outcome == store.Done {
		t.cured = record.End
		for _, s := range t.signals {
			s.assessment, s.nextJudged = notJudged, a.now.Host
		}
	}
}

// trackTargets opens and closes epochs, and takes in the round's readings.
func (a *Agent) trackTargets(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, allUnitsTimeout)
	defer cancel()
	var changed []*store.Epoch
	var known []store.Epoch
	present := make(map[string]bool, len(a.round.Targets))
	for _, seen := range a.round.Targets {
		present[seen.Name] = true
		t := a.targets[seen.Name]
		if t != nil && t.epoch.Instance != seen.Instance {
			changed, t = append(changed, a.endEpoch(ctx, t, seen.Process)), nil
		}
		if t == nil {
			if known == nil {
				known = a.journal.Epochs()
			}
			t = &target{name: seen.Name, epoch: a.beginEpoch(seen, known)}
			a.targets[t.name], changed = t, append(changed, &t.epoch)
		}
		if t.unit != seen.Unit {
			t.unit = seen.Unit
			t.restarts = a.unitFailures(ctx, t).Restarts
		}
		if a.followHang(t, seen) {
			changed = append(changed, &t.epoch)
		}
		t.process, t.seen = seen.Process, a.now
		t.takeReadings(seen.Readings, a.now.Host)
	}
	for name, t := range a.targets {
		unknown := a.round.GuestsUnknown && strings.HasPrefix(name, guestPrefix) || slices.Contains(a.round.Unread, name)
		if !present[name] && !unknown && name != hostTarget {
			changed = append(changed, a.endEpoch(ctx, t, collector.Process{}))
			delete(a.targets, name)
		}
	}
	a.putEpochs(changed)
}

func (t *target) takeReadings(readings []collector.Reading, now float64) {
	for _, reading := range readings {
		s := t.signal(reading.Signal)
		if s == nil {
			s = &signal{nextJudged: now, assessment: notJudged}
			s.agingSince, s.announced = t.agedSince[reading.Signal]
			t.signals = append(t.signals, s)
		}
		s.Reading, s.readAt = reading, now
	}
}

// beginEpoch reopens the epoch of a run that was only out of sight, so that each run counts once.
func (a *Agent) beginEpoch(seen collector.Target, known []store.Epoch) store.Epoch {
	for _, epoch := range slices.Backward(known) {
		if epoch.Target == seen.Name && epoch.Instance == seen.Instance {
			epoch.End, epoch.Ending, epoch.Failure, epoch.Reclassified = nil, "", "", nil
			return epoch
		}
	}
	return store.Epoch{Target: seen.Name, Instance: seen.Instance, BootID: a.clock.bootID, Start: before(a.now, seen.Age)}
}

func (a *Agent) endEpoch(ctx context.Context, t *target, successor collector.Process) *store.Epoch {
	t.epoch.End, t.epoch.Ending = &t.seen, store.Stopped
	reexecuted := successor.PID != 0 && successor == t.process
	if a.action.replaces(t) && a.action.run == nil {
		a.action.record.KeptProcess = reexecuted
	}
	if a.action.replaces(t) || a.action.evacuates(t) {
		t.epoch.Ending = store.Rejuvenated
	} else if reexecuted {
		t.epoch.Ending = store.Reexecuted
	} else if failures := a.unitFailures(ctx, t); failures.Result != "success" || failures.Restarts > t.restarts {
		a.markCrash(&t.epoch, "systemd reports that "+t.unit+" failed")
	} else if t.unit == "" && a.round.OOMKilled && strings.HasPrefix(t.name, servicePrefix) && a.now.Host-t.seen.Host <= a.staleAfter() {
		a.markCrash(&t.epoch, "it vanished as the kernel killed a process for want of memory")
	}
	return &t.epoch
}

// unitFailures reports no failure where systemd cannot tell: an end is a crash only on evidence.
func (a *Agent) unitFailures(ctx context.Context, t *target) systemd.Failures {
	if t.unit != "" {
		defer a.pulse.Wait()()
		ctx, cancel := context.WithTimeout(ctx, unitTimeout)
		defer cancel()
		if failures, err := a.machine.failures(ctx, t.unit); err == nil {
			return failures
		}
	}
	return systemd.Failures{Result: "success", Restarts: t.restarts}
}

func (a *Agent) putEpochs(epochs []*store.Epoch) {
	if len(epochs) > 0 {
		_ = a.journal.PutEpochs(epochs...) // the journal retries, and reports its fault
	}
}
