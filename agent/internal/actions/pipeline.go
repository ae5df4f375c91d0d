// Package actions takes every remedy down one path: check, claim, check again, journal, run, verify.
package actions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/spares"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/internal/view"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// CheckTimeout leaves room for the blocker commands and for several peers whose libvirtd has just
// started, each of which may take half a minute. It is shorter than a client waits.
const CheckTimeout = 4 * time.Minute

// state is how far an attempt has come. It may be dropped in any state before running.
type state int

const (
	// checking and claiming take place beside the loop, for any number of targets.
	checking state = iota
	claiming
	// confirming makes sure, in the loop, that nothing has changed meanwhile.
	confirming
	// running begins with the write to the journal. Only one attempt is in this state or the next.
	running
	verifying
)

// attempt is one order on its way down the path.
type attempt struct {
	state  state
	order  Order
	remedy Remedy
	// facts are those that the remedy was made from.
	facts Facts
	plan  Plan

	Trial
	keeper *Keeper
	run    Run
	// kill ends the run's life, and returned is closed when it has.
	kill     context.CancelFunc
	returned chan struct{}
}

func (a *attempt) advance(from, to state) {
	if a.state != from {
		panic(fmt.Sprintf("the action on %s is in state %d, and cannot go from %d to %d", a.order.Target, a.state, from, to))
	}
	a.state = to
}

// Surroundings are the pipeline's ties to the rest of the agent. Its functions are called in the loop.
type Surroundings struct {
	Facts func() Facts
	// Begun and Ended pass each action on.
	Begun func(store.Action, scheduler.Decision)
	Ended func(store.Action)
	// Member is nil without a fleet, and Launch on a made-up machine.
	Member *membership.Member
	Launch *comeback.Launch
}

// Pipeline belongs to the loop, but for Check and Request.
type Pipeline struct {
	Surroundings
	loop    *loop.Loop
	current *attempt
	checks  map[checkKey]*check
	History
}

// New knows the past. Resume must follow.
func New(l *loop.Loop, surroundings Surroundings) *Pipeline {
	p := &Pipeline{Surroundings: surroundings, loop: l, checks: map[checkKey]*check{}, History: History{journal: l.Journal}}
	p.reread()
	return p
}

// UnderWay is nil without an action. Its book is as it was when its run began or ended.
func (p *Pipeline) UnderWay() *store.Action {
	if p.current == nil {
		return nil
	}
	return new(p.current.Action)
}

// Busy is true while a check or a run is under way beside the loop.
func (p *Pipeline) Busy() bool {
	return p.current != nil && p.current.state == running || slices.ContainsFunc(slices.Collect(maps.Values(p.checks)), func(c *check) bool { return c.underWay })
}

func (p *Pipeline) prepare(order Order) (*attempt, error) {
	a := &attempt{order: order, facts: p.Facts()}
	var err error
	a.remedy, err = remedyFor(order, a.facts)
	return a, err
}

// check is where every action on the host meets the gate that the agent can come back.
func (p *Pipeline) check(ctx context.Context, a *attempt) {
	ctx, cancel := context.WithTimeout(ctx, CheckTimeout)
	defer cancel()
	a.plan = a.remedy.Check(ctx)
	if a.order.Target == target.TheHost {
		a.plan.Obstacles = append(a.plan.Obstacles, p.Launch.Gate(ctx, a.facts.Config, IsPowerDown(a.plan.Action))...)
	}
}

// try goes up to the confirmation, which runs in the loop and may begin the action. unclaimed are the fleet's reasons against it.
func (p *Pipeline) try(ctx context.Context, a *attempt, dryRun bool, confirm func(unclaimed []scheduler.Reason)) error {
	p.check(ctx, a)
	a.advance(checking, claiming)
	var unclaimed []scheduler.Reason
	if p.Member != nil && a.order.Target == target.TheHost && len(a.plan.Obstacles) == 0 && !dryRun {
		powerDown := IsPowerDown(a.plan.Action)
		if why := p.Member.Standing().Wait; why != "" && !a.order.Requested && !powerDown {
			unclaimed = []scheduler.Reason{reason.MakingRoom.Say("%s", why)}
		} else {
			var settled func()
			settled, unclaimed = p.Member.Claim(ctx, a.plan.Guests(), powerDown)
			defer settled()
		}
	}
	a.advance(claiming, confirming)
	return p.loop.Do(ctx, func() { confirm(unclaimed) })
}

// stillHolds reports whether neither the config nor the target has changed since the remedy was made.
func (a *attempt) stillHolds(now Facts) bool {
	was, is := a.facts.Found.Find(a.order.Target), now.Found.Find(a.order.Target)
	sameRun := was == nil && is == nil || was != nil && is != nil && was.Epoch.Instance == is.Epoch.Instance && was.Process == is.Process
	sameRoles := slices.EqualFunc(a.facts.Spares, now.Spares, func(x, y spares.Service) bool { return reflect.DeepEqual(x.Parts, y.Parts) })
	return sameRun && (sameRoles || a.order.Target.Kind != target.Spares) && reflect.DeepEqual(a.facts.Config, now.Config)
}

// draft is the action as it would be journaled.
func (p *Pipeline) draft(a *attempt, decision scheduler.Decision, found tracker.Findings) store.Action {
	action := a.plan.Action
	action.Target, action.Requested, action.Reason = cmp.Or(action.Target, a.order.Target.String()), a.order.Requested, decision.Explanation()
	action.BootID, action.Start, action.Outcome = p.loop.BootID, p.loop.Now, store.Running
	if t := found.Find(a.order.Target); t != nil {
		action.Instance = t.Epoch.Instance
		if culprit := found.Find(decision.Culprit); culprit != nil {
			t, action.Culprit = culprit, culprit.Epoch.Target
		}
		action.Effects = goalsFor(t, a.plan.Guests())
	}
	return action
}

// begin journals an action, and only then carries it out.
func (p *Pipeline) begin(a *attempt, action store.Action, decision scheduler.Decision) error {
	if err := p.loop.Journal.PutAction(&action); err != nil {
		return err
	}
	a.advance(confirming, running)
	p.Withdraw(func(id target.ID) bool { return id.String() == action.Target })
	p.loop.Log.Info("acting: "+action.Detail, "event", "action_started", "action", action.ID, "target", action.Target, "reason", action.Reason)
	p.notify(webhook.Started, action, a.facts.Config)
	inWindow := action.Runbook != nil && !action.Requested && !reason.Has(decision.Reasons, reason.WindowBroken)
	p.start(a, &Keeper{pipeline: p, action: action, inWindow: inWindow})
	decision.Step = scheduler.Act
	p.Begun(action, decision)
	return nil
}

// Resume takes up an action that the last run of the agent did not see to its end.
func (p *Pipeline) Resume() {
	for _, action := range p.loop.Journal.Actions() {
		if action.Outcome != store.Running {
			continue
		}
		a, err := p.prepare(Order{Target: target.Parse(action.Target), Remedy: runbook.Remedy(action.Remedy), Requested: action.Requested})
		a.state, a.Resumed = running, true
		if err != nil {
			a.Action, p.current = action, a
			p.finish(store.Failed, err.Error())
			continue
		}
		p.start(a, &Keeper{pipeline: p, action: action, resumed: true})
	}
}

func (p *Pipeline) start(a *attempt, keeper *Keeper) {
	life, kill := context.WithCancel(context.Background())
	a.Action, a.keeper, a.kill, a.returned, p.current = keeper.action, keeper, kill, make(chan struct{}), a
	a.run = a.remedy.Start(life, keeper)
	carriedOut := func(err error) {
		a.advance(running, verifying)
		a.Action.Runbook, a.Action.SwitchOver, a.carriedOutAt = keeper.action.Runbook, keeper.action.SwitchOver, p.loop.Now.Host
		if err != nil {
			p.finish(store.Failed, err.Error())
		}
	}
	if a.run.CarryOut == nil {
		kill()
		carriedOut(nil)
		return
	}
	go func() {
		defer kill()
		err := a.run.CarryOut()
		close(a.returned)
		_ = p.loop.Do(context.Background(), func() { carriedOut(err) }) // after a stop, the next start takes it up
	}()
}

// Follow checks whether the action that was carried out has worked.
func (p *Pipeline) Follow(found tracker.Findings, reexecuted []target.ID, config configs.Config) {
	a := p.current
	if a == nil {
		return
	}
	a.Action.KeptProcess = a.Action.KeptProcess || a.Action.Runbook == nil && slices.Contains(reexecuted, a.order.Target)
	if a.state != verifying {
		return
	}
	a.Found, a.Config = found, config
	if outcome, detail := a.remedy.Verify(&a.Trial); outcome != store.Running {
		p.finish(outcome, detail)
	}
}

func (p *Pipeline) finish(outcome store.Outcome, detail string) {
	action := p.current.Action
	p.current = nil
	action.End, action.Outcome = new(p.loop.Now), outcome
	if detail != "" {
		action.Detail += ": " + detail
	}
	_ = p.loop.Journal.PutAction(&action) // the journal retries, and reports its fault
	p.reread()
	p.Ended(action)
	level, event := slog.LevelError, webhook.Failed
	if outcome == store.Done {
		level, event = slog.LevelInfo, webhook.Done
	}
	shown := p.notify(event, action, p.Facts().Config)
	p.loop.Log.Log(context.Background(), level, string(outcome)+": "+shown.Detail,
		"event", "action_"+string(outcome), "action", action.ID, "target", action.Target, "effects", shown.Changes())
}

func (p *Pipeline) notify(event webhook.Event, action store.Action, config configs.Config) api.Action {
	shown := view.Action(action)
	p.loop.Notify(config.Hooks.Webhook, webhook.Message{Event: event, Target: action.Target, Text: shown.Detail, Action: &shown})
	return shown
}

// Abort has the action roll back, or says why it cannot.
func (p *Pipeline) Abort() error {
	if p.current == nil {
		return errors.New("no action is under way")
	}
	return p.current.run.Abort()
}

// Stop waits for as long as the run asks, and reports whether that has left an action whose outcome is known.
func (p *Pipeline) Stop() (rolledBack bool) {
	a := p.current
	if a == nil || a.run.Lingers == nil {
		return false
	}
	for said, over := false, false; !over && a.run.Lingers(); said = true {
		if !said {
			p.loop.Log.Warn("bringing the guests back before stopping", "event", "stop_delayed", "action", a.Action.ID)
		}
		select {
		case <-a.returned:
			over = true
		case <-time.After(time.Second):
		}
	}
	a.kill()
	<-a.returned
	book := a.keeper.action.Runbook
	a.state, a.Action.Runbook = verifying, book
	return book != nil && book.Phase == store.Verify && book.Failure != "" && !book.Rebooted
}
