package idle

import (
	"math"
	"slices"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// Host is what the decision to sleep rests on.
type Host struct {
	// InUse lists its guests, logins and inhibitors, and any of those that is unknown.
	InUse []scheduler.Reason
	// IdleFor is how long InUse has been empty.
	IdleFor float64
	Timeout Timeout
	// Obstacles are the shut gates, such as the mode, a hold, or the lack of a way to wake.
	Obstacles []scheduler.Reason
}

// Decide says whether to sleep now. The step is Leave while the host is in use, and Report if sleep never pays.
func Decide(host Host) scheduler.Decision {
	if len(host.InUse) > 0 {
		return scheduler.Decision{Step: scheduler.Leave, Reasons: host.InUse}
	}
	decision := scheduler.Decision{Step: scheduler.Report, Reasons: []scheduler.Reason{host.Timeout.Reason}}
	switch left := host.Timeout.Seconds - host.IdleFor; {
	case math.IsInf(left, 1) || math.IsNaN(left):
		return decision
	case left > 0:
		decision.Step, decision.DueIn = scheduler.Wait, left
	case len(host.Obstacles) > 0:
		decision.Step = scheduler.Blocked
	default:
		decision.Step = scheduler.Act
	}
	idle := reason.Idle.Say("the host has been idle for %s", units.Span(host.IdleFor))
	decision.Reasons = slices.Concat([]scheduler.Reason{idle}, decision.Reasons, host.Obstacles)
	return decision
}

// Due reports whether an idle host had better power off than suspend, which would keep its age:
// its reboot is due, or will be soon. A reboot that is in doubt, or that may not be repeated, does not count.
func Due(reboot scheduler.Decision, soon float64) bool {
	if reason.Has(reboot.Reasons, reason.Confirming, reason.Ineffective, reason.Budget, reason.Retry) {
		return false
	}
	return reboot.Step == scheduler.Act || reboot.Step == scheduler.Blocked || reboot.Step == scheduler.Wait && reboot.DueIn <= soon
}
