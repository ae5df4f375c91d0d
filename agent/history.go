package agent

import (
	"fmt"
	"hash/fnv"
	"iter"
	"math"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
)

// History is what the journal holds.
func (a *Agent) History(filter api.Filter) api.History {
	from := a.earliest(filter)
	matches := func(target string, end *store.Moment) bool {
		return (filter.Target == "" || filter.Target == target) && (end == nil || end.Host >= from)
	}
	history := api.History{Actions: []api.Action{}, Events: []api.Event{}, Epochs: []api.Epoch{}}
	for _, record := range a.journal.Actions() {
		if matches(record.Target, record.End) {
			history.Actions = append(history.Actions, actionOf(record))
		}
	}
	for _, e := range a.journal.Events(0) {
		if matches(e.Target, &e.At) && (filter.Signal == "" || filter.Signal == e.Signal) {
			history.Events = append(history.Events, api.Event{At: e.At.Wall, Kind: e.Kind, Target: e.Target, Signal: e.Signal, Message: e.Message})
		}
	}
	for _, e := range a.journal.Epochs() {
		if matches(e.Target, e.End) {
			history.Epochs = append(history.Epochs, epochOf(e))
		}
	}
	return history
}

// Actions lists every action in the journal, oldest first.
func (a *Agent) Actions() (actions []api.Action) {
	for _, record := range a.journal.Actions() {
		actions = append(actions, actionOf(record))
	}
	return actions
}

// Action finds one action.
func (a *Agent) Action(id uint64) (api.Action, bool) {
	for _, record := range a.journal.Actions() {
		if record.ID == id {
			return actionOf(record), true
		}
	}
	return api.Action{}, false
}

// Samples reads the stored series, one at a time.
func (a *Agent) Samples(filter api.Filter) iter.Seq[api.Series] {
	return func(yield func(api.Series) bool) {
		from, status := a.earliest(filter), a.Status()
		var points []store.Point
		for _, key := range a.samples.Keys() {
			if filter.Target != "" && filter.Target != key.Target || filter.Signal != "" && filter.Signal != key.Signal {
				continue
			}
			points = a.samples.Read(key, points)
			series := api.Series{
				Target: key.Target, Signal: key.Signal, Unit: unitOf(key.Signal, status), Epoch: shortName(key.Instance),
				Samples: samplesOf(points, from),
			}
			for _, live := range status.Signals {
				if live.Target == key.Target && live.Signal == key.Signal {
					series.Limit = live.Limit
				}
			}
			if len(series.Samples) > 0 && !yield(series) {
				return
			}
		}
	}
}

// unitOf takes the unit from any target that has the signal now, since the store keeps only numbers.
func unitOf(signal string, status api.Status) units.Unit {
	if strings.HasSuffix(signal, memorySignal) {
		return units.Bytes
	}
	for _, live := range status.Signals {
		if live.Signal == signal {
			return live.Unit
		}
	}
	for _, live := range status.Context {
		if live.Signal == signal {
			return live.Unit
		}
	}
	return units.Plain
}

// samplesOf dates points back from the last one in host time, so that a step of the wall clock bends no slope.
func samplesOf(points []store.Point, from float64) (samples []api.Sample) {
	for _, p := range points {
		if last := points[len(points)-1].At; p.At.Host >= from {
			samples = append(samples, api.Sample{
				At:    last.Wall.Add(-units.Duration(last.Host - p.At.Host)).UTC(),
				Value: p.Mean, Min: p.Min, Max: p.Max, Load: api.Finite(p.Load), Starts: api.Finite(p.Starts),
			})
		}
	}
	return samples
}

func shortName(instance string) string {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(instance))
	return fmt.Sprintf("run-%08x", hash.Sum32())
}

func (a *Agent) earliest(filter api.Filter) float64 {
	if filter.Since <= 0 {
		return math.Inf(-1)
	}
	return a.clock.now().Host - filter.Since.Seconds()
}

func actionOf(record store.Action) api.Action {
	action := api.Action{
		ID: record.ID, Target: record.Target, Remedy: record.Remedy, Requested: record.Requested, Reason: record.Reason,
		StartedAt: record.Start.Wall, EndedAt: wallOf(record.End), Outcome: string(record.Outcome), Detail: record.Detail,
		Effects: []api.Effect{},
	}
	if book := record.Runbook; book != nil {
		action.Phase, action.Guests, action.Rebooted = string(book.Phase), guestsOf(book.Guests), book.Rebooted
	}
	if book := record.SwitchOver; book != nil {
		action.Guests = swapsOf(book)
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
