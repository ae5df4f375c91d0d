package scheduler

import (
	"math"
	"slices"

	"rejuvd/estimator/learn"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
)

// byPolicy is the trigger for a target that has grown old.
func (r Rules) byPolicy(target Target) Decision {
	s, decision := target.Strategy, Decision{}
	if s == nil {
		return Decision{Step: Leave}
	}
	life := s.Known.Lifetime
	shared := s.Policy.Name == Reliability && slices.ContainsFunc(target.Others, Part.counts)
	switch {
	case s.Policy.Name == Forecast:
		return decision.because(Leave, reason.ForecastOnly, "the policy acts only on a signal that is running out")
	case shared:
	case !s.given && !life.Rising():
		return decision.because(Leave, reason.NoEvidence, "nothing shows that failures grow likelier with age, so a %s cannot pay: %s", r.Remedy, life.Evidence)
	case !s.Plans():
		return decision.because(Leave, reason.DoesNotPay, "failures grow likelier with age, but a %s would cost more than it saves", r.Remedy)
	case r.lacksTrend(target):
		return decision.because(Leave, reason.NoTrend, "the lifetime rests on trends, and none runs out within the horizon now")
	}
	in, grounds := r.untilAge(target)
	if s.Policy.Name == Reliability {
		var weakest *Part
		if in, weakest = r.untilUnreliable(target); weakest != nil && s.Policy.WeakestPart {
			return decision.because(Leave, reason.NotWeakest, "%s is the weakest part, and goes first", weakest.Name)
		}
		grounds = "the chance of having lasted falls to " + percent(s.Policy.Reliability)
		if in > 0 {
			grounds += " in about " + units.Span(in)
		}
	}
	decision = decision.because(Report, reason.Policy, "%s policy: %s", s.Policy.Name, grounds)
	if !s.given && life.Rising() {
		decision = decision.because(Report, reason.Evidence, "%s", life.Evidence)
	}
	if target.NoRemedy != "" {
		return decision.because(Report, reason.NoRemedy, "%s", target.NoRemedy)
	}
	return r.timeByPolicy(decision, in, target)
}

func (r Rules) timeByPolicy(decision Decision, due float64, target Target) Decision {
	earliest, held := r.earliest(target)
	if earliest > due {
		decision.Reasons = append(decision.Reasons, held)
	}
	chosen := r.policySlot(earliest, max(due, earliest), target)
	decision.DueIn = chosen.in
	switch {
	case chosen.in == 0:
		return decision.because(Act, reason.Due, "the %s is due", r.Remedy)
	case !chosen.opens.IsZero():
		return decision.because(Wait, reason.Window, "the %s is planned for %s", r.Remedy, chosen.opens.Format(windowTime))
	}
	return decision.because(Wait, reason.NotDue, "the %s is due in about %s", r.Remedy, units.Span(chosen.in))
}

// onTrend says that the strategy's times come from nothing but projected failures.
func (s *Strategy) onTrend() bool { return !s.given && s.Known.Lifetime.Basis == learn.ByTrend }

// lacksTrend keeps a leak that has been mended from causing reboots for ever: no early end could show that it is gone.
func (r Rules) lacksTrend(target Target) bool {
	return target.Strategy.onTrend() && !slices.ContainsFunc(target.Aging, r.withinHorizon)
}

func (r Rules) withinHorizon(s AgingSignal) bool {
	return s.runsOut() && s.Forecast.Estimate <= r.Horizon && !r.tooEarly(s)
}

// earliest is the time before which no policy acts, and why.
func (r Rules) earliest(target Target) (float64, Reason) {
	since := target.Progress.Uptime
	for _, attempt := range target.Attempts {
		if !attempt.Failed {
			since = min(since, attempt.Ago)
		}
	}
	in := max(0, target.Strategy.Policy.LeastInterval-since)
	// A run's own forecast says more than the fit over other runs does.
	trusted := math.Inf(1)
	for _, s := range target.Aging {
		if target.Strategy.onTrend() && r.withinHorizon(s) {
			trusted = min(trusted, max(r.untilConfirmed(s), (s.Forecast.Low-target.Progress.Uptime)/2))
		}
	}
	if trusted > in && !math.IsInf(trusted, 1) {
		return trusted, reason.Young.Say("the verdict must first stand, and half the time to the forecast's early end be used")
	}
	return in, reason.LeastInterval.Say("it comes later than the policy asks, since policy.least_interval must pass first")
}

// counted is how far the policy's own clock has come.
func (s *Strategy) counted(p learn.Progress) float64 {
	switch {
	case s.Policy.Name != Fixed:
		return p.Age
	case s.Policy.SkipEmpty:
		return p.Busy
	}
	return p.Uptime
}

// threshold is the one for the present load. Within windows Optimal cannot count on meeting the load that it waits for.
func (r Rules) threshold(target Target) float64 {
	s := target.Strategy
	age := s.threshold(target.Phase, target.Guests, target.PeersHaveRoom)
	if s.thresholds != nil && len(r.Windows.Windows) > 0 {
		return min(age, s.anyLoad)
	}
	return age
}

// expectedSpeed is the usual speed, or the present one where the load seldom changes.
func (s *Strategy) expectedSpeed(guests int) float64 {
	if now := s.Known.Speed.At(float64(guests)); len(s.Known.Load.Arrivals) == 0 && s.Known.Speed.PerStart == 0 && now > 0 {
		return now
	}
	return s.Known.Speed.Usual
}

// untilAge estimates the time until the policy's threshold is met, and says which that is.
func (r Rules) untilAge(target Target) (in float64, grounds string) {
	s, p := target.Strategy, target.Strategy.Policy
	clock, speed := "effective age", s.expectedSpeed(target.Guests)
	if p.Name == Fixed {
		clock, speed = "uptime", 1
	}
	count, threshold := s.counted(target.Progress), r.threshold(target)
	in, grounds = max(0, threshold-count)/speed, "the "+clock+" is "+units.Span(count)
	switch {
	case in == 0:
		return 0, grounds + ", and has passed " + units.Span(threshold)
	case p.Name == Idle:
		return in, grounds + "; it is due at " + units.Span(p.Interval) + " with " + atMost(p.QuietGuests) + ", and at " + units.Span(p.Deadline) + " anyway"
	case p.Name == TwoThreshold:
		return in, grounds + "; it is due at " + units.Span(p.Interval) + " if peers have room, and at " + units.Span(p.Deadline) + " anyway"
	case p.Name != Optimal || len(s.Known.Load.Arrivals) == 0 && !math.IsInf(in, 1):
		return in, grounds + ", and it is due at " + units.Span(threshold)
	}
	// The load will change many times before then, so the estimate is for the highest count that is ever chosen.
	guests, age := s.likeliestStop()
	wait := max(0, age-count) / speed
	if departure := s.Known.Load.Departure; departure > 0 {
		wait += 1 / departure
	}
	grounds += ", and it is due at " + units.Span(age) + " with " + atMost(guests)
	if len(r.Windows.Windows) > 0 && !math.IsInf(s.anyLoad, 1) {
		grounds += ", or at " + units.Span(s.anyLoad) + " with any"
	}
	return min(in, max(wait, 1)), grounds
}

// likeliestStop is the highest count whose threshold is not far above the lowest, with that threshold.
func (s *Strategy) likeliestStop() (guests int, age float64) {
	const near = 1.5
	levels, lowest := levelsOf(s.Known.Load), slices.Min(s.thresholds)
	best := -1
	for state, threshold := range s.thresholds {
		if level := state % (levels.top + 1); threshold <= near*lowest && level > best {
			best, age = level, threshold
		}
	}
	return levels.guests(best) + (levels.step-1)/2, age
}

func atMost(guests int) string {
	if guests == 0 {
		return "no guests"
	}
	return "at most " + units.Counted(float64(guests), "guest")
}

func percent(share float64) string { return units.Number(100*share) + "%" }

// Lull is a time within which Decide will not say Act, so long as the load and the forecasts hold.
// It builds no reasons, so a simulation can ask it at every event and call Decide only when it is 0.
func (r Rules) Lull(target Target) float64 {
	s, lull := target.Strategy, math.Inf(1)
	if len(r.Windows.Windows) > 0 || len(target.Others) > 0 {
		return 0
	}
	for _, signal := range target.Aging {
		if signal.runsOut() {
			due := r.untilDue(signal)
			lull = min(lull, max(0, due-r.leeway(due, target), signal.Forecast.Estimate-r.Horizon))
		}
	}
	if s == nil || !s.Plans() {
		return lull
	}
	due, speed := r.threshold(target)-s.counted(target.Progress), s.Known.Speed.At(float64(target.Guests))
	if s.Policy.Name == Fixed {
		speed = 1
	}
	if due > 0 {
		due /= speed
	}
	if s.Policy.Name == Reliability && r.leeway(1, target) > 0 {
		due = min(due, max(0, s.Policy.Interval-target.Progress.Age)/max(speed, s.expectedSpeed(target.Guests)))
		due -= r.leeway(due, target)
	}
	if r.lacksTrend(target) {
		entersHorizon := math.Inf(1)
		for _, signal := range target.Aging {
			if signal.runsOut() {
				entersHorizon = min(entersHorizon, signal.Forecast.Estimate-r.Horizon)
			}
		}
		due = max(due, entersHorizon)
	}
	earliest, _ := r.earliest(target)
	return min(lull, max(due, earliest))
}
