package agent

import (
	"context"
	"log/slog"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
	"rejuvd/scheduler/placement"
)

func isPowerDown(record store.Action) bool { return record.Runbook != nil && record.Runbook.PowerDown }

// mayPowerDown tries the host's own quick gates. A power-down moves guests, so it keeps to the windows.
func (a *Agent) mayPowerDown() bool {
	return a.config.Fleet.Consolidate && a.config.Mode == configs.Act && len(a.standingObstacles()) == 0 &&
		a.calendar.IsOpen(a.now.Wall) && a.now.Host >= a.fleet.restUntil && len(a.stranded) == 0 &&
		(a.action == nil || isPowerDown(a.action.record))
}

// restAfter keeps a power-down that did not take place from being tried again soon.
func (a *Agent) restAfter(record store.Action) {
	switch {
	case !isPowerDown(record) || record.End == nil || record.Runbook.Rebooted:
	case record.Outcome == store.Aborted:
		a.fleet.restUntil = record.End.Host + a.config.Fleet.Settle.Seconds()
	default:
		a.fleet.restUntil = record.End.Host + a.config.Fleet.Retry.Seconds()
	}
}

// consolidate carries out this host's own move. Waking peers is the member's.
func (a *Agent) consolidate() {
	if a.fleet.member == nil {
		return
	}
	switch move, act := a.fleet.member.Standing().Move, a.action; {
	case move.Action == placement.Stay && act != nil && isPowerDown(act.record) && !act.calledOff:
		if act.calledOff = true; act.run.Abort() == nil {
			a.record(slog.LevelInfo, store.Event{Kind: "power_down_called_off", Target: hostTarget, Message: "this host stays up: " + move.Reason.Text})
		}
	case move.Action == placement.PowerDown && act == nil && !a.fleet.checking && a.mayPowerDown() && a.targets[hostTarget] != nil:
		a.checkThenPowerDown(a.targets[hostTarget], scheduler.Decision{Step: scheduler.Act, Reasons: []scheduler.Reason{move.Reason}})
	}
}

func (a *Agent) checkThenPowerDown(host *target, decision scheduler.Decision) {
	r := a.hostRemedy()
	r.job.PowerDown, r.job.Asked, a.fleet.checking = true, store.Migrate, true
	go func() {
		plan := r.check(context.Background())
		ownObstacles := plan.Obstacles
		defer a.claim(context.Background(), r, &plan, true)()
		_ = a.do(context.Background(), func() { // an agent that is stopping starts nothing
			a.fleet.checking = false
			if len(ownObstacles) > 0 {
				a.declinePowerDown(plan)
			} else if len(plan.Obstacles) == 0 && a.action == nil && a.mayPowerDown() && a.stillIs(host, r) {
				_ = a.begin(host, r, a.draft(host, r, plan, decision)) // the journal's fault is reported
			}
		})
	}()
}

// declinePowerDown steps aside for a while, so that the group picks the next host.
func (a *Agent) declinePowerDown(plan runbook.Plan) {
	rest := a.config.Fleet.Settle.Seconds()
	a.fleet.restUntil = a.now.Host + rest
	a.record(slog.LevelInfo, store.Event{Kind: "power_down_declined", Target: hostTarget,
		Message: "the group could spare this host, but it stays up for at least " + units.Span(rest) + ": " + scheduler.Explain(plan.Obstacles)})
}
