package agent

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// farthestDate is within what a time.Duration holds.
const farthestDate = 250 * units.Year

// Status is the snapshot of the last round. It never waits for the loop.
func (a *Agent) Status() api.Status { return *a.status.Load() }

// publish journals the events so far, and replaces the snapshot.
func (a *Agent) publish() {
	a.setProblem("journal", a.journal.Fault())
	a.setProblem("samples", a.samples.Fault())
	standing := a.meetFleet()
	a.saveEvents()
	status := &api.Status{
		Mode: a.config.Mode, SampledAt: a.now.Wall, Guests: api.Guests{Starts: a.starts},
		Signals: []api.Signal{}, Context: []api.Reading{}, Decisions: []api.Decision{}, Collectors: []api.Collector{},
		Learned: []api.Learned{}, Hold: a.hold(), Problems: append([]api.Problem{}, a.problems...), StorageBytes: a.samples.Size(),
	}
	status.Power = a.power.status()
	status.Fleet = standing
	if a.action != nil {
		status.Acting = &api.Acting{ID: a.action.record.ID, Target: a.action.record.Target, Detail: a.action.record.Detail}
	}
	if guests := a.round.Guests; guests != nil {
		status.Guests.Running = new(guests.Running)
	}
	for _, source := range a.round.Sources {
		status.Collectors = append(status.Collectors,
			api.Collector{Name: source.Name, Up: source.Problem == "", Problem: source.Problem, Seconds: source.Took.Seconds()})
	}
	for _, t := range a.sortedTargets() {
		if t.name == hostTarget && len(t.signals) > 0 {
			status.SampledAt = t.seen.Wall
		}
		a.addSignals(status, t)
		if l := a.studied(t); l != nil {
			status.Learned = append(status.Learned, a.learned(t, l))
		}
		if len(t.decision.Reasons) > 0 && t.decision.Step != scheduler.Leave {
			status.Decisions = append(status.Decisions, a.decisionOf(t))
		}
	}
	a.addSpares(status)
	slices.SortStableFunc(status.Signals, worstFirst)
	a.status.Store(status)
}

func (a *Agent) addSignals(status *api.Status, t *target) {
	for _, s := range t.signals {
		reading := api.Reading{Target: t.name, Signal: s.Signal, Unit: s.Unit, Value: s.Value}
		if s.Context {
			if !a.isStale(s) {
				status.Context = append(status.Context, reading)
			}
			continue
		}
		found := a.verdict(s)
		row := api.Signal{
			Reading: reading, Verdict: found.Verdict, Reason: found.Reason, SlopePerSecond: found.Slope,
			ExhaustedIn: api.NewForecast(found.Forecast), Outline: append([]float64{}, s.outline...), SpanSeconds: s.span,
		}
		if s.Limit > 0 {
			row.Limit = api.Finite(s.Limit)
		}
		if trend := found.Trend; trend != nil && found.Verdict == estimator.Aging {
			row.Growth = &api.Growth{ForSeconds: a.now.Host - found.Since, Peak: trend.ToValue + trend.PeakMargin}
		}
		if s.culprit != nil && found.Verdict == estimator.Aging {
			row.Culprit, row.Reason = s.culprit.name, row.Reason+" "+s.culprit.sentence()
			if s.culprit.takesTheBlame() {
				if s.Signal == memorySignal {
					status.Signals = append(status.Signals, chargedTo(s.culprit, row))
				}
				row.Verdict, row.ExhaustedIn, row.Growth = estimator.Stable, nil, nil
				row.Reason = s.culprit.sentence() + " It is charged to that process, not to the host."
			}
		}
		status.Signals = append(status.Signals, row)
	}
}

// chargedTo gives an unwatched process a row of its own. It runs out when the host does.
func chargedTo(c *culprit, host api.Signal) api.Signal {
	row := host
	row.Target, row.Value, row.Culprit = c.name, c.value, ""
	row.Outline, row.SpanSeconds, row.SlopePerSecond = c.outline, c.span, c.share*host.SlopePerSecond
	row.Reason = "The host's memory: " + host.Reason + " Give it a [[watch]] to have it restarted."
	if growth := host.Growth; growth != nil {
		row.Growth = &api.Growth{ForSeconds: growth.ForSeconds, Peak: c.value + growth.Peak - host.Value}
	}
	if host.Limit != nil {
		row.Limit = new(c.value + *host.Limit - host.Value)
	}
	return row
}

func (a *Agent) decisionOf(t *target) api.Decision {
	decision := api.Decision{Target: t.name, Signal: t.decision.Signal, Step: string(t.decision.Step), Reasons: reasonsOf(t.decision.Reasons)}
	decision.Gate = t.decision.Gate
	if risk := t.decision.Risk; risk != nil && api.Finite(risk.Chance+risk.Within) != nil {
		decision.Risk = &api.Risk{Chance: risk.Chance, WithinSeconds: risk.Within}
	}
	if t.decision.Step == scheduler.Wait {
		decision.DueInSeconds = api.Finite(t.decision.DueIn)
		if t.decision.DueIn < farthestDate {
			decision.DueAt = new(a.now.Wall.Add(units.Duration(t.decision.DueIn)))
		}
	}
	return decision
}

func worstFirst(x, y api.Signal) int {
	order := []estimator.Verdict{estimator.Aging, estimator.Unknown, estimator.Stable}
	timeLeft := func(s api.Signal) float64 {
		if s.ExhaustedIn == nil {
			return math.Inf(1)
		}
		return s.ExhaustedIn.Estimate
	}
	return cmp.Or(cmp.Compare(slices.Index(order, x.Verdict), slices.Index(order, y.Verdict)), cmp.Compare(timeLeft(x), timeLeft(y)))
}
