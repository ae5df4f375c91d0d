package agent

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

const (
	agingEvent   = "aging"
	settledEvent = "no_longer_aging"

	// A series is judged again when it has grown by this share, or after so many rounds.
	judgeShare         = 0.01
	mostRoundsUnjudged = 20
	// leastJudgedPerRound lets a small host be judged at once. A large one is spread over rounds.
	leastJudgedPerRound = 64
	// staleRounds without a reading make a verdict unknown.
	staleRounds  = 4
	outlineSteps = 16
)

var notJudged = estimator.Assessment{Verdict: estimator.Unknown, Reason: "Not judged yet."}

// signal is one series of a target, with the latest verdict on it.
type signal struct {
	collector.Reading
	readAt     float64
	assessment estimator.Assessment
	// judgedAt is the time of the last sample that the assessment saw.
	judgedAt, nextJudged float64
	// announced is set while the journal says that the signal ages, since agingSince.
	announced  bool
	agingSince float64
	culprit    *culprit
	outline    []float64
	span       float64
}

func (a *Agent) isStale(s *signal) bool { return a.now.Host-s.readAt > a.staleAfter() }

func (a *Agent) staleAfter() float64 { return max(staleRounds*a.interval(), 5) }

// verdict is the assessment as of now: its forecast has run down, and without fresh readings it is unknown.
func (a *Agent) verdict(s *signal) estimator.Assessment {
	if a.isStale(s) {
		return estimator.Assessment{Verdict: estimator.Unknown, Reason: "No reading for " + units.Span(a.now.Host-s.readAt) + "."}
	}
	found := s.assessment
	if f := found.Forecast; f != nil {
		passed := a.now.Host - s.judgedAt
		found.Forecast = &estimator.Forecast{Estimate: max(f.Estimate-passed, 0), Low: max(f.Low-passed, 0), High: max(f.High-passed, 0)}
	}
	return found
}

// judge renews the verdicts that are due, the longest overdue first.
func (a *Agent) judge() {
	type entry struct {
		*target
		*signal
	}
	var due []entry
	total := 0
	for _, t := range a.targets {
		total += len(t.signals)
		for _, s := range t.signals {
			if !s.Context && s.readAt == a.now.Host && s.nextJudged <= a.now.Host {
				due = append(due, entry{t, s})
			}
		}
	}
	slices.SortFunc(due, func(x, y entry) int { return cmp.Compare(x.nextJudged, y.nextJudged) })
	var points []store.Point
	for _, e := range due[:min(len(due), max(leastJudgedPerRound, 2*total/mostRoundsUnjudged))] {
		points = a.samples.Read(e.key(e.signal), points)
		a.assess(e.target, e.signal, points)
	}
}

func (a *Agent) assess(t *target, s *signal, points []store.Point) {
	if t.cured != nil {
		points = slices.DeleteFunc(points, func(p store.Point) bool { return p.At.Host < t.cured.Host })
	}
	if len(points) == 0 {
		return
	}
	series := seriesOf(points)
	if strings.HasPrefix(t.name, guestPrefix) { // its neighbours are not its load
		series.Load, series.Starts = nil, nil
	}
	settings := estimator.Settings{
		Limit: s.Limit, Negligible: s.Negligible, Unit: s.Unit, LoadName: "guest", OneRun: true,
		WarmUp:  max(t.epoch.Start.Host+a.config.Detect.WarmUp.Seconds()-series.Time[0], 0),
		MinSpan: a.config.Detect.MinSpan.Seconds(),
	}
	if early := series.Time[0] + settings.WarmUp + settings.MinSpan - s.readAt; early > 0 {
		s.assessment = estimator.Assessment{Verdict: estimator.Unknown,
			Reason: "The first verdict comes in " + units.Span(early) + ", after detect.warm_up and detect.min_span."}
	} else {
		s.assessment = estimator.Assess(series, settings)
	}
	s.judgedAt, s.span, s.outline = s.readAt, s.readAt-series.Time[0], outline(series)
	if t.name == hostTarget {
		s.culprit = a.findCulprit(s, series)
	}
	pause := min(judgeShare*s.span, mostRoundsUnjudged*a.interval())
	if f := s.assessment.Forecast; f != nil {
		pause = min(pause, judgeShare*f.Low)
	}
	s.nextJudged = a.now.Host + pause
	a.announce(t, s)
}

// announce records when a signal begins or ceases to age.
func (a *Agent) announce(t *target, s *signal) {
	aging := s.assessment.Verdict == estimator.Aging
	if aging == s.announced {
		return
	}
	s.announced, s.agingSince = aging, a.now.Host
	a.studyAgain(t.name)
	event := store.Event{Kind: settledEvent, Target: t.name, Signal: s.Signal, Message: s.assessment.Reason}
	level := slog.LevelInfo
	if aging {
		event.Kind, level = agingEvent, slog.LevelWarn
		if s.culprit != nil {
			event.Message = fmt.Sprintf("%s %s", event.Message, s.culprit.sentence())
		}
	}
	a.record(level, event)
}

func seriesOf(points []store.Point) estimator.Series {
	n := len(points)
	all := make([]float64, 6*n)
	s := estimator.Series{
		Time: all[:n], Value: all[n : 2*n], Min: all[2*n : 3*n], Max: all[3*n : 4*n], Load: all[4*n : 5*n], Starts: all[5*n:],
	}
	for i, p := range points {
		s.Time[i], s.Value[i], s.Min[i], s.Max[i], s.Load[i], s.Starts[i] = p.At.Host, p.Mean, p.Min, p.Max, p.Load, p.Starts
	}
	return s
}

// outline gives the means over equal steps of time. A step with no sample repeats the one before.
func outline(series estimator.Series) []float64 {
	n := len(series.Time)
	steps := make([]float64, min(n, outlineSteps))
	first, span := series.Time[0], series.Time[n-1]-series.Time[0]
	next, level := 0, series.Value[0]
	for i := range steps {
		end := first + span*float64(i+1)/float64(len(steps))
		sum, count := 0.0, 0.0
		for ; next < n && (series.Time[next] <= end || i == len(steps)-1); next++ {
			sum, count = sum+series.Value[next], count+1
		}
		if count > 0 {
			level = sum / count
		}
		steps[i] = level
	}
	return steps
}
