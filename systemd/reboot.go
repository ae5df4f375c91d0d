package systemd

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/coreos/go-systemd/v22/dbus"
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
	return m.shutDown(ctx, target)
}

func (m *Manager) shutDown(ctx context.Context, target string) error {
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
	return m.inhibitorsOf(ctx, "shutdown")
}

var noSuchService = []string{
	"org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.systemd1.NoSuchUnit", "org.freedesktop.systemd1.UnitMasked",
}
