package agent

import (
	"context"
	"iter"
	"sync"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/view"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
)

// planRest follows each preflight for a plan. Anyone may ask for one, and must not keep libvirt and the blocker commands busy.
const planRest = 250 * time.Millisecond

// Status is the snapshot of the last round. It never waits for the loop.
func (a *Agent) Status() api.Status { return *a.status.Load() }

// History is what the journal holds.
func (a *Agent) History(filter api.Filter) api.History {
	return view.History(a.files.journal, filter, a.clock.now())
}

// Samples reads the stored series, one at a time.
func (a *Agent) Samples(filter api.Filter) iter.Seq[api.Series] {
	return view.Samples(a.files.samples, a.Status(), filter, a.clock.now())
}

// Actions lists every action in the journal, oldest first.
func (a *Agent) Actions() (all []api.Action) {
	for _, action := range a.files.journal.Actions() {
		all = append(all, view.Action(action))
	}
	return all
}

// Action finds one action.
func (a *Agent) Action(id uint64) (api.Action, bool) {
	for _, action := range a.files.journal.Actions() {
		if action.ID == id {
			return view.Action(action), true
		}
	}
	return api.Action{}, false
}

// Plan says what the agent will do, and what a reboot would do to each guest now.
func (a *Agent) Plan(ctx context.Context) (plan api.Plan, err error) {
	select {
	case a.planning <- struct{}{}:
		defer func() { time.AfterFunc(planRest, func() { <-a.planning }) }()
	case <-ctx.Done():
		return plan, ctx.Err()
	}
	var snapshot view.Snapshot
	var facts actions.Facts
	if err := a.loop.Do(ctx, func() { snapshot, facts = a.snapshot(), a.facts() }); err != nil {
		return plan, err
	}
	status, now := snapshot.Status(), facts.Found.Now.Wall
	plan = api.Plan{Mode: status.Mode, Hold: status.Hold, Decisions: status.Decisions}
	if next := facts.Windows.Openings(now, now.AddDate(0, 0, 8)); len(next) > 0 {
		plan.Window = &api.Window{From: next[0].From, To: next[0].To}
	}
	if action := snapshot.UnderWay; action != nil {
		facts.Obstacles = append(facts.Obstacles, reason.Busy.Say("%s", actions.BusyWith(*action)))
	}
	var comparing sync.WaitGroup
	comparing.Go(func() { plan.Learned = snapshot.Outlooks(ctx) })
	reboot, err := a.actions.Check(ctx, actions.Order{Target: target.TheHost}, facts)
	comparing.Wait()
	plan.Guests, plan.Obstacles = view.Guests(reboot.Guests()), view.Reasons(append(facts.Obstacles, reboot.Obstacles...))
	for _, guest := range reboot.Guests() {
		plan.ExpectedDowntimeSeconds += guest.Expected
	}
	return plan, err
}

// Comeback says what would keep the agent from starting again after a reboot.
func (a *Agent) Comeback(ctx context.Context) (api.Comeback, error) {
	var config configs.Config
	if err := a.loop.Do(ctx, func() { config = a.config }); err != nil {
		return api.Comeback{}, err
	}
	return api.Comeback{Obstacles: view.Reasons(a.launch.Gate(ctx, config, false))}, nil
}
