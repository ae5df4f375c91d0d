package agent

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/internal/suggest"
	"rejuvd/scheduler"
)

var requested = scheduler.Decision{Reasons: []scheduler.Reason{{Code: "requested", Text: "an operator asked for it"}}}

// Rejuvenate starts an operator's action. It passes the mode, the forecast, the windows and the budget, but no safety check.
func (a *Agent) Rejuvenate(ctx context.Context, request api.Request) (api.Action, error) {
	if strings.HasPrefix(request.Target, sparesPrefix) {
		return a.requestSwitch(ctx, request)
	}
	var (
		t       *target
		remedy  remedy
		answer  api.Action
		refused error
	)
	err := a.do(ctx, func() { t, remedy, refused = a.admit(request) })
	if err = cmp.Or(err, refused); err != nil {
		return answer, err
	}
	plan := remedy.check(ctx)
	if !request.DryRun {
		defer a.claim(ctx, remedy, &plan, false)()
	}
	err = a.do(ctx, func() { answer, refused = a.beginRequested(t, remedy, plan, request) })
	return answer, cmp.Or(err, refused)
}

func (a *Agent) beginRequested(t *target, r remedy, plan runbook.Plan, request api.Request) (api.Action, error) {
	if _, _, err := a.admit(request); err != nil {
		return api.Action{}, err
	}
	if !a.stillIs(t, r) {
		return api.Action{}, refusal(t.name, "it changed while it was being checked; try again")
	}
	record := a.draft(t, r, plan, requested)
	record.Requested = true
	obstacles := append(a.standingObstacles(), plan.Obstacles...)
	switch {
	case len(obstacles) > 0 && (!request.DryRun || r.job == nil):
		return api.Action{}, refusal(t.name, scheduler.Explain(obstacles))
	case request.DryRun:
		answer := actionOf(record)
		if answer.Phase, answer.Outcome = "", api.Planned; len(obstacles) > 0 {
			answer.Outcome, answer.Obstacles = api.Blocked, reasonsOf(obstacles)
		}
		return answer, nil
	}
	if err := a.begin(t, r, record); err != nil {
		return api.Action{}, refusal(t.name, err.Error())
	}
	return actionOf(a.action.record), nil
}

// admit makes the checks that need only the loop's own state.
func (a *Agent) admit(request api.Request) (*target, remedy, error) {
	name := request.Target
	t := a.targets[name]
	if t == nil && strings.HasPrefix(name, guestPrefix) && a.round.GuestsUnknown {
		return nil, remedy{}, refusal(name, "libvirt does not answer; `rejuvd status` says why")
	} else if t == nil {
		return nil, remedy{}, a.noSuchTarget(name)
	}
	if err := checkFate(name, store.Fate(request.Guests)); err != nil {
		return nil, remedy{}, err
	}
	r, whyNot := a.remedyFor(t, store.Fate(request.Guests))
	switch {
	case t.process.PID == 0 && r.job == nil, slices.Contains(a.round.Unread, name):
		whyNot = "it cannot be read now; `rejuvd status` says why"
	case whyNot != "":
	case a.action != nil:
		whyNot = a.busyText()
	default:
		return t, r, nil
	}
	return nil, r, refusal(name, whyNot)
}

func (a *Agent) busyText() string {
	return a.action.record.Target + " is being rejuvenated; wait for that to end"
}

func checkFate(target string, fate store.Fate) error {
	problem := ""
	switch {
	case fate == "":
		return nil
	case fate != store.Migrate && fate != store.Save && fate != store.Cold:
		problem = fmt.Sprintf("%.40q is no fate for guests; use migrate, save or cold", fate)
	case strings.HasPrefix(target, servicePrefix):
		problem = "the restart of a service touches no guest; leave --guests out"
	case target != hostTarget && fate == store.Migrate:
		problem = "one guest is renewed in place; use --guests save or --guests cold"
	default:
		return nil
	}
	return &api.Error{Code: http.StatusBadRequest, Message: problem}
}

func (a *Agent) noSuchTarget(name string) error {
	if _, watched := a.watchOf(&target{name: name}); watched {
		return refusal(name, "it is not running; `rejuvd status` says what is missing")
	}
	message := fmt.Sprintf("there is no target %q; `rejuvd status` lists them", name)
	if nearest := a.nearestTarget(name); nearest != "" {
		message += fmt.Sprintf(", and the nearest is %q", nearest)
	}
	return &api.Error{Code: http.StatusNotFound, Message: message}
}

func (a *Agent) nearestTarget(typed string) string {
	for _, prefix := range []string{guestPrefix, servicePrefix} {
		if a.targets[prefix+typed] != nil {
			return prefix + typed
		}
	}
	names := slices.Sorted(maps.Keys(a.targets))
	if strings.HasPrefix(typed, servicePrefix) || strings.HasPrefix(typed, guestPrefix) {
		// Whoever asked for a service or a guest must not be pointed to a reboot.
		names = slices.DeleteFunc(names, func(name string) bool { return name == hostTarget })
	}
	return suggest.Nearest(typed, names)
}

func refusal(target, why string) error {
	return &api.Error{Code: http.StatusConflict, Message: "cannot rejuvenate " + target + ": " + why}
}
