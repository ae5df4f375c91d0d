package agent

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/view"
	"rejuvd/agent/store"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const longestReason = 500

var errLongReason = &api.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf("the reason is longer than %d bytes; shorten it", longestReason)}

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
		return api.HoldState{}, errLongReason
	}
	return a.changeHold(ctx, func() error {
		hold := &store.Hold{Reason: cmp.Or(request.Reason, "no reason given"), Since: a.loop.Now}
		if length > 0 {
			hold.Until = new(a.loop.Now.Host + length.Seconds())
		}
		err := a.loop.Journal.SetHold(hold)
		a.loop.Record(slog.LevelInfo, store.Event{Kind: "held", Message: a.holdText(hold)})
		_ = a.actions.Abort() // what cannot be undone goes on to its end
		return err
	})
}

// Release lets the agent act again.
func (a *Agent) Release(ctx context.Context) (api.HoldState, error) {
	return a.changeHold(ctx, func() error {
		if a.loop.Journal.Hold(a.loop.Now.Host) == nil {
			return nil
		}
		a.loop.Record(slog.LevelInfo, store.Event{Kind: "released", Message: "the hold was released"})
		return a.loop.Journal.SetHold(nil)
	})
}

func (a *Agent) changeHold(ctx context.Context, change func() error) (state api.HoldState, err error) {
	stopped := a.loop.DoAndDecide(ctx, func() {
		err = inForce(change())
		state.Hold = view.Hold(a.loop.Journal.Hold(a.loop.Now.Host), a.loop.Now)
	})
	return state, cmp.Or(stopped, err)
}

// inForce explains a failure to journal a change.
func inForce(err error) error {
	if err != nil {
		return fmt.Errorf("this is in force, but may not outlast a restart of the agent: %w", err)
	}
	return nil
}

func (a *Agent) holdText(hold *store.Hold) string {
	if hold.Until == nil {
		return fmt.Sprintf("the agent is on hold (%s) until `rejuvd release`", hold.Reason)
	}
	return fmt.Sprintf("the agent is on hold (%s) for another %s, or until `rejuvd release`", hold.Reason, units.Span(*hold.Until-a.loop.Now.Host))
}

// Rejuvenate starts an operator's action. It passes the mode, the forecast, the windows and the budget, but no safety check.
func (a *Agent) Rejuvenate(ctx context.Context, request api.Request) (api.Action, error) {
	return a.actions.Request(ctx, request)
}

// Abort rolls back the evacuation that is under way.
func (a *Agent) Abort(ctx context.Context) (action api.Action, err error) {
	stopped := a.loop.Do(ctx, func() {
		if err = a.actions.Abort(); err != nil {
			err = &api.Error{Code: http.StatusConflict, Message: "cannot abort: " + err.Error()}
			return
		}
		action, _ = a.Action(a.actions.UnderWay().ID)
		a.loop.Record(slog.LevelInfo, store.Event{Kind: "abort_requested", Target: action.Target, Message: "an operator asked for a rollback"})
	})
	return action, cmp.Or(stopped, err)
}

// Dismiss takes an operator's word that a stranded guest has been dealt with.
func (a *Agent) Dismiss(ctx context.Context, request api.Dismissal) (_ api.Dismissal, err error) {
	stopped := a.loop.Do(ctx, func() {
		stranded := a.actions.Stranded()
		at := slices.IndexFunc(stranded, func(s store.StrandedGuest) bool { return s.Name == request.Guest })
		if at < 0 {
			err = &api.Error{Code: http.StatusNotFound, Message: fmt.Sprintf("guest %.80q is not stranded; `rejuvd status` names those that are", request.Guest)}
			return
		}
		err = inForce(a.actions.Settle(stranded[at]))
		a.loop.Record(slog.LevelInfo, store.Event{Kind: "dismissed", Target: target.Guest.Named(request.Guest).String(), Message: "an operator has dealt with it, so it is stranded no more"})
		a.actions.WarnOfStranded()
	})
	return request, cmp.Or(stopped, err)
}

// Reclassify takes an operator's word on whether an epoch ended in an aging failure.
func (a *Agent) Reclassify(ctx context.Context, request api.Reclassification) (answer api.Epoch, err error) {
	if len(request.Reason) > longestReason {
		return answer, errLongReason
	}
	stopped := a.loop.DoAndDecide(ctx, func() { answer, err = a.reclassify(request) })
	return answer, cmp.Or(stopped, err)
}

func (a *Agent) reclassify(request api.Reclassification) (api.Epoch, error) {
	refuse := func(code int, why string) (api.Epoch, error) {
		return api.Epoch{}, &api.Error{Code: code, Message: fmt.Sprintf("cannot reclassify epoch %d: %s", request.Epoch, why)}
	}
	epochs := a.loop.Journal.Epochs()
	at := slices.IndexFunc(epochs, func(e store.Epoch) bool { return e.ID == request.Epoch })
	if at < 0 {
		return refuse(http.StatusNotFound, "there is none; `rejuvd history --all` lists them")
	}
	epoch := epochs[at]
	if epoch.End == nil {
		return refuse(http.StatusConflict, epoch.Target+" still runs in it; wait until it has ended")
	}
	epoch.Reclassified = &store.Reclassified{Failed: request.As == api.AsFailure, Reason: cmp.Or(request.Reason, "no reason given")}
	if !a.learning.Reclassify(epoch) {
		return refuse(http.StatusConflict, "it is too old, and has been merged with others of its kind")
	}
	a.loop.Record(slog.LevelInfo, store.Event{Kind: "reclassified", Target: epoch.Target,
		Message: fmt.Sprintf("an operator counts epoch %d as %s (%s)", epoch.ID, view.Epoch(epoch).Class(), epoch.Reclassified.Reason)})
	return view.Epoch(epoch), inForce(a.loop.Journal.PutEpochs(&epoch))
}

// SetProblem shows trouble outside the loop in the status. A nil error clears it.
func (a *Agent) SetProblem(ctx context.Context, kind string, err error) {
	_ = a.loop.Do(ctx, func() { a.loop.SetProblem(kind, err) }) // nobody asks a stopped agent
}
