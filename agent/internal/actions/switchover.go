package actions

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/internal/suggest"
	"rejuvd/internal/target"
)

// switchOver replaces the guests of some parts of a service by cold spares.
type switchOver struct{ job runbook.SwitchJob }

// newSwitchOver also takes a target of the form spares:SERVICE/PART.
func newSwitchOver(order Order, facts Facts) (Remedy, error) {
	if order.Target.Kind != target.Spares {
		return nil, nil
	}
	job := runbook.SwitchJob{World: facts.Reboot.World, Config: facts.Config}
	var known []string
	for _, service := range facts.Spares {
		known = append(known, service.ID().String())
		for _, part := range service.Parts {
			ofPart := service.ID().String() + "/" + part.Name
			known = append(known, ofPart)
			if order.Target.String() == ofPart || order.Target == service.ID() && (order.Parts == nil || slices.Contains(order.Parts, part.Name)) {
				job.Service, job.Parts, job.Renew = service.Settings, service.Parts, append(job.Renew, part.Name)
			}
		}
	}
	switch {
	case job.Renew == nil && order.Remedy == "": // one that is taken up again has all that it needs in its book
		message := fmt.Sprintf("there is no target %q among the [[spares]] of the config", order.Target)
		if nearest := suggest.Nearest(order.Target.String(), known); nearest != "" {
			message += fmt.Sprintf("; the nearest is %q", nearest)
		}
		return nil, &api.Error{Code: http.StatusNotFound, Message: message}
	case order.Fate != "":
		return nil, badRequest("a switch-over always shuts the old guests down; leave --guests out")
	}
	return switchOver{job}, nil
}

func (s switchOver) Check(ctx context.Context) Plan {
	book, obstacles := s.job.Preflight(ctx)
	return Plan{store.Action{
		Target: target.Spares.Named(s.job.Service.Name).String(), Remedy: string(runbook.SwitchOver), SwitchOver: book,
		Detail: "switch " + strings.Join(s.job.Renew, " and ") + " over to fresh guests",
	}, obstacles}
}

// Start has a stopping agent wait only for a switch command. At every other point, the guest that has the traffic runs on.
func (s switchOver) Start(life context.Context, k *Keeper) Run {
	run := runbook.NewSwitchRun(life, s.job.World, s.job.Config, k.action.SwitchOver, k)
	carryOut := run.Begin
	if k.resumed {
		carryOut = run.Resume
		k.recordResumption(slog.LevelInfo, fmt.Sprintf("the agent takes up action %d, a switch-over", k.action.ID))
	}
	return Run{CarryOut: func() error { k.action.SwitchOver = carryOut(); return nil }, Abort: run.Abort, Lingers: func() bool { return false }}
}

func (switchOver) Verify(t *Trial) (store.Outcome, string) {
	switch book := t.Action.SwitchOver; {
	case book.Aborted:
		return store.Aborted, book.Failure
	case book.Failure != "":
		return store.Failed, book.Failure
	}
	return store.Done, ""
}
