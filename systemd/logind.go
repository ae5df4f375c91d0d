package systemd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	godbus "github.com/godbus/dbus/v5"
)

const logind = "org.freedesktop.login1"

// ErrNoLogind means that this host keeps no list of sessions.
var ErrNoLogind = errors.New("this host does not run logind")

// askLogind gives a question a connection of its own.
func (m *Manager) askLogind(ctx context.Context, about string, ask func(context.Context, *godbus.Conn) error) error {
	if !m.booted() {
		return ErrNoLogind
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	bus, err := godbus.ConnectSystemBus(godbus.WithContext(ctx))
	if errors.Is(err, os.ErrNotExist) {
		return ErrNoLogind
	} else if err != nil {
		return fmt.Errorf("cannot reach logind: %w", err)
	}
	defer func() { _ = bus.Close() }()
	err = ask(ctx, bus)
	if refusal, ok := errors.AsType[godbus.Error](err); ok && slices.Contains(noSuchService, refusal.Name) {
		return ErrNoLogind
	} else if err != nil {
		return fmt.Errorf("cannot ask logind for its %s: %w", about, err)
	}
	return nil
}

func callLogind(ctx context.Context, bus *godbus.Conn, method string) *godbus.Call {
	return bus.Object(logind, "/org/freedesktop/login1").CallWithContext(ctx, logind+".Manager."+method, 0)
}

// SleepInhibitors describes the locks that forbid sleep or a shutdown, or say that the host is not idle.
func (m *Manager) SleepInhibitors(ctx context.Context) ([]string, error) {
	return m.inhibitorsOf(ctx, "sleep", "idle", "shutdown")
}

func (m *Manager) inhibitorsOf(ctx context.Context, kinds ...string) (blocking []string, err error) {
	var all []inhibitor
	err = m.askLogind(ctx, "inhibitors", func(ctx context.Context, bus *godbus.Conn) error {
		return callLogind(ctx, bus, "ListInhibitors").Store(&all)
	})
	if errors.Is(err, ErrNoLogind) {
		return nil, nil
	}
	for _, lock := range all {
		concerns := slices.ContainsFunc(strings.Split(lock.What, ":"), func(kind string) bool { return slices.Contains(kinds, kind) })
		if concerns && strings.HasPrefix(lock.Mode, "block") {
			blocking = append(blocking, fmt.Sprintf("%s (process %d): %s", lock.Who, lock.PID, lock.Why))
		}
	}
	return blocking, err
}

// session is one row of logind's ListSessions.
type session struct {
	ID         string
	UID        uint32
	User, Seat string
	Path       godbus.ObjectPath
}

// Logins names the user of each session, including those that have ended but left a process running.
func (m *Manager) Logins(ctx context.Context) (users []string, err error) {
	err = m.askLogind(ctx, "sessions", func(ctx context.Context, bus *godbus.Conn) error {
		var all []session
		if err := callLogind(ctx, bus, "ListSessions").Store(&all); err != nil {
			return err
		}
		for _, s := range all {
			var class string // one that cannot be read counts as a login
			_ = bus.Object(logind, s.Path).CallWithContext(ctx, "org.freedesktop.DBus.Properties.Get", 0, logind+".Session", "Class").Store(&class)
			if class != "greeter" && !strings.HasPrefix(class, "manager") {
				users = append(users, s.User)
			}
		}
		return nil
	})
	return users, err
}
