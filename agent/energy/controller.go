package energy

import (
	"context"
	"log/slog"
	"math"
	"sync/atomic"

	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

// View is what the agent knows after a round.
type View struct {
	Config configs.Config
	// Guests is nil while it is unknown. Starts counts guest starts, so that a short visit is not missed.
	Guests *int
	Starts int
	// Load is the share of the processors' time in use, or NaN.
	Load float64
	// Gates forbid every change. Busy forbids only sleep.
	Gates, Busy []scheduler.Reason
	// Due means that the host is due for rejuvenation.
	Due bool
	// Arrivals is nil until they are learned.
	Arrivals *idle.Arrivals
}

// Agent is what a Controller needs of the agent. Its methods may wait for the agent's loop.
type Agent interface {
	// Claim returns a fresh view, and keeps the agent from starting any action until Release.
	Claim(context.Context) (View, error)
	Release(context.Context)
	Record(ctx context.Context, level slog.Level, kind, message string)
}

// Controller follows the views that it is shown, in a goroutine of its own.
type Controller struct {
	world  World
	agent  Agent
	views  chan View
	status atomic.Pointer[api.Power]
	stop   context.CancelFunc
	ended  chan struct{}

	// The rest belongs to the goroutine.
	sleep sleeper
	speed governor
	draw  draw
}

func newController(world World, agent Agent) *Controller {
	return &Controller{world: world, agent: agent, views: make(chan View, 1), ended: make(chan struct{})}
}

// Start starts a Controller. Stop must follow, and then Host.Restore.
func Start(world World, agent Agent) *Controller {
	c := newController(world, agent)
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	go func() {
		defer close(c.ended)
		for {
			select {
			case <-ctx.Done():
				return
			case view := <-c.views:
				c.step(ctx, view)
			}
		}
	}()
	return c
}

// Stop returns once the Controller changes nothing more.
func (c *Controller) Stop() {
	c.stop()
	<-c.ended
}

// Show never waits: it replaces a view that has not been looked at. Only one goroutine may call it.
func (c *Controller) Show(view View) {
	select {
	case <-c.views:
	default:
	}
	c.views <- view
}

// Status is nil while everything is off.
func (c *Controller) Status() *api.Power { return c.status.Load() }

func (c *Controller) step(ctx context.Context, view View) {
	host := Host{Config: view.Config, World: c.world}
	status := api.Power{State: "awake", Speed: c.followLoad(ctx, host, view)}
	if !view.Config.Power.On() {
		c.sleep = sleeper{}
		c.status.Store(nil)
		return
	}
	status.Watts, status.Source = c.draw.read(host, view)
	book := host.ledger() // a fleet's consolidation adds to it too
	status.Saved = api.Saved{Sleeps: book.Sleeps, SleptSeconds: book.Seconds, EstimatedJoules: book.SavedJoules}
	if !view.Config.Power.SleepWhenIdle {
		c.sleep = sleeper{}
		c.status.Store(&status)
		return
	}
	decision := c.decideSleep(ctx, host, view)
	show := func(decision scheduler.Decision) {
		shown := status
		shown.State, shown.Sleep = c.sleep.describe(decision)
		c.status.Store(&shown)
	}
	if decision.Step == scheduler.Act {
		c.goDown(ctx, host, decision, func() { show(decision) })
		// What it found, or the wake-up, changes the decision.
		if decision = c.decideSleep(ctx, host, view); decision.Step == scheduler.Act || ctx.Err() != nil {
			return
		}
	}
	c.recordDecision(ctx, decision)
	show(decision)
}

// known counts an unknown load as 0.
func known(load float64) float64 {
	if math.IsNaN(load) {
		return 0
	}
	return load
}
