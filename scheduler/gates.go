package scheduler

import "cmp"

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
