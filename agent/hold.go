package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const longestReason = 500

// Hold keeps the agent from acting, and rolls back an evacuation that is under way.
func (a *Agent) Hold(ctx context.Context, request api.HoldRequest) (api.HoldState, error) {
	var length time.Duration
	if request.For != "" {
		var err error
		if length, err = units.ParseDuration(request.For); err != nil || length <= 0 {
			return api.HoldState{}, &api.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf(`%.40q is no length for a hold; write it like "12h"`, request.For)}
		}
	}
	if len(request.Reason) > longestReason {
		return api.HoldState{}, &api.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf("the reason is longer than %d bytes; shorten it", longestReason)}
	}
	return a.changeHold(ctx, func() error {
		hold := &store.Hold{Reason: cmp.Or(request.Reason, "no reason given"), Since: a.now}
		if length > 0 {
			hold.Until = new(a.now.Host + length.Seconds())
		}
		err := a.journal.SetHold(hold)
		a.record(slog.LevelInfo, store.Event{Kind: "held", Message: a.holdText(hold)})
		_ = a.action.abort() // what cannot be undone goes on to its end
		return err
	})
}

// Release lets the agent act again.
func (a *Agent) Release(ctx context.Context) (api.HoldState, error) {
	return a.changeHold(ctx, func() error {
		if a.journal.Hold(a.now.Host) == nil {
			return nil
		}
		a.record(slog.LevelInfo, store.Event{Kind: "released", Message: "the hold was released"})
		return a.journal.SetHold(nil)
	})
}

func (a *Agent) changeHold(ctx context.Context, change func() error) (state api.HoldState, err error) {
	stopped := a.do(ctx, func() {
		if err = change(); err != nil {
			err = fmt.Errorf("this is in force, but may not outlast a restart of the agent: %w", err)
		}
		a.decide()
		state.Hold = a.hold()
	})
	return state, cmp.Or(stopped, err)
}

func (a *Agent) hold() *api.Hold {
	hold := a.journal.Hold(a.now.Host)
	if hold == nil {
		return nil
	}
	shown := &api.Hold{Reason: hold.Reason, Since: hold.Since.Wall}
	if hold.Until != nil {
		shown.Until = new(a.now.Wall.Add(units.Duration(*hold.Until - a.now.Host)))
	}
	return shown
}

func (a *Agent) holdText(hold *store.Hold) string {
	if hold.Until == nil {
		return fmt.Sprintf("the agent is on hold (%s) until `rejuvd release`", hold.Reason)
	}
	return fmt.Sprintf("the agent is on hold (%s) for another %s, or until `rejuvd release`", hold.Reason, units.Span(*hold.Until-a.now.Host))
}

// standingObstacles stop every action, the operator's too.
func (a *Agent) standingObstacles() (obstacles []scheduler.Reason) {
	if err := a.journal.Fault(); err != nil {
		obstacles = append(obstacles, scheduler.Reason{Code: "journal", Text: err.Error()})
	}
	if hold := a.journal.Hold(a.now.Host); hold != nil {
		obstacles = append(obstacles, scheduler.Reason{Code: "hold", Text: a.holdText(hold)})
	}
	return append(obstacles, a.power.obstacles()...)
}
