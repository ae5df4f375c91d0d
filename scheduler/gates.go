package scheduler

import (
	"cmp"
	"slices"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
)

// permitted holds a decision to the config and the windows, whether or not its trigger has allowed for them.
func (r Rules) permitted(decision Decision, target Target) Decision {
	switch {
	case !decision.planned():
	case target.NoRemedy != "":
		decision.DueIn = 0
		return decision.because(Report, reason.NoRemedy, "%s", target.NoRemedy)
	case decision.Step == Act && !r.Windows.IsOpen(target.Now) && !decision.Has(WindowBroken):
		next := r.firstAllowed(0, target)
		decision.DueIn = next.in
		return decision.because(Wait, reason.Window, "the %s is planned for %s", r.Remedy, next.opens.Format(windowTime))
	}
	return decision
}

// Gated puts a decision that plans an action through the gates: the mode, earlier attempts, the budget and the obstacles.
// Decide does so itself.
func (r Rules) Gated(decision Decision, target Target) Decision {
	for _, gate := range r.shutGates(target, decision.DueIn) {
		decision.Reasons, decision.Gate = append(decision.Reasons, gate), cmp.Or(decision.Gate, gate.Code)
		if decision.Step == Act {
			decision.Step = Blocked
		}
	}
	return decision
}

// shutGates lists what would stop an action that is dueIn from now.
func (r Rules) shutGates(target Target, dueIn float64) []Reason {
	var shut []Reason
	if !r.Act {
		shut = append(shut, reason.Observe.Say(`the mode is "observe", so nothing is touched`))
	}
	if didNotHelp(target.Attempts) {
		shut = append(shut, reason.Ineffective.Say("the last %s did not help, so there is no other until `rejuvd rejuvenate` shows that one does", r.Remedy))
	}
	if n := len(target.Attempts); n > 0 && target.Attempts[n-1].Failed && target.Attempts[n-1].Ago+dueIn < r.RetryAfter {
		shut = append(shut, reason.Retry.Say("the last %s failed; the next try is in %s", r.Remedy, units.Span(r.RetryAfter-target.Attempts[n-1].Ago)))
	}
	if why, spent := r.budgetSpent(target.Attempts, dueIn); spent {
		shut = append(shut, why)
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
		return reason.Budget.Say("the budget is 0"), true
	}
	used := 0
	for _, attempt := range slices.Backward(attempts) {
		if attempt.Requested || attempt.Ago+dueIn >= r.BudgetPeriod {
			continue
		}
		if used++; used == r.Budget {
			return reason.Budget.Say("the budget of %s in %s is spent for another %s",
				units.Number(float64(r.Budget)), units.Span(r.BudgetPeriod), units.Span(r.BudgetPeriod-attempt.Ago)), true
		}
	}
	return Reason{}, false
}
