package agent

import (
	"log/slog"

	"rejuvd/agent/internal/actions"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
	"rejuvd/scheduler/placement"
)

// consolidation is this host's part in powering down the hosts that the group can spare.
type consolidation struct {
	// No power-down is tried before restUntil.
	restUntil float64
	// calledOff is the last action that the group has wanted to stop.
	calledOff uint64
}

// restAfter keeps a power-down that did not take place from being tried again soon.
func (c *consolidation) restAfter(action store.Action, settings configs.Fleet) {
	switch {
	case !actions.IsPowerDown(action) || action.End == nil || action.Runbook.Rebooted:
	case action.Outcome == store.Aborted:
		c.restUntil = action.End.Host + settings.Settle.Seconds()
	default:
		c.restUntil = action.End.Host + settings.Retry.Seconds()
	}
}

// mayPowerDown tries the host's own quick gates.
func (a *Agent) mayPowerDown() bool {
	action := a.actions.UnderWay()
	return a.config.Fleet.Consolidate && a.planner.Settings().MayPowerDown(a.loop.Now.Wall, a.obstacles()) &&
		a.loop.Now.Host >= a.consolidation.restUntil && len(a.actions.Stranded()) == 0 && (action == nil || actions.IsPowerDown(*action))
}

// consolidate carries out this host's own move. Waking peers is the member's.
func (a *Agent) consolidate() {
	if a.member == nil {
		return
	}
	switch move, action := a.member.Standing().Move, a.actions.UnderWay(); {
	case move.Action == placement.Stay && action != nil && actions.IsPowerDown(*action) && a.consolidation.calledOff != action.ID:
		a.consolidation.calledOff = action.ID
		if a.actions.Abort() == nil {
			a.loop.Record(slog.LevelInfo, store.Event{Kind: "power_down_called_off", Target: action.Target, Message: "this host stays up: " + move.Reason.Text})
		}
	case move.Action == placement.PowerDown && a.mayPowerDown() && a.found.Find(target.TheHost) != nil:
		a.actions.Propose(actions.Order{Target: target.TheHost, Remedy: runbook.PowerDownHost}, func(_ actions.Order, plan actions.Plan) scheduler.Decision {
			if len(plan.Obstacles) > 0 {
				a.declinePowerDown(plan)
			} else if a.mayPowerDown() {
				return scheduler.Decision{Step: scheduler.Act, Reasons: []scheduler.Reason{move.Reason}}
			}
			return scheduler.Decision{Step: scheduler.Blocked}
		})
	}
}

// declinePowerDown steps aside for a while, so that the group picks the next host.
func (a *Agent) declinePowerDown(plan actions.Plan) {
	rest := a.config.Fleet.Settle.Seconds()
	a.consolidation.restUntil = a.loop.Now.Host + rest
	a.loop.Record(slog.LevelInfo, store.Event{Kind: "power_down_declined", Target: target.TheHost.String(),
		Message: "the group could spare this host, but it stays up for at least " + units.Span(rest) + ": " + scheduler.Explain(plan.Obstacles)})
}
