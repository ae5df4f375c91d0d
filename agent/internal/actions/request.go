package actions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/internal/view"
	"rejuvd/agent/store"
	"rejuvd/internal/reason"
	"rejuvd/internal/suggest"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

var requested = scheduler.Decision{Reasons: []scheduler.Reason{reason.Requested.Say("an operator asked for it")}}

// Check is the plan of an order that is not to be carried out. It is called outside the loop.
func (p *Pipeline) Check(ctx context.Context, order Order, facts Facts) (Plan, error) {
	remedy, err := remedyFor(order, facts)
	if err != nil {
		return Plan{}, err
	}
	a := &attempt{order: order, remedy: remedy, facts: facts}
	p.check(ctx, a)
	return a.plan, nil
}

// Request starts an operator's action, outside the loop. It passes the mode, the triggers, the windows and the budget, but no safety check.
func (p *Pipeline) Request(ctx context.Context, request api.Request) (answer api.Action, refused error) {
	order := Order{Target: target.Parse(request.Target), Fate: store.Fate(request.Guests), Requested: true}
	var a *attempt
	err := p.loop.Do(ctx, func() { a, refused = p.admit(order) })
	if err = cmp.Or(err, refused); err != nil {
		return answer, err
	}
	err = p.try(ctx, a, request.DryRun, func(unclaimed []scheduler.Reason) { answer, refused = p.confirmRequest(a, request.DryRun, unclaimed) })
	return answer, cmp.Or(err, refused)
}

func (p *Pipeline) confirmRequest(a *attempt, dryRun bool, unclaimed []scheduler.Reason) (api.Action, error) {
	again, err := p.admit(a.order)
	if err != nil {
		return api.Action{}, err
	} else if !a.stillHolds(again.facts) {
		return api.Action{}, refusal(a.order.Target, "it changed while it was being checked; try again")
	}
	action, obstacles := p.draft(a, requested, again.facts.Found), slices.Concat(again.facts.Obstacles, a.plan.Obstacles, unclaimed)
	movesGuests := action.Runbook != nil || action.SwitchOver != nil // their fates are worth seeing, blocked or not
	switch answer := view.Action(action); {
	case len(obstacles) > 0 && (!dryRun || !movesGuests):
		return api.Action{}, refusal(a.order.Target, scheduler.Explain(obstacles))
	case len(obstacles) > 0:
		answer.Phase, answer.Outcome, answer.Obstacles = "", api.Blocked, view.Reasons(obstacles)
		return answer, nil
	case dryRun:
		answer.Phase, answer.Outcome = "", api.Planned
		return answer, nil
	}
	if err := p.begin(a, action, requested); err != nil {
		return api.Action{}, refusal(a.order.Target, err.Error())
	}
	return view.Action(a.Action), nil
}

// admit makes the checks that need only the loop's own state.
func (p *Pipeline) admit(order Order) (*attempt, error) {
	a, err := p.prepare(order)
	id, found := order.Target, a.facts.Found
	unavailable, isUnavailable := errors.AsType[Unavailable](err)
	switch t := found.Find(id); {
	case t == nil && id.Kind != target.Spares:
		return nil, noSuchTarget(id, a.facts)
	case !slices.Contains([]store.Fate{"", store.Migrate, store.Save, store.Cold}, order.Fate) && id.Kind != target.Spares:
		return nil, badRequest(fmt.Sprintf("%.40q is no fate for guests; use migrate, save or cold", order.Fate))
	case err != nil && !isUnavailable:
		return nil, err
	case id.Kind == target.Service && t.Process.PID == 0, slices.Contains(found.Round.Unread, id.String()):
		return nil, refusal(id, "it cannot be read now; `rejuvd status` says why")
	case isUnavailable:
		return nil, refusal(id, string(unavailable))
	case p.current != nil:
		return nil, refusal(id, BusyWith(p.current.Action))
	}
	return a, nil
}

// BusyWith says why nothing else can begin.
func BusyWith(action store.Action) string {
	return action.Target + " is being rejuvenated; wait for that to end"
}

func noSuchTarget(id target.ID, facts Facts) error {
	if id.Kind == target.Guest && facts.Found.Round.GuestsUnknown {
		return refusal(id, "libvirt does not answer; `rejuvd status` says why")
	} else if _, watched := WatchOf(&tracker.Target{ID: id}, facts.Config); watched {
		return refusal(id, "it is not running; `rejuvd status` says what is missing")
	}
	message := fmt.Sprintf("there is no target %q; `rejuvd status` lists them", id)
	if nearest := nearestTarget(id, facts.Found); nearest != "" {
		message += fmt.Sprintf(", and the nearest is %q", nearest)
	}
	return &api.Error{Code: http.StatusNotFound, Message: message}
}

func nearestTarget(typed target.ID, found tracker.Findings) string {
	for _, kind := range []target.Kind{target.Guest, target.Service} {
		if id := kind.Named(typed.String()); found.Find(id) != nil {
			return id.String()
		}
	}
	var names []string
	for _, t := range found.Targets {
		// Whoever asked for a service or a guest must not be pointed to a reboot.
		if t.ID != target.TheHost || typed.Kind != target.Service && typed.Kind != target.Guest {
			names = append(names, t.Epoch.Target)
		}
	}
	return suggest.Nearest(typed.String(), names)
}

func refusal(id target.ID, why string) error {
	return &api.Error{Code: http.StatusConflict, Message: "cannot rejuvenate " + id.String() + ": " + why}
}
