// Package tracker follows the targets from round to round: their epochs, their verdicts, who is to blame, and their failures.
package tracker

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"strings"

	"rejuvd/agent/internal/loop"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/systemd"
)

// staleRounds without a reading make a verdict unknown.
const staleRounds = 4

// Failures asks systemd how a unit has fared.
type Failures func(ctx context.Context, unit string) (systemd.Failures, error)

// Tracker belongs to the loop.
type Tracker struct {
	loop     *loop.Loop
	samples  *store.Samples
	failures Failures
	config   configs.Config

	round          collector.Round
	runs           map[target.ID]*run
	outlivedRemedy map[target.ID]bool
	starts         int
	crashes        []guestCrash
	news           News
}

// run is a Target, with what only the tracker needs.
type run struct {
	Target
	// restarts is systemd's count of the unit's automatic restarts when this run was first seen.
	restarts uint32
	// agedSince holds the signals that were aging when the agent last stopped.
	agedSince map[string]float64
	// silentSince is when a service that should answer ceased to.
	silentSince *float64
}

// News is what a round has changed.
type News struct {
	// Rejudged have a signal that began or ceased to age. Reexecuted began a new run in the same process.
	Rejudged, Reexecuted []target.ID
	// Crashed had ended earlier, and are only now known to be failures.
	Crashed []store.Epoch
}

// New takes up the epochs that were open when the agent last stopped.
func New(l *loop.Loop, samples *store.Samples, failures Failures, config configs.Config) *Tracker {
	k := &Tracker{loop: l, samples: samples, failures: failures, config: config, runs: map[target.ID]*run{}, outlivedRemedy: map[target.ID]bool{}}
	k.restoreEpochs()
	for _, event := range l.Journal.Events(0) {
		switch r := k.runs[target.Parse(event.Target)]; {
		case r == nil || event.At.Host < r.Epoch.Start.Host:
		case event.Kind == agingEvent:
			r.agedSince[event.Signal] = event.At.Host
		case event.Kind == settledEvent:
			delete(r.agedSince, event.Signal)
		}
	}
	for _, action := range l.Journal.Actions() {
		k.NoteEnded(action)
	}
	k.restoreStarts()
	return k
}

// Track takes in a round. The action that is under way, if any, tells which ends are the agent's own doing.
func (k *Tracker) Track(ctx context.Context, round collector.Round, underWay *store.Action) News {
	k.noteSources(round.Sources)
	k.round, k.news = round, News{}
	k.followEpochs(ctx, underWay)
	k.noteGuestCrashes()
	k.storeRound()
	k.judge()
	return k.news
}

// Configure has every signal judged again.
func (k *Tracker) Configure(config configs.Config) {
	k.config = config
	for _, r := range k.runs {
		r.Renew = k.renewRule(r.ID)
		for i := range r.Signals {
			r.Signals[i].nextJudged = k.loop.Now.Host
		}
	}
}

func (k *Tracker) renewRule(id target.ID) string {
	if id.Kind != target.Guest {
		return ""
	}
	return k.config.RuleFor(id.Name).Renew
}

// NoteEnded judges a run afresh if an action cured it without ending it.
func (k *Tracker) NoteEnded(action store.Action) {
	id := target.Parse(action.Target)
	if action.Outcome == store.Done || action.Outcome == store.Ineffective {
		k.outlivedRemedy[id] = action.KeptProcess && action.Outcome == store.Ineffective
	}
	if r := k.runs[id]; r != nil && r.IsReplacedBy(&action) && action.Outcome == store.Done {
		r.Cured = action.End
		for i := range r.Signals {
			r.Signals[i].Assessment, r.Signals[i].nextJudged = notJudged, k.loop.Now.Host
		}
	}
}

func (k *Tracker) interval() float64 { return k.config.Sample.Interval.Seconds() }

func (k *Tracker) staleAfter() float64 { return max(staleRounds*k.interval(), 5) }

// noteSources records when a source goes missing or comes back.
func (k *Tracker) noteSources(sources []collector.Source) {
	for _, source := range sources {
		wasDown := slices.ContainsFunc(k.round.Sources, func(s collector.Source) bool { return s.Name == source.Name && s.Problem != "" })
		if source.Problem != "" && !wasDown {
			k.loop.Record(slog.LevelWarn, store.Event{Kind: "collector_down", Message: source.Name + ": " + source.Problem})
		} else if source.Problem == "" && wasDown {
			k.loop.Record(slog.LevelInfo, store.Event{Kind: "collector_up", Message: source.Name + " can be read again"})
		}
	}
}

func (k *Tracker) storeRound() {
	point := store.Point{At: k.loop.Now, Load: math.NaN(), Starts: math.NaN()}
	if guests := k.round.Guests; guests != nil {
		k.starts += guests.Started
		point.Load, point.Starts = float64(guests.Running), float64(k.starts)
	}
	add := func(key store.SeriesKey, value float64) {
		point.Mean, point.Min, point.Max = value, value, value
		k.samples.Append(key, point)
	}
	for _, seen := range k.round.Targets {
		for _, reading := range seen.Readings {
			add(seriesKey(seen.Name, seen.Instance, reading), reading.Value)
		}
	}
	for _, consumer := range k.round.Consumers {
		add(store.SeriesKey{Target: consumer.Name, Signal: Memory, Instance: k.loop.BootID}, consumer.Bytes)
	}
}

// restoreStarts picks the count of guest starts up where the last run in this boot left it.
func (k *Tracker) restoreStarts() {
	host := k.runs[target.TheHost]
	if host == nil {
		return
	}
	for _, key := range k.samples.Keys() {
		if key.Target != host.Epoch.Target || key.Signal != Memory || !strings.HasPrefix(key.Instance, host.Epoch.Instance) {
			continue
		}
		for _, point := range k.samples.Read(key, nil) {
			if !math.IsNaN(point.Starts) {
				k.starts = max(k.starts, int(point.Starts))
			}
		}
	}
}

func (r *run) key(reading collector.Reading) store.SeriesKey {
	return seriesKey(r.Epoch.Target, r.Epoch.Instance, reading)
}

func seriesKey(name, instance string, reading collector.Reading) store.SeriesKey {
	if reading.Edition > 0 {
		instance += "#" + strconv.Itoa(reading.Edition)
	}
	return store.SeriesKey{Target: name, Signal: reading.Signal, Instance: instance}
}
