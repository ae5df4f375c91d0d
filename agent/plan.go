package agent

import (
	"context"
	"sync"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/scheduler"
)

// planRest follows each preflight for a plan. Anyone may ask for one, and must not keep libvirt and the blocker commands busy.
const planRest = 250 * time.Millisecond

// Plan says what the agent will do, and what a reboot would do to each guest now.
func (a *Agent) Plan(ctx context.Context) (plan api.Plan, err error) {
	select {
	case a.planning <- struct{}{}:
		defer func() { time.AfterFunc(planRest, func() { <-a.planning }) }()
	case <-ctx.Done():
		return plan, ctx.Err()
	}
	var reboot remedy
	var standing []scheduler.Reason
	var outlooks []outlook
	if err := a.do(ctx, func() {
		reboot, standing, outlooks = a.hostRemedy(), a.standingObstacles(), a.outlooks()
		plan = api.Plan{Mode: a.config.Mode, Hold: a.hold(), Decisions: a.Status().Decisions}
		if next := a.calendar.Openings(a.now.Wall, a.now.Wall.AddDate(0, 0, 8)); len(next) > 0 {
			plan.Window = &api.Window{From: next[0].From, To: next[0].To}
		}
		if a.action != nil {
			standing = append(standing, scheduler.Reason{Code: "busy", Text: a.busyText()})
		}
	}); err != nil {
		return plan, err
	}
	var comparing sync.WaitGroup
	comparing.Go(func() { plan.Learned = compareAll(ctx, outlooks) })
	checked := reboot.check(ctx)
	comparing.Wait()
	plan.Guests, plan.Obstacles = guestsOf(checked.Guests), reasonsOf(append(standing, checked.Obstacles...))
	for _, guest := range checked.Guests {
		plan.ExpectedDowntimeSeconds += guest.Expected
	}
	return plan, nil
}

func (a *Agent) learnCosts() {
	a.past = a.journal.Actions()
	a.costs = runbook.Measure(a.past)
}

func guestsOf(guests []store.Guest) []api.Guest {
	shown := make([]api.Guest, len(guests))
	for i, guest := range guests {
		shown[i] = guestOf(guest)
	}
	return shown
}

func guestOf(g store.Guest) api.Guest {
	guest := api.Guest{
		Name: g.Name, Fate: string(g.Fate), Fallback: string(g.Fallback), Why: g.Why, Stage: string(g.Stage), Note: g.Note,
		ExpectedDowntimeSeconds: g.Expected,
	}
	if g.Move != nil {
		guest.Peer = g.Move.Peer
	}
	if g.Downtime > 0 {
		guest.DowntimeSeconds = &g.Downtime
	}
	return guest
}

func reasonsOf(reasons []scheduler.Reason) []api.Reason {
	shown := make([]api.Reason, len(reasons))
	for i, reason := range reasons {
		shown[i] = api.Reason(reason)
	}
	return shown
}
