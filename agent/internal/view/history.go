package view

import (
	"fmt"
	"hash/fnv"
	"iter"
	"math"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
)

// History is what the journal holds.
func History(journal *store.Journal, filter api.Filter, now store.Moment) api.History {
	from := earliest(filter, now)
	matches := func(target string, end *store.Moment) bool {
		return (filter.Target == "" || filter.Target == target) && (end == nil || end.Host >= from)
	}
	history := api.History{Actions: []api.Action{}, Events: []api.Event{}, Epochs: []api.Epoch{}}
	for _, record := range journal.Actions() {
		if matches(record.Target, record.End) {
			history.Actions = append(history.Actions, Action(record))
		}
	}
	for _, e := range journal.Events(0) {
		if matches(e.Target, &e.At) && (filter.Signal == "" || filter.Signal == e.Signal) {
			history.Events = append(history.Events, api.Event{At: e.At.Wall, Kind: e.Kind, Target: e.Target, Signal: e.Signal, Message: e.Message})
		}
	}
	for _, e := range journal.Epochs() {
		if matches(e.Target, e.End) {
			history.Epochs = append(history.Epochs, Epoch(e))
		}
	}
	return history
}

// Samples reads the stored series, one at a time.
func Samples(samples *store.Samples, status api.Status, filter api.Filter, now store.Moment) iter.Seq[api.Series] {
	return func(yield func(api.Series) bool) {
		from := earliest(filter, now)
		var points []store.Point
		for _, key := range samples.Keys() {
			if filter.Target != "" && filter.Target != key.Target || filter.Signal != "" && filter.Signal != key.Signal {
				continue
			}
			points = samples.Read(key, points)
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
	if strings.HasSuffix(signal, tracker.Memory) {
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

func earliest(filter api.Filter, now store.Moment) float64 {
	if filter.Since <= 0 {
		return math.Inf(-1)
	}
	return now.Host - filter.Since.Seconds()
}

// Epoch is an epoch as the API shows it.
func Epoch(e store.Epoch) api.Epoch {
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
