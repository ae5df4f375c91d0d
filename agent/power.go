package agent

import (
	"context"
	"log/slog"
	"math"

	"rejuvd/agent/energy"
	"rejuvd/agent/internal/actions"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler/idle"
	"rejuvd/systemd"
)

func (m *localMachine) power(clock func() store.Moment) energy.World {
	return energy.Local{Local: runbook.Local{Manager: m.units, Commands: m.commands(), Clock: clock}}
}

func (a *Agent) powerHost() energy.Host {
	return energy.Host{Config: a.config, World: a.machine.power(a.clock.now)}
}

// resumePower tidies up after the last run, whatever the config says now.
func (a *Agent) resumePower() {
	host := a.powerHost()
	a.loop.SetProblem("speed", host.Restore())
	if off, _ := host.WasOff(); off > 0 { // a full disk is reported by the journal
		a.loop.Record(slog.LevelInfo, store.Event{Kind: "woke", Target: target.TheHost.String(), Message: "the host booted after being off for " + units.Span(off)})
	}
}

// followPower starts the controller once the [power] table has asked for something.
func (a *Agent) followPower() {
	if a.power == nil && a.config.Power.On() {
		a.power = energy.Start(a.powerHost().World, powerKeeper{a})
	}
	if a.power != nil {
		a.power.Show(a.powerView())
	}
}

func (a *Agent) stopPower() {
	if a.power != nil {
		a.power.Stop()
		a.loop.SetProblem("speed", a.powerHost().Restore())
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

func (a *Agent) powerView() energy.View {
	view := energy.View{Config: a.config, Starts: a.found.Starts, Load: math.NaN(), Due: a.planner.RebootIsDue(), Arrivals: arrivalsOf(a.learned.Load)}
	if a.config.Mode != configs.Act {
		view.Gates = append(view.Gates, reason.Observe.Say(`the mode is "observe", so nothing is touched`))
	}
	for _, gate := range a.obstacles() {
		if !reason.Is(gate, reason.GoingDown) {
			view.Gates = append(view.Gates, gate)
		}
	}
	if guests := a.found.Round.Guests; guests != nil {
		view.Guests = new(guests.Running)
	}
	if action := a.actions.UnderWay(); action != nil {
		view.Busy = append(view.Busy, reason.Acting.Say("%s", actions.BusyWith(*action)))
	}
	if len(a.actions.Stranded()) > 0 {
		view.Busy = append(view.Busy, reason.Stranded.Say("a guest that was evacuated has not come back"))
	}
	if host := a.found.Find(target.TheHost); host != nil {
		if cpu := host.Signal("cpu"); cpu != nil && !cpu.Stale {
			view.Load = cpu.Value
		}
	}
	return view
}

func arrivalsOf(load learn.Load) *idle.Arrivals {
	switch len(load.Arrivals) {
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
	err = k.agent.loop.Do(ctx, func() { view, k.agent.goingDown = k.agent.powerView(), true })
	if err != nil {
		return view, err
	}
	if settings := view.Config.Power; power.State(settings.State) == power.Off || view.Due && settings.OffWhenDue {
		view.Gates = append(view.Gates, k.agent.launch.Gate(ctx, view.Config, true)...)
	}
	view.Gates = append(view.Gates, k.agent.groupGate(ctx, view)...)
	return view, nil
}

func (k powerKeeper) Release(ctx context.Context) {
	k.agent.rejoinGroup(ctx)
	_ = k.agent.loop.Do(ctx, func() { k.agent.goingDown = false })
}

// Record keeps what is only for debugging out of the history.
func (k powerKeeper) Record(ctx context.Context, level slog.Level, kind, message string) {
	if level == slog.LevelDebug {
		k.agent.loop.Log.Debug(message, "event", kind, "target", target.TheHost.String())
		return
	}
	_ = k.agent.loop.Do(ctx, func() {
		k.agent.loop.Record(level, store.Event{Kind: kind, Target: target.TheHost.String(), Message: message})
	})
}
