package systemd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/dbus"
	godbus "github.com/godbus/dbus/v5"
)

// killGrace is how long an abandoned command has between SIGTERM and SIGKILL.
const killGrace = 5 * time.Second

// Supervised reports whether this process is a system service that runs as
// root. Its children would share its sandbox and die with it, so commands
// should then go through RunCommand.
func Supervised() bool {
	// The variable alone is not enough: all that a service starts inherits it.
	return os.Geteuid() == 0 && os.Getppid() == 1 && os.Getenv("INVOCATION_ID") != "" && booted()
}

// RunCommand runs argv as a transient unit, outside this process's sandbox and
// cgroup, and waits for it. Its output goes to the journal, and daemons that it
// forks live on. The command is ended when ctx ends.
func (m *Manager) RunCommand(ctx context.Context, description string, argv []string) error {
	if len(argv) == 0 {
		return errors.New("the command is empty")
	}
	program, err := findProgram(argv[0])
	if err != nil {
		return err
	}
	unit := "rejuvd-command-" + strings.ToLower(rand.Text()[:12]) + ".service"
	result, err := m.runJob(ctx, func(ctx context.Context, conn *dbus.Conn, ended chan<- string) error {
		_, err := conn.StartTransientUnitContext(ctx, unit, "fail", commandProperties(description, program, argv), ended)
		return err
	})
	if err == nil && result == "done" {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	defer m.discard(ctx, unit)
	if err != nil {
		return fmt.Errorf("run %s: %w", argv[0], err)
	}
	return fmt.Errorf("%s %s; see journalctl -u %s", argv[0], m.describeExit(ctx, unit, result), unit)
}

// findProgram leaves an absolute path alone, as our sandbox may hide the file.
func findProgram(name string) (string, error) {
	if filepath.IsAbs(name) {
		return name, nil
	}
	found, err := exec.LookPath(name)
	if err != nil {
		return "", err
	}
	return filepath.Abs(found)
}

// execLine is one element of ExecStart on the bus.
type execLine struct {
	Path          string
	Args          []string
	IgnoreFailure bool
}

func commandProperties(description, program string, argv []string) []dbus.Property {
	// systemd expands $ in a transient unit's arguments, but not %.
	args := make([]string, len(argv))
	for i, arg := range argv {
		args[i] = strings.ReplaceAll(arg, "$", "$$")
	}
	return []dbus.Property{
		dbus.PropDescription(description),
		dbus.PropType("oneshot"),
		{Name: "ExecStart", Value: godbus.MakeVariant([]execLine{{Path: program, Args: args}})},
		{Name: "KillMode", Value: godbus.MakeVariant("process")},
		{Name: "IgnoreSIGPIPE", Value: godbus.MakeVariant(false)},
		{Name: "TimeoutStopUSec", Value: godbus.MakeVariant(uint64(killGrace.Microseconds()))},
	}
}

// describeExit says how a failed command ended, as exactly as systemd can tell.
func (m *Manager) describeExit(ctx context.Context, unit, jobResult string) string {
	var code, status int32
	err := m.call(ctx, func(ctx context.Context, conn *dbus.Conn) (err error) {
		if code, err = serviceProperty[int32](ctx, conn, unit, "ExecMainCode"); err != nil {
			return err
		}
		status, err = serviceProperty[int32](ctx, conn, unit, "ExecMainStatus")
		return err
	})
	const exited, cannotExecute = 1, 203 // CLD_EXITED, and systemd's EXIT_EXEC
	switch {
	case err != nil || code == 0:
		return fmt.Sprintf("did not finish: its job ended as %q", jobResult)
	case code != exited:
		return fmt.Sprintf("was ended by signal %d (%v)", status, syscall.Signal(status))
	case status == cannotExecute:
		return "could not be executed"
	default:
		return fmt.Sprintf("exited with status %d", status)
	}
}

// discard stops a command's unit and clears its failure, which would otherwise
// leave the system "degraded". Errors are dropped: the unit may never have started.
func (m *Manager) discard(ctx context.Context, unit string) {
	ctx, cancel := context.WithTimeout(ctx, killGrace+callTimeout)
	defer cancel()
	_, _ = m.runJob(ctx, func(ctx context.Context, conn *dbus.Conn, ended chan<- string) error {
		_, err := conn.StopUnitContext(ctx, unit, "replace", ended)
		return err
	})
	_ = m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
		return conn.ResetFailedUnitContext(ctx, unit)
	})
}
