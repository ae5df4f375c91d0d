package tracker

import (
	"cmp"
	"log/slog"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/estimator"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const (
	agingEvent   = "aging"
	settledEvent = "no_longer_aging"

	// A series is judged again when it has grown by this share, or after so many rounds.
	judgeShare         = 0.01
	mostRoundsUnjudged = 20
	// surgeShare of the room that was left has it judged at once, or a fast leak would run out between two verdicts.
	surgeShare = 0.1
	// leastJudgedPerRound lets a small host be judged at once. A large one is spread over rounds.
	leastJudgedPerRound = 64
	outlineSteps        = 16
)

var notJudged = estimator.Assessment{Verdict: estimator.Unknown, Reason: "Not judged yet."}

// judge renews the verdicts that are due, the longest overdue first.
func (k *Tracker) judge() {
	type entry struct {
		run *run
		*Signal
	}
	var due []entry
	total := 0
	for _, r := range k.runs {
		total += len(r.Signals)
		for i := range r.Signals {
			if s := &r.Signals[i]; !s.Context && s.ReadAt == k.loop.Now.Host && (s.nextJudged <= k.loop.Now.Host || s.surged()) {
				due = append(due, entry{r, s})
			}
		}
	}
	slices.SortFunc(due, func(x, y entry) int { return cmp.Compare(x.nextJudged, y.nextJudged) })
	var points []store.Point
	for _, e := range due[:min(len(due), max(leastJudgedPerRound, 2*total/mostRoundsUnjudged))] {
		points = k.samples.Read(e.run.key(e.Reading), points)
		k.assess(e.run, e.Signal, points)
	}
}

func (s *Signal) surged() bool {
	return s.Limit > s.judgedValue && s.Value-s.judgedValue > surgeShare*(s.Limit-s.judgedValue)
}

func (k *Tracker) assess(r *run, s *Signal, points []store.Point) {
	if r.Cured != nil {
		points = slices.DeleteFunc(points, func(p store.Point) bool { return p.At.Host < r.Cured.Host })
	}
	if len(points) == 0 {
		return
	}
	series := seriesOf(points)
	if r.ID.Kind == target.Guest || r.ID.Kind == target.QEMU { // its neighbours are not its load
		series.Load, series.Starts = nil, nil
	}
	settings := estimator.Settings{
		Limit: s.Limit, Negligible: s.Negligible, Unit: s.Unit, LoadName: "guest", OneRun: true,
		WarmUp:  max(r.Epoch.Start.Host+k.config.Detect.WarmUp.Seconds()-series.Time[0], 0),
		MinSpan: k.config.Detect.MinSpan.Seconds(),
	}
	before := s.Assessment
	s.Assessment, s.judgedValue = estimator.Assess(series, settings), s.Value
	if early := series.Time[0] + settings.WarmUp + settings.MinSpan - s.ReadAt; early > 0 && !s.Assessment.Early {
		s.Assessment = estimator.Assessment{Verdict: estimator.Unknown,
			Reason: "The first verdict comes in " + units.Span(early) + ", after detect.warm_up and detect.min_span."}
	}
	s.atLimit(before, series, settings)
	s.judgedAt, s.Span, s.Outline = s.ReadAt, s.ReadAt-series.Time[0], outline(series)
	if r.ID == target.TheHost {
		s.Blame = k.blame(r, s, series)
	}
	s.followGrowth(settings.MinSpan)
	pause := min(judgeShare*s.Span, mostRoundsUnjudged*k.interval())
	if s.Assessment.Early && !s.Exhausted() { // It is acted on within a few rounds, so it must not be stale.
		pause = 0
	} else if f := s.Assessment.Forecast; f != nil && !s.Exhausted() {
		pause = min(pause, judgeShare*f.Low)
	}
	s.nextJudged = k.loop.Now.Host + pause
	k.announce(r, s)
	k.announceExhaustion(r, s)
}

// announce records when a signal begins or ceases to age.
func (k *Tracker) announce(r *run, s *Signal) {
	aging := s.Assessment.Verdict == estimator.Aging
	if aging == s.announced {
		return
	}
	s.announced, s.AgingSince = aging, k.loop.Now.Host
	k.news.Rejudged = append(k.news.Rejudged, r.ID)
	event := store.Event{Kind: settledEvent, Target: r.Epoch.Target, Signal: s.Signal, Message: s.Assessment.Reason}
	level := slog.LevelInfo
	if aging {
		event.Kind, level = agingEvent, slog.LevelWarn
		event.Message = s.Explanation()
		if r.Epoch.ID == 0 {
			k.putEpochs(&r.Epoch)
		}
	}
	k.loop.Record(level, event)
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
