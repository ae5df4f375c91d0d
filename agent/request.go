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
	"rejuvd/internal/suggest"
	"rejuvd/scheduler"
)

// Rejuvenate starts an operator's action. It passes the mode, the forecast and the budget, but no safety check.
func (a *Agent) Rejuvenate(ctx context.Context, request api.Request) (api.Action, error) {
	var (
		t         *target
		service   runbook.Service
		restarter restarter
		answer    api.Action
		refused   error
	)
	err := a.do(ctx, func() {
		t, service, refused = a.admit(request.Target)
		restarter = a.machine.restarter()
	})
	if err = cmp.Or(err, refused); err != nil {
		return answer, err
	}
	if obstacles := check(ctx, restarter, service); len(obstacles) > 0 {
		return answer, refusal(request.Target, scheduler.Decision{Reasons: obstacles}.Explanation())
	}
	err = a.do(ctx, func() { answer, refused = a.beginRequested(t, service, request.DryRun) })
	return answer, cmp.Or(err, refused)
}

func (a *Agent) beginRequested(t *target, service runbook.Service, dryRun bool) (api.Action, error) {
	if _, _, err := a.admit(t.name); err != nil {
		return api.Action{}, err
	}
	if !a.stillIs(t, service) {
		return api.Action{}, refusal(t.name, "it changed while it was being checked; try again")
	}
	record := a.draft(t, service, "an operator asked for it")
	record.Requested = true
	if dryRun {
		record.Outcome = "planned"
		return actionOf(record), nil
	}
	if err := a.begin(t, service, record); err != nil {
		return api.Action{}, refusal(t.name, err.Error())
	}
	return actionOf(a.action.record), nil
}

// admit makes the checks that need only the loop's own state.
func (a *Agent) admit(name string) (*target, runbook.Service, error) {
	t := a.targets[name]
	if t == nil {
		return nil, runbook.Service{}, a.noSuchTarget(name)
	}
	service, whyNot := a.serviceOf(t)
	switch {
	case t.process.PID == 0 && strings.HasPrefix(name, servicePrefix), slices.Contains(a.round.Unread, name):
		whyNot = "it cannot be read now; `rejuvd status` says why"
	case whyNot != "":
	case a.action != nil:
		whyNot = a.action.record.Target + " is being rejuvenated; wait for that to end"
	case a.journal.Fault() != nil:
		whyNot = fmt.Sprint(a.journal.Fault())
	default:
		return t, service, nil
	}
	return nil, service, refusal(name, whyNot)
}

func (a *Agent) noSuchTarget(name string) error {
	if _, watched := a.watchOf(&target{name: name}); watched {
		return refusal(name, "it is not running; `rejuvd status` says what is missing")
	}
	message := fmt.Sprintf("there is no target %q; `rejuvd status` lists them", name)
	nearest := suggest.Nearest(name, slices.Sorted(maps.Keys(a.targets)))
	for _, prefix := range []string{servicePrefix, guestPrefix} {
		if a.targets[prefix+name] != nil {
			nearest = prefix + name
		}
	}
	if nearest != "" {
		message += fmt.Sprintf(", and the nearest is %q", nearest)
	}
	return &api.Error{Code: http.StatusNotFound, Message: message}
}

func refusal(target, why string) error {
	return &api.Error{Code: http.StatusConflict, Message: "cannot rejuvenate " + target + ": " + why}
}
