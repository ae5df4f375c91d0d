package scheduler

import (
	"cmp"
	"math"
	"slices"
	"time"

	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

// Rules say when a target may be rejuvenated.
type Rules struct {
	// Remedy is what the reasons call the action: "restart", "renewal" or "reboot".
	Remedy string
	// Act is false in observe mode.
	Act bool
	// Horizon: exhaustion further off than this is only reported.
	Horizon float64
	// LeadTime is how long before the early end of the forecast the restart is due.
	LeadTime float64
	// Confirm is how long a verdict must stand before it is acted on, where there is time for that.
	// LeastConfirm is how long it must stand even where there is not.
	Confirm, LeastConfirm float64
	// RetryAfter is the pause after an attempt that failed.
	RetryAfter float64
	// Budget is the most attempts by the agent on one target within BudgetPeriod.
	Budget       int
	BudgetPeriod float64
	// Windows are when an action may begin. BreakWindow allows one outside them if none comes in time.
	Windows     weekly.Calendar
	BreakWindow bool
}

// Target is what is known of a host, a service or a guest.
type Target struct {
	Aging []AgingSignal
	// NoRemedy says why the agent may not cure this target, and is empty if it may.
	NoRemedy string
	// Obstacles are the safety checks that fail now.
	Obstacles []Reason
	// Attempts are the earlier remedies on this target, oldest first.
	Attempts []Attempt
	// Now is the wall clock, which only the windows look at. Takes is how long the remedy should take.
	Now   time.Time
	Takes float64

	// Strategy is from Solve. While it is nil only the forecast applies, and the fields below are not used.
	// With one, an action may be due though nothing ages, so NoRemedy, Obstacles and Attempts are always needed.
	Strategy *Strategy
	// Progress is Record.Progress(Strategy.Known.Speed), and Phase is Record.Phase(Strategy.Known.Load).
	Progress learn.Progress
	Phase    int
	// Guests is how many run, or learn.UnknownGuests.
	Guests int
	// PeersHaveRoom says that all the guests could migrate. Only TwoThreshold asks.
	PeersHaveRoom bool
	// Others are the host's other parts, for Reliability. To renew the whole host, give the host its services.
	// With Policy.WeakestPart, give each of them all the rest.
	Others []Part
}

// AgingSignal is a signal whose verdict is aging.
type AgingSignal struct {
	Name string
	// For is how long the verdict has stood.
	For float64
	// Forecast counts from now, and is nil where no limit is known.
	Forecast *estimator.Forecast
}

// Attempt is one earlier remedy.
type Attempt struct {
	// Ago is the time since it ended.
	Ago       float64
	Requested bool
	// Failed means that it could not be carried out; Ineffective, that it was and did not help.
	Failed, Ineffective bool
}

// Decide says whether to rejuvenate the target now. The forecast and the policy each
// name a time, the sooner one holds, and the gates apply to it.
func (r Rules) Decide(target Target) Decision {
	decision := r.byForecast(target)
	if target.Strategy != nil {
		decision = sooner(decision, r.byPolicy(target))
	}
	if !decision.planned() {
		return decision
	}
	for _, gate := range r.shutGates(target, decision.DueIn) {
		decision.Reasons, decision.Gate = append(decision.Reasons, gate), cmp.Or(decision.Gate, gate.Code)
		if decision.Step == Act {
			decision.Step = Blocked
		}
	}
	decision.Risk = riskOf(target, cmp.Or(decision.DueIn, r.LeadTime))
	return decision
}

func sooner(forecast, policy Decision) Decision {
	switch {
	case forecast.Step == Leave:
		return policy
	case !policy.planned() || forecast.planned() && forecast.DueIn <= policy.DueIn:
		return forecast
	}
	policy.Signal, policy.Reasons = forecast.Signal, append(forecast.Reasons[:1], policy.Reasons...)
	return policy
}

func (r Rules) byForecast(target Target) Decision {
	if len(target.Aging) == 0 {
		return Decision{Step: Leave}
	}
	signal := r.mostUrgent(target.Aging)
	decision := Decision{Signal: signal.Name}
	if !signal.runsOut() {
		return decision.because(Report, "no_limit", "%s grows, but has no known limit to run into", signal.Name)
	}
	decision = decision.because(Report, "forecast", "%s runs out in about %s (%s at the earliest)",
		signal.Name, units.Span(max(0, signal.Forecast.Estimate)), units.Span(max(0, signal.Forecast.Low)))
	switch {
	case signal.Forecast.Estimate > r.Horizon:
		return decision.because(Report, "beyond_horizon", "that is beyond the horizon of %s", units.Span(r.Horizon))
	case target.NoRemedy != "":
		return decision.because(Report, "no_remedy", "%s", target.NoRemedy)
	}
	return r.time(decision, signal, target)
}

// runsOut is false for a forecast that is missing or not a number: the unknown permits no action.
func (s AgingSignal) runsOut() bool {
	return s.Forecast != nil && !math.IsNaN(s.Forecast.Estimate) && !math.IsNaN(s.Forecast.Low)
}

// mostUrgent picks the signal whose restart is due first, so that a new verdict
// that is still to be confirmed never puts off the restart for an old one.
func (r Rules) mostUrgent(signals []AgingSignal) AgingSignal {
	urgency := func(s AgingSignal) []float64 {
		switch {
		case !s.runsOut():
			return []float64{math.Inf(1), math.Inf(1)}
		case s.Forecast.Estimate > r.Horizon:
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
	return min(r.Confirm, max(s.Forecast.Estimate/4, r.LeastConfirm)) - s.For
}

func (r Rules) time(decision Decision, signal AgingSignal, target Target) Decision {
	slot, confirmed := r.slotFor(signal.Forecast, target), r.untilConfirmed(signal)
	if slot.missed && !r.BreakWindow {
		decision.Gate = NoWindow
		return decision.because(Blocked, NoWindow, "NO WINDOW OPENS IN TIME; run `rejuvd rejuvenate`, add a window, or set rejuvenation.break_window")
	} else if slot.missed {
		decision = decision.because(Wait, WindowBroken, "no window opens in time, so the %s takes place outside them", r.Remedy)
	}
	if cheaper, found := r.cheapest(slot, confirmed, r.untilDue(signal), target); found && cheaper.in == 0 {
		return decision.because(Act, "cheapest", "the %s is due, as no later moment in good time should cost less", r.Remedy)
	} else if found {
		decision.DueIn = cheaper.in
		return decision.because(Wait, "cheapest", "the %s is planned for %s, which should cost the least", r.Remedy, cheaper.opens.Format(windowTime))
	}
	decision.DueIn = max(0, slot.in, confirmed)
	switch {
	case slot.in > 0 && slot.late:
		return decision.because(Wait, "window", "the %s is planned for %s, in the next window, though that leaves less than the lead time", r.Remedy, slot.opens.Format(windowTime))
	case slot.in > 0 && !slot.opens.IsZero():
		return decision.because(Wait, "window", "the %s is planned for %s, in the last window that comes in good time", r.Remedy, slot.opens.Format(windowTime))
	case slot.in > 0:
		return decision.because(Wait, "not_due", "the %s is due in %s", r.Remedy, units.Span(decision.DueIn))
	case confirmed > 0:
		return decision.because(Wait, "confirming", "the %s follows if the verdict stands for another %s", r.Remedy, units.Span(decision.DueIn))
	}
	return decision.because(Act, "due", "the %s is due", r.Remedy)
}

// shutGates lists what would stop an action that is dueIn from now.
func (r Rules) shutGates(target Target, dueIn float64) []Reason {
	var shut []Reason
	if !r.Act {
		shut = append(shut, Reason{"observe", `the mode is "observe", so nothing is touched`})
	}
	if didNotHelp(target.Attempts) {
		shut = append(shut, Reason{"ineffective", "the last " + r.Remedy + " did not help, so there is no other until `rejuvd rejuvenate` shows that one does"})
	}
	if n := len(target.Attempts); n > 0 && target.Attempts[n-1].Failed && target.Attempts[n-1].Ago+dueIn < r.RetryAfter {
		shut = append(shut, Reason{"retry", "the last " + r.Remedy + " failed; the next try is in " + units.Span(r.RetryAfter-target.Attempts[n-1].Ago)})
	}
	if reason, spent := r.budgetSpent(target.Attempts, dueIn); spent {
		shut = append(shut, reason)
	}
	return append(shut, target.Obstacles...)
}

// didNotHelp looks at the last attempt that was carried out.
func didNotHelp(attempts []Attempt) bool {
	for _, attempt := range slices.Backward(attempts) {
		if !attempt.Failed {
			return attempt.Ineffective
		}
	}
	return false
}

func (r Rules) budgetSpent(attempts []Attempt, dueIn float64) (Reason, bool) {
	if r.Budget <= 0 {
		return Reason{"budget", "the budget is 0"}, true
	}
	used := 0
	for _, attempt := range slices.Backward(attempts) {
		if attempt.Requested || attempt.Ago+dueIn >= r.BudgetPeriod {
			continue
		}
		if used++; used == r.Budget {
			return Reason{"budget", "the budget of " + units.Number(float64(r.Budget)) + " in " + units.Span(r.BudgetPeriod) +
				" is spent for another " + units.Span(r.BudgetPeriod-attempt.Ago)}, true
		}
	}
	return Reason{}, false
}
