package scheduler

import (
	"cmp"
	"time"

	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/target"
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
	// MinSpan is how long a Tentative verdict must stand. ActEarly allows the remedy on an Early one.
	MinSpan  float64
	ActEarly bool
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
	// Of is the service that has it, where it counts against the host. Inside means that it is a guest's own account of itself.
	Of     target.ID
	Inside bool
	// Capped means that the growth has a bound of its own, so that it never counts against the host.
	Capped bool
	// For is how long the verdict has stood.
	For float64
	// Forecast counts from now, and is nil where no limit is known.
	Forecast *estimator.Forecast
	// Early and Tentative are those of its estimator.Assessment.
	Early, Tentative bool
}

// Attempt is one earlier remedy.
type Attempt struct {
	// Ago is the time since it ended.
	Ago       float64
	Requested bool
	// Failed means that it could not be carried out; Ineffective, that it was and did not help.
	Failed, Ineffective bool
}

// A trigger says when a target's remedy is due, and why. It knows nothing of the gates.
type trigger func(Rules, Target) Decision

// triggers are all the grounds on which the agent acts by itself. Of two that name the same time, the earlier in this list speaks.
var triggers = []trigger{
	Rules.byForecast,
	Rules.byPolicy,
}

// Decide says whether to rejuvenate the target now. Each trigger names a time, the soonest holds, and the gates apply to it.
func (r Rules) Decide(target Target) Decision {
	decision := Decision{Step: Leave}
	for _, trigger := range triggers {
		decision = sooner(decision, trigger(r, target))
	}
	if decision = r.permitted(decision, target); !decision.planned() {
		return decision
	}
	decision = r.Gated(decision, target)
	decision.Risk = riskOf(target, cmp.Or(decision.DueIn, r.LeadTime))
	return decision
}

// sooner keeps the word on a signal that runs out, also where something else brings the remedy forward.
func sooner(first, second Decision) Decision {
	switch {
	case first.Step == Leave && len(second.Reasons) > 0:
		return second
	case !second.planned() || first.planned() && first.DueIn <= second.DueIn:
		return first
	case first.Signal != "":
		second.Signal, second.Culprit, second.Reasons = first.Signal, first.Culprit, append(first.Reasons[:1], second.Reasons...)
	}
	return second
}
