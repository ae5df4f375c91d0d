package systemd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/coreos/go-systemd/v22/dbus"
	godbus "github.com/godbus/dbus/v5"
)

// Reachable returns ErrAbsent, or why systemd cannot be asked, or nil.
func (m *Manager) Reachable(ctx context.Context) error {
	return m.call(ctx, func(context.Context, *dbus.Conn) error { return nil })
}

// Reboot starts an orderly reboot, and returns. With kexec it skips the firmware, if a kernel is loaded.
// It does not look at inhibitors.
func (m *Manager) Reboot(ctx context.Context, kexec bool) error {
	target := "reboot.target"
	if loaded, _ := os.ReadFile("/sys/kernel/kexec_loaded"); kexec && strings.TrimSpace(string(loaded)) == "1" {
		target = "kexec.target"
	}
	return m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
		_, err := conn.StartUnitContext(ctx, target, "replace-irreversibly", nil)
		return err
	})
}

// ShuttingDown reports whether the host is on its way down.
func (m *Manager) ShuttingDown(ctx context.Context) (down bool, err error) {
	err = m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
		state, err := conn.SystemStateContext(ctx)
		down = err == nil && state.Value.Value() == "stopping"
		return err
	})
	if errors.Is(err, ErrAbsent) {
		return false, nil
	}
	return down, err
}

// inhibitor is one row of logind's ListInhibitors.
type inhibitor struct {
	What, Who, Why, Mode string
	UID, PID             uint32
}

// ShutdownInhibitors describes the locks that forbid a shutdown. Many versions of systemd let root's
// reboot pass them, so the caller must honour them itself. A host with no logind has none.
func (m *Manager) ShutdownInhibitors(ctx context.Context) ([]string, error) {
	if !m.booted() {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	bus, err := godbus.ConnectSystemBus(godbus.WithContext(ctx))
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot reach logind: %w", err)
	}
	defer func() { _ = bus.Close() }()
	var all []inhibitor
	err = bus.Object("org.freedesktop.login1", "/org/freedesktop/login1").
		CallWithContext(ctx, "org.freedesktop.login1.Manager.ListInhibitors", 0).Store(&all)
	if refusal, ok := errors.AsType[godbus.Error](err); ok && slices.Contains(noSuchService, refusal.Name) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot ask logind for its inhibitors: %w", err)
	}
	var blocking []string
	for _, lock := range all {
		if strings.HasPrefix(lock.Mode, "block") && slices.Contains(strings.Split(lock.What, ":"), "shutdown") {
			blocking = append(blocking, fmt.Sprintf("%s (process %d): %s", lock.Who, lock.PID, lock.Why))
		}
	}
	return blocking, nil
}

var noSuchService = []string{
	"org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.systemd1.NoSuchUnit", "org.freedesktop.systemd1.UnitMasked",
}
