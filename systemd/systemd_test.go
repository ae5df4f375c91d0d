package systemd

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-systemd/v22/dbus"
)

func TestFullName(t *testing.T) {
	for name, want := range map[string]string{
		"libvirtd":                    "libvirtd.service",
		"libvirtd.service":            "libvirtd.service",
		"libvirtd.socket":             "libvirtd.socket",
		"dbus-org.freedesktop.login1": "dbus-org.freedesktop.login1.service",
		"ceph-osd@3":                  "ceph-osd@3.service",
	} {
		if got := fullName(name); got != want {
			t.Errorf("fullName(%q) = %q, want %q", name, got, want)
		}
	}
}

func TestCollateral(t *testing.T) {
	daemon := node{"daemon.service", true, []string{"daemon.socket", "group.target", "idle.service", "gone.service"}}
	graph := map[string]node{
		"daemon.service": daemon,
		"alias.service":  daemon,
		"daemon.socket":  {"daemon.socket", true, []string{"daemon.service"}},
		"group.target":   {"group.target", true, []string{"vm.scope", "guests.service"}},
		"guests.service": {"guests.service", true, []string{"group.target"}},
		"vm.scope":       {"vm.scope", true, nil},
		"idle.service":   {"idle.service", false, []string{"behind.service"}},
		"behind.service": {"behind.service", true, nil},
	}
	unreadable := ""
	read := func(name string) (node, error) {
		if name == unreadable {
			return node{}, os.ErrDeadlineExceeded
		}
		return graph[name], nil
	}
	for _, unit := range []string{"daemon.service", "alias.service"} {
		got, err := collateral(unit, read)
		if want := []string{"guests.service", "vm.scope"}; err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v; want %v", unit, got, err, want)
		}
	}
	if _, err := collateral("gone.service", read); err == nil {
		t.Error("an unknown unit is no error")
	}
	unreadable = "guests.service"
	_, err := collateral("daemon.service", read)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a unit that could not be read gave %v", err)
	}
}

func TestWithoutSystemd(t *testing.T) {
	m := &Manager{booted: func() bool { return false }}
	_, pidErr := m.MainPID(t.Context(), "a")
	_, collateralErr := m.Collateral(t.Context(), "a")
	_, failuresErr := m.Failures(t.Context(), "a")
	restartErr := m.Restart(t.Context(), "a")
	commandErr := m.RunCommand(t.Context(), "test", []string{"/bin/true"})
	for i, err := range []error{pidErr, collateralErr, failuresErr, restartErr, commandErr} {
		if !errors.Is(err, ErrAbsent) {
			t.Errorf("call %d: got %v, want ErrAbsent", i, err)
		}
	}
	m.Close()
	if _, err := m.MainPID(t.Context(), "a"); !errors.Is(err, errClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestASilentBusCannotOutlastTheDeadline(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "bus")
	listener, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	t.Setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:path="+socket)
	m := &Manager{booted: func() bool { return true }, dial: dbus.NewSystemConnectionContext}
	defer m.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := m.MainPID(ctx, "a"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the deadline's error", err)
	}
}

func TestNotifications(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "notify")
	conn, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	t.Setenv("NOTIFY_SOCKET", socket)
	for want, send := range map[string]func(){
		"READY=1\nSTATUS=watching":           func() { Ready("watching") },
		"READY=1\nSTATUS=guest STOPPING=1 ?": func() { Ready("guest\nSTOPPING=1 \xff") },
		"RELOADING=1\nMONOTONIC_USEC=":       Reloading,
		"STOPPING=1":                         Stopping,
		"WATCHDOG=1":                         Heartbeat,
	} {
		send()
		_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
		message := make([]byte, 256)
		n, _, err := conn.ReadFrom(message)
		if err != nil || !strings.HasPrefix(string(message[:n]), want) {
			t.Errorf("got %q, %v; want %q", message[:n], err, want)
		}
	}
}

func TestWatchdogInterval(t *testing.T) {
	t.Setenv("WATCHDOG_USEC", "30000000")
	for pid, want := range map[int]time.Duration{os.Getpid(): 30 * time.Second, os.Getpid() + 1: 0} {
		t.Setenv("WATCHDOG_PID", strconv.Itoa(pid))
		if got := WatchdogInterval(); got != want {
			t.Errorf("a watchdog for process %d: got %v, want %v", pid, got, want)
		}
	}
}
