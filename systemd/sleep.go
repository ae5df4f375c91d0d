package systemd

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/coreos/go-systemd/v22/dbus"
)

// Suspend suspends the host, and returns when it is awake again. It does not look at inhibitors.
func (m *Manager) Suspend(ctx context.Context) error { return m.sleep(ctx, "suspend") }

// Hibernate is like Suspend.
func (m *Manager) Hibernate(ctx context.Context) error { return m.sleep(ctx, "hibernate") }

func (m *Manager) sleep(ctx context.Context, verb string) error {
	result, err := m.runJob(ctx, func(ctx context.Context, conn *dbus.Conn, ended chan<- string) error {
		_, err := conn.StartUnitContext(ctx, verb+".target", "fail", ended)
		return err
	})
	if err == nil && result != "done" {
		return fmt.Errorf("systemd could not %s the host (%s); see journalctl -u systemd-%[1]s", verb, result)
	}
	return err
}

// PowerOff starts an orderly shutdown, and returns. It does not look at inhibitors.
func (m *Manager) PowerOff(ctx context.Context) error { return m.shutDown(ctx, "poweroff.target") }

// Running returns those of some units that run or are starting. A host without systemd has none.
func (m *Manager) Running(ctx context.Context, units []string) (running []string, err error) {
	err = m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
		found, err := conn.ListUnitsByPatternsContext(ctx, []string{"active", "activating", "reloading"}, units)
		for _, unit := range found {
			running = append(running, unit.Name)
		}
		return err
	})
	if errors.Is(err, ErrAbsent) {
		return nil, nil
	}
	slices.Sort(running)
	return running, err
}
