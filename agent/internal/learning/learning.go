// Package learning keeps a record of how each target ages, and fits it and solves its policy beside the loop.
package learning

import (
	"context"
	"time"

	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/target"
)

// Learning belongs to the loop.
type Learning struct {
	loop   *loop.Loop
	config configs.Config
	zone   *time.Location
	// learners has the host, the services, and the guests that the agent may renew.
	learners map[target.ID]*learner
	// guests is the count in the last round.
	guests  int
	signals []learn.Signal
	savedAt float64
	// cancel is set while a batch of policies is being solved. None begins before restUntil.
	cancel    context.CancelFunc
	restUntil float64
}

// learner follows one target from run to run.
type learner struct {
	// lesson says how far the record has come.
	lesson store.Lesson
	record learn.Record
	// solved is nil until the first solution, and from when that no longer applies until the next.
	solved *solvedPolicy
	// edition counts those times, so that a solution that was under way is not taken up.
	edition   int
	nextSolve float64
}

// New takes each record up from the journal when its target is first seen.
func New(l *loop.Loop, config configs.Config) *Learning {
	g := &Learning{loop: l, learners: map[target.ID]*learner{}, guests: learn.UnknownGuests, savedAt: l.Now.Host}
	g.Configure(config)
	return g
}

// Configure has every policy solved again.
func (g *Learning) Configure(config configs.Config) {
	for _, l := range g.learners {
		l.nextSolve = g.loop.Now.Host
		if config.Policy != g.config.Policy {
			g.discard(l)
		}
	}
	g.config, g.zone = config, config.Rejuvenation.Calendar().Zone
}

func (g *Learning) interval() float64 { return g.config.Sample.Interval.Seconds() }

func isLearned(t *tracker.Target) bool {
	return !t.Unlisted && (t.ID.Kind != target.Guest || t.Renew != "")
}

// Observe feeds each record with a round.
func (g *Learning) Observe(found tracker.Findings, news tracker.News, underWay *store.Action) {
	for _, epoch := range news.Crashed {
		g.Reclassify(epoch)
	}
	g.SolveAgain(news.Rejudged...)
	load, now := g.loadOf(found, underWay), found.Now.Host
	for i := range found.Targets {
		t := &found.Targets[i]
		if t.Seen != found.Now || t.Epoch.ID == 0 || len(t.Signals) == 0 || !isLearned(t) {
			continue
		}
		l, round := g.learnerOf(t.ID), load
		g.followRun(l, t)
		round.Seconds, round.Signals = now-l.lesson.Through, g.signalsOf(t, now)
		if round.Seconds > found.StaleAfter || t.ID.Kind == target.Guest { // its neighbours are not its load
			round.Guests = learn.UnknownGuests
		}
		l.record.Observe(round)
		l.lesson.Through = now
	}
}

// loadOf leaves out the guests that a rejuvenation moves, and those that start with the host.
func (g *Learning) loadOf(found tracker.Findings, underWay *store.Action) learn.Round {
	round := learn.Round{Guests: guestCount(found, underWay), Hour: learn.HourOfWeek(found.Now.Wall.In(g.zone))}
	before, host := g.guests, found.Find(target.TheHost)
	g.guests = round.Guests
	if min(before, round.Guests) != learn.UnknownGuests && host != nil && found.Now.Host-host.Epoch.Start.Host >= g.config.Detect.WarmUp.Seconds() {
		round.Starts = found.Round.Guests.Started
		round.Stops = before + round.Starts - round.Guests
	}
	return round
}

func guestCount(found tracker.Findings, underWay *store.Action) int {
	if found.Round.Guests == nil || underWay != nil && underWay.Runbook != nil {
		return learn.UnknownGuests
	}
	return found.Round.Guests.Running
}

// signalsOf has only what the target's own remedy could cure. The next call overwrites its result.
func (g *Learning) signalsOf(t *tracker.Target, now float64) []learn.Signal {
	g.signals = g.signals[:0]
	for _, s := range t.Signals {
		if s.Context || s.ReadAt != now || s.Cure != collector.ByRemedy {
			continue
		}
		found := s.Assessment
		if s.Withheld != "" || s.Signal == tracker.GuestMemory && t.Renew != configs.RenewReboot {
			found = estimator.Assessment{Verdict: estimator.Stable}
		} else if found.Early { // too little to project a lifetime from
			found = estimator.Assessment{Verdict: estimator.Unknown}
		}
		g.signals = append(g.signals, learn.Signal{Name: s.Signal, Value: s.Value, Unit: s.Unit, Verdict: found.Verdict, Forecast: found.Forecast})
	}
	return g.signals
}

// Knowledge is what has been learned, at one moment.
type Knowledge struct {
	// Solutions has the targets whose policy is solved and whose record is up to date.
	Solutions map[target.ID]Solution
	// Inside has, by name, the guests that only their own reboot would cure.
	Inside map[string]learn.Knowledge
	// Guests is how many run, or learn.UnknownGuests. Load is how they come and go, and has no rates until they are known.
	Guests int
	Load   learn.Load
}

// Solution is a target's strategy, and how far its run has come under that.
type Solution struct {
	*solvedPolicy
	Progress learn.Progress
	Phase    int
}

// Knowledge may be kept, and read outside the loop.
func (g *Learning) Knowledge(found tracker.Findings, underWay *store.Action) Knowledge {
	known := Knowledge{Solutions: map[target.ID]Solution{}, Inside: map[string]learn.Knowledge{}, Guests: guestCount(found, underWay)}
	for id, l := range g.learners {
		t := found.Find(id)
		if t == nil || l.solved == nil {
			continue
		}
		fit := l.solved.Known
		if id == target.TheHost {
			known.Load = fit.Load
		} else if t.AgesInside {
			known.Inside[id.Name] = fit
		}
		curedSince := t.Cured != nil && t.Cured.Host > l.lesson.Since
		if isLearned(t) && l.lesson.Epoch == t.Epoch.ID && found.Now.Host-l.lesson.Through <= found.StaleAfter && !curedSince {
			known.Solutions[id] = Solution{l.solved, l.record.Progress(fit.Speed), l.record.Phase(fit.Load)}
		}
	}
	return known
}
