package agent

import (
	"context"
	"log/slog"
	"math"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
	"rejuvd/systemd"
)

// powerState belongs to the loop.
type powerState struct {
	// controller is nil until the [power] table has asked for something.
	controller *energy.Controller
	// goingDown keeps actions from starting.
	goingDown bool
}

func (m *localMachine) power(clock func() store.Moment) energy.World {
	return energy.Local{Local: runbook.Local{Manager: m.units, Commands: m.commands(), Clock: clock}}
}

func (a *Agent) powerHost() energy.Host {
	return energy.Host{Config: a.config, World: a.machine.power(a.clock.now)}
}

// resumePower tidies up after the last run, whatever the config says now.
func (a *Agent) resumePower() {
	host := a.powerHost()
	a.setProblem("speed", host.Restore())
	if off, _ := host.WasOff(); off > 0 { // a full disk is reported by the journal
		a.record(slog.LevelInfo, store.Event{Kind: "woke", Target: hostTarget, Message: "the host booted after being off for " + units.Span(off)})
	}
}

func (a *Agent) followPower() {
	if a.power.controller == nil && a.config.Power.On() {
		a.power.controller = energy.Start(a.powerHost().World, powerKeeper{a})
	}
	if a.power.controller != nil {
		a.power.controller.Show(a.powerView())
	}
}

func (a *Agent) stopPower() {
	if a.power.controller != nil {
		a.power.controller.Stop()
		a.setProblem("speed", a.powerHost().Restore())
	}
}

// RestoreSpeed puts back the performance settings that a killed agent has left.
func RestoreSpeed(config configs.Config) error {
	lock, err := store.Lock(config.StateDir)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	return energy.Host{Config: config, World: energy.Local{Local: runbook.Local{Manager: systemd.NewManager()}}}.Restore()
}

func (p powerState) status() *api.Power {
	if p.controller == nil {
		return nil
	}
	return p.controller.Status()
}

func (p powerState) obstacles() []scheduler.Reason {
	if !p.goingDown {
		return nil
	}
	return []scheduler.Reason{{Code: goingDown, Text: "the host is going down to save energy"}}
}

const goingDown = "going_down"

func (a *Agent) powerView() energy.View {
	view := energy.View{Config: a.config, Starts: a.starts, Load: math.NaN(), Due: a.rebootIsDue(), Arrivals: a.learnedArrivals()}
	if a.config.Mode != configs.Act {
		view.Gates = append(view.Gates, scheduler.Reason{Code: "observe", Text: `the mode is "observe", so nothing is touched`})
	}
	for _, gate := range a.standingObstacles() {
		if gate.Code != goingDown {
			view.Gates = append(view.Gates, gate)
		}
	}
	if guests := a.round.Guests; guests != nil {
		view.Guests = new(guests.Running)
	}
	if a.action != nil {
		view.Busy = append(view.Busy, scheduler.Reason{Code: "acting", Text: a.busyText()})
	}
	if len(a.stranded) > 0 {
		view.Busy = append(view.Busy, scheduler.Reason{Code: "stranded", Text: "a guest that was evacuated has not come back"})
	}
	if host := a.targets[hostTarget]; host != nil {
		for _, s := range host.signals {
			if s.Signal == "cpu" && !a.isStale(s) {
				view.Load = s.Value
			}
		}
	}
	return view
}

func (a *Agent) learnedArrivals() *idle.Arrivals {
	switch load := a.arrivals(); len(load.Arrivals) {
	case 1:
		return &idle.Arrivals{RateLow: load.Arrivals[0], Departure: load.Departure}
	case 2:
		return &idle.Arrivals{
			RateHigh: load.Arrivals[0], RateLow: load.Arrivals[1], HighToLow: load.Switches[0], LowToHigh: load.Switches[1], Departure: load.Departure,
		}
	}
	return nil
}

// powerKeeper serves the power controller, from its goroutine. A stopping agent has nothing more to hear.
type powerKeeper struct{ agent *Agent }

func (k powerKeeper) Claim(ctx context.Context) (view energy.View, err error) {
	err = k.agent.do(ctx, func() { view, k.agent.power.goingDown = k.agent.powerView(), true })
	if err != nil {
		return view, err
	}
	if settings := view.Config.Power; power.State(settings.State) == power.Off || view.Due && settings.OffWhenDue {
		view.Gates = append(view.Gates, comebackGate(ctx, k.agent.launch, view.Config, true)...)
	}
	view.Gates = append(view.Gates, k.agent.groupGate(ctx, view)...)
	return view, nil
}

func (k powerKeeper) Release(ctx context.Context) {
	k.agent.rejoinGroup(ctx)
	_ = k.agent.do(ctx, func() { k.agent.power.goingDown = false })
}

// Record keeps what is only for debugging out of the history.
func (k powerKeeper) Record(ctx context.Context, level slog.Level, kind, message string) {
	if level == slog.LevelDebug {
		k.agent.log.Debug(message, "event", kind, "target", hostTarget)
		return
	}
	_ = k.agent.do(ctx, func() { k.agent.record(level, store.Event{Kind: kind, Target: hostTarget, Message: message}) })
}
