package energy

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"

	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

// recheckSpeed is how often the Controller looks whether the settings are still its own.
const recheckSpeed = units.Minute

// governor is what the Controller remembers about speed.
type governor struct {
	idle.Governor
	// set is in force through owner, for the reason why. wanted was last asked for, at checkedAt.
	set, wanted idle.Speed
	owner       power.Speed
	why         scheduler.Reason
	checkedAt   float64
	// yielded is set for good once another program has changed the settings, until control changes.
	yielded error
	control string
}

func (h Host) speed() power.Speed {
	return power.Speed{Sys: h.sys(), UndoFile: filepath.Join(h.Config.StateDir, "speed.json"), BootID: h.World.Clocks().BootID}
}

// Restore puts the performance settings back as they were found, also after an agent that was killed.
// It needs the lock on the state folder.
func (h Host) Restore() error { return h.speed().Restore() }

// CheckUndoFile says why the note of the performance settings cannot be read, if there is one.
func (h Host) CheckUndoFile() error { return h.speed().CheckUndoFile() }

// WasOff settles a sleep that an earlier run of the agent began, and returns the seconds for which the host was off.
func (h Host) WasOff() (float64, error) { return h.ledger().settle(h.World.Clocks()) }

func (c *Controller) followLoad(ctx context.Context, host Host, view View) *api.Speed {
	g, settings, now := &c.speed, view.Config.Power, c.world.Clocks().Awake
	if settings.Speed != g.control || host.speed() != g.owner {
		if g.set != idle.AsFound {
			c.settle(ctx, idle.AsFound, reason.Config.Say("the config changed"), g.owner.Restore())
		}
		*g = governor{control: settings.Speed, owner: host.speed(), checkedAt: now - recheckSpeed}
	}
	if settings.Speed == configs.SpeedOff {
		return nil
	}
	g.Governor = g.Next(idle.Thresholds{SlowBelow: settings.SlowBelow, FastAbove: settings.FastAbove, SlowAfter: settings.SlowAfter.Seconds()}, now, view.Load)
	wanted, why := g.Speed, g.Reason
	if len(view.Gates) > 0 {
		wanted, why = idle.AsFound, view.Gates[0]
	}
	if wanted != g.wanted || now-g.checkedAt >= recheckSpeed || wanted == idle.AsFound && why.Code != g.why.Code && !reason.Is(g.why, reason.Cannot) {
		g.wanted, g.checkedAt = wanted, now
		if err := c.setSpeed(ctx, host, wanted); err != nil {
			wanted, why = idle.AsFound, reason.Cannot.Say("%v", err)
		}
		var failure error
		if wanted == idle.AsFound {
			failure = g.owner.Restore()
		}
		c.settle(ctx, wanted, why, failure)
	}
	return &api.Speed{State: nameOf(g.set), Reason: api.Reason(g.why)}
}

// setSpeed says why the settings are not the agent's to change, even where none is wanted.
func (c *Controller) setSpeed(ctx context.Context, host Host, wanted idle.Speed) error {
	g := &c.speed
	if err := cmp.Or(g.yielded, host.sys().Offers(power.Control(g.control))); err != nil {
		return err
	}
	switch rivals, err := c.world.Running(ctx, power.Rivals()); {
	case err != nil:
		return errors.New("cannot tell whether tuned or the like runs: " + err.Error())
	case len(rivals) > 0:
		if g.set != idle.AsFound {
			_ = g.owner.Forget() // what it has set may equal what the agent had, and must stay
		}
		return errors.New(rivals[0] + ` owns the performance settings; stop it, or set power.speed = "off"`)
	case wanted == idle.AsFound:
		return nil
	}
	err := g.owner.Set(power.Control(g.control), wanted == idle.Fast)
	if errors.Is(err, power.ErrTakenOver) {
		g.yielded = errors.New(err.Error() + "; the agent leaves them alone until it is restarted")
		return g.yielded
	}
	return err
}

// settle notes the speed that is now in force. Changes that follow the load are too many for the history.
func (c *Controller) settle(ctx context.Context, speed idle.Speed, why scheduler.Reason, failure error) {
	g := &c.speed
	if failure != nil {
		why = reason.Cannot.Say("%s", oneLine(failure))
	}
	message := "the speed is " + cmp.Or(string(speed), "as found") + ": " + why.Text
	switch {
	case reason.Is(why, reason.Cannot) && why != g.why:
		c.agent.Record(ctx, slog.LevelWarn, "speed_left", message)
	case (speed == idle.AsFound) != (g.set == idle.AsFound):
		c.agent.Record(ctx, slog.LevelInfo, "speed_set", message)
	case speed != g.set:
		c.agent.Record(ctx, slog.LevelDebug, "speed_set", message)
	}
	g.set, g.why = speed, why
}

func nameOf(speed idle.Speed) string { return cmp.Or(string(speed), "as_found") }
