package tracker

import (
	"fmt"
	"log/slog"

	"rejuvd/agent/store"
	"rejuvd/estimator"
)

const (
	exhaustedEvent = "exhausted"
	// leastLimit tells a resource from a fence: a program that locks itself in allows itself just the threads and descriptors that it has.
	leastLimit = 8
)

// margin is how near its limit a signal counts as there: a request for several at once fails before the last is taken.
func (s Signal) margin() float64 { return min(s.Limit/100, s.Negligible) }

// Exhausted is true while a signal stands at its limit.
func (s Signal) Exhausted() bool {
	return s.Limit >= leastLimit && !s.Context && !s.Stale && s.Value >= s.Limit-s.margin()
}

// atLimit keeps a signal aging that has grown until it ran out, though it can grow no more.
// One that has only stood there keeps the verdict that it is given.
func (s *Signal) atLimit(before estimator.Assessment, series estimator.Series, settings estimator.Settings) {
	if !s.Exhausted() {
		s.hadRoomAt = s.ReadAt
		return
	}
	if s.Assessment.Verdict != estimator.Aging {
		if before.Verdict != estimator.Aging {
			before = s.wayUp(series, settings)
		}
		if before.Verdict != estimator.Aging {
			return
		}
		s.Assessment = before
		s.Assessment.Reason = fmt.Sprintf("It grew until it reached its limit of %s, and stands there.", s.Unit.Amount(s.Limit))
	}
	s.Assessment.Forecast = &estimator.Forecast{}
}

// wayUp judges the series as it was when the limit stopped it, which may have been before the first verdict.
func (s *Signal) wayUp(series estimator.Series, settings estimator.Settings) estimator.Assessment {
	n := len(series.Time)
	for n > 0 && series.Max[n-1] >= s.Limit-s.margin() {
		n--
	}
	// It levelled off by itself if it is beyond the limit, or if the limit has since come down to it.
	if s.Value > s.Limit+s.margin() || n < len(series.Time) && series.Time[n] < s.hadRoomAt {
		return notJudged
	}
	settings.MinSpan = 0
	return estimator.Assess(estimator.Series{Time: series.Time[:n], Value: series.Value[:n], Min: series.Min[:n], Max: series.Max[:n]}, settings)
}

// announceExhaustion records it once a run, since what is full is often emptied a little and filled again.
func (k *Tracker) announceExhaustion(r *run, s *Signal) {
	if s.Exhausted() && !s.toldExhausted {
		s.toldExhausted = true
		k.loop.Record(slog.LevelWarn, store.Event{
			Kind: exhaustedEvent, Target: r.Epoch.Target, Signal: s.Signal,
			Message: fmt.Sprintf("It stands at %s, and its limit is %s.", s.Unit.Amount(s.Value), s.Unit.Amount(s.Limit)),
		})
	}
}
