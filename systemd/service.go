package systemd

import (
	"context"
	"fmt"
	"path"
	"slices"

	"github.com/coreos/go-systemd/v22/dbus"
)

// Failures tells a crash from a clean or idle exit. Compare two readings:
// systemd resets Result when it starts a crashed service again, and counts that
// start in Restarts.
type Failures struct {
	// Result is "success", or how the last run failed: "signal", "core-dump",
	// "exit-code", "watchdog", "oom-kill", "timeout" and so on.
	Result string
	// Restarts counts automatic restarts. Any other start sets it back to zero.
	Restarts uint32
}

var unitTypes = []string{
	".service", ".socket", ".target", ".device", ".mount", ".automount",
	".swap", ".timer", ".path", ".slice", ".scope",
}

// fullName adds ".service" to a name that has no unit type, as systemctl does.
func fullName(unit string) string {
	if slices.Contains(unitTypes, path.Ext(unit)) {
		return unit
	}
	return unit + ".service"
}

// MainPID returns the main process of a service, or 0 when it is not running.
func (m *Manager) MainPID(ctx context.Context, unit string) (int, error) {
	unit = fullName(unit)
	var pid uint32
	err := m.call(ctx, func(ctx context.Context, conn *dbus.Conn) (err error) {
		if pid, err = serviceProperty[uint32](ctx, conn, unit, "MainPID"); err != nil || pid != 0 {
			return err
		}
		return checkKnown(ctx, conn, unit)
	})
	return int(pid), err
}

// Failures returns systemd's record of how a service last ended.
func (m *Manager) Failures(ctx context.Context, unit string) (Failures, error) {
	unit = fullName(unit)
	var f Failures
	err := m.call(ctx, func(ctx context.Context, conn *dbus.Conn) (err error) {
		if err = checkKnown(ctx, conn, unit); err != nil {
			return err
		}
		// In this order a crash shows in one of the two, whenever the restart comes.
		if f.Result, err = serviceProperty[string](ctx, conn, unit, "Result"); err != nil {
			return err
		}
		f.Restarts, err = serviceProperty[uint32](ctx, conn, unit, "NRestarts")
		return err
	})
	return f, err
}

// Restart restarts a unit and waits until it runs again. It never displaces a
// queued job, such as an operator's stop. If ctx ends first, systemd carries on.
func (m *Manager) Restart(ctx context.Context, unit string) error {
	unit = fullName(unit)
	result, err := m.runJob(ctx, func(ctx context.Context, conn *dbus.Conn, ended chan<- string) error {
		_, err := conn.RestartUnitContext(ctx, unit, "fail", ended)
		return err
	})
	if err != nil {
		return fmt.Errorf("restart %s: %w", unit, err)
	}
	if result != "done" {
		return fmt.Errorf("restart %s: the job ended as %q; see journalctl -u %s", unit, result, unit)
	}
	return nil
}

// checkKnown is needed because systemd answers for any name, with default values.
func checkKnown(ctx context.Context, conn *dbus.Conn, unit string) error {
	state, err := conn.GetUnitPropertyContext(ctx, unit, "LoadState")
	if err != nil {
		return fmt.Errorf("ask systemd about %s: %w", unit, err)
	}
	if state.Value.Value() == "not-found" {
		return unknownUnit(unit)
	}
	return nil
}

func unknownUnit(unit string) error {
	return fmt.Errorf("systemd has no unit %s; check the name with systemctl list-unit-files", unit)
}

func serviceProperty[T string | uint32 | int32](ctx context.Context, conn *dbus.Conn, unit, name string) (T, error) {
	var value T
	if path.Ext(unit) != ".service" {
		return value, fmt.Errorf("%s is not a service; name the .service unit that runs the process", unit)
	}
	property, err := conn.GetServicePropertyContext(ctx, unit, name)
	if err == nil {
		err = property.Value.Store(&value)
	}
	if err != nil {
		return value, fmt.Errorf("ask systemd for %s of %s: %w", name, unit, err)
	}
	return value, nil
}
