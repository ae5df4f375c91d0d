package scheduler

import (
	"math"
	"slices"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
)

// byForecast is the trigger for a signal that is running out.
func (r Rules) byForecast(target Target) Decision {
	if len(target.Aging) == 0 {
		return Decision{Step: Leave}
	}
	signal := r.mostUrgent(target.Aging)
	decision := Decision{Signal: signal.Name, Culprit: signal.Of}
	if signal.Of.Name != "" {
		decision.Signal = signal.Of.String() + " " + signal.Name
	}
	if !signal.runsOut() {
		return decision.because(Report, reason.NoLimit, "%s grows, but has no known limit to run into", decision.Signal)
	}
	decision = decision.because(Report, reason.Forecast, "%s runs out in about %s (%s at the earliest)",
		decision.Signal, units.Span(max(0, signal.Forecast.Estimate)), units.Span(max(0, signal.Forecast.Low)))
	switch {
	case signal.Forecast.Estimate > r.Horizon:
		return decision.because(Report, reason.BeyondHorizon, "that is beyond the horizon of %s", units.Span(r.Horizon))
	case target.NoRemedy != "":
		return decision.because(Report, reason.NoRemedy, "%s", target.NoRemedy)
	case r.tooEarly(signal):
		return decision.because(Report, reason.Early, "the growth has been seen too briefly to justify a %s; if you trust it, run `rejuvd rejuvenate`", r.Remedy)
	}
	return r.time(decision, signal, target)
}

// runsOut is false for a forecast that is missing or not a number: the unknown permits no action.
func (s AgingSignal) runsOut() bool {
	return s.Forecast != nil && !math.IsNaN(s.Forecast.Estimate) && !math.IsNaN(s.Forecast.Low)
}

func (r Rules) tooEarly(s AgingSignal) bool { return s.Early && !r.ActEarly }

// mostUrgent picks the signal whose restart is due first, so that a new verdict
// that is still to be confirmed never puts off the restart for an old one.
func (r Rules) mostUrgent(signals []AgingSignal) AgingSignal {
	urgency := func(s AgingSignal) []float64 {
		switch {
		case !s.runsOut():
			return []float64{math.Inf(1), math.Inf(1)}
		case !r.withinHorizon(s):
			return []float64{math.Inf(1), s.Forecast.Low}
		}
		return []float64{max(0, r.untilDue(s), r.untilConfirmed(s)), s.Forecast.Low}
	}
	return slices.MinFunc(signals, func(a, b AgingSignal) int { return slices.Compare(urgency(a), urgency(b)) })
}

func (r Rules) untilDue(s AgingSignal) float64 { return s.Forecast.Low - r.LeadTime }

// untilConfirmed lets confirming use up only a small share of the time that is left.
// A spike can make that look like none, hence the least wait.
func (r Rules) untilConfirmed(s AgingSignal) float64 {
	switch {
	case s.Early:
		return min(r.Confirm, r.LeastConfirm*roundsToConfirmEarly/leastRoundsToConfirm) - s.For
	case r.mayLevelOff(s):
		return max(min(r.MinSpan-s.For, s.Forecast.Estimate/4), r.LeastConfirm-s.For)
	}
	return min(r.Confirm, max(s.Forecast.Estimate/4, r.LeastConfirm)) - s.For
}

// mayLevelOff leaves a cache alone while it loads. A leak ends the wait by lasting, or by nearing its limit.
func (r Rules) mayLevelOff(s AgingSignal) bool { return s.Tentative && s.For < r.MinSpan }

func (r Rules) time(decision Decision, signal AgingSignal, target Target) Decision {
	slot, confirmed := r.slotFor(signal.Forecast, target), r.untilConfirmed(signal)
	if slot.missed && !r.BreakWindow {
		decision.Gate = NoWindow
		return decision.because(Blocked, reason.NoWindow, "NO WINDOW OPENS IN TIME; run `rejuvd rejuvenate`, add a window, or set rejuvenation.break_window")
	} else if slot.missed {
		decision = decision.because(Wait, reason.WindowBroken, "no window opens in time, so the %s takes place outside them", r.Remedy)
	}
	if cheaper, found := r.cheapest(slot, confirmed, r.untilDue(signal), target); found && cheaper.in == 0 {
		return decision.because(Act, reason.Cheapest, "the %s is due, as no later moment in good time should cost less", r.Remedy)
	} else if found {
		decision.DueIn = cheaper.in
		return decision.because(Wait, reason.Cheapest, "the %s is planned for %s, which should cost the least", r.Remedy, cheaper.opens.Format(windowTime))
	}
	decision.DueIn = max(0, slot.in, confirmed)
	switch {
	case slot.in > 0 && slot.late:
		return decision.because(Wait, reason.Window, "the %s is planned for %s, in the next window, though that leaves less than the lead time", r.Remedy, slot.opens.Format(windowTime))
	case slot.in > 0 && !slot.opens.IsZero():
		return decision.because(Wait, reason.Window, "the %s is planned for %s, in the last window that comes in good time", r.Remedy, slot.opens.Format(windowTime))
	case slot.in > 0:
		return decision.because(Wait, reason.NotDue, "the %s is due in %s", r.Remedy, units.Span(decision.DueIn))
	case confirmed > 0 && r.mayLevelOff(signal):
		return decision.because(Wait, reason.Confirming, "it may be a cache that loads, so the %s follows once the growth has lasted for detect.min_span or nears its limit", r.Remedy)
	case confirmed > 0:
		return decision.because(Wait, reason.Confirming, "the %s follows if the verdict stands for another %s", r.Remedy, units.Span(decision.DueIn))
	}
	return decision.because(Act, reason.Due, "the %s is due", r.Remedy)
}
