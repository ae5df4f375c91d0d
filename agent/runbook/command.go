package runbook

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"rejuvd/agent/internal/commandlog"
)

// Command is a program from the config. No shell reads its arguments.
type Command struct {
	Purpose string
	Argv    []string
	// Log is the file for its output, where that does not go to systemd's journal.
	Log string
}

// Supervisor runs a command outside the agent's own sandbox and cgroup.
type Supervisor interface {
	RunCommand(ctx context.Context, description string, argv []string) error
}

// Commands runs configured commands so that they, and the daemons that they start, outlive the agent.
type Commands struct {
	// Supervisor is nil unless the agent runs as a system service.
	Supervisor Supervisor
}

// Run waits for the command, and ends it when ctx ends.
func (c Commands) Run(ctx context.Context, command Command) error {
	if c.Supervisor != nil {
		return c.Supervisor.RunCommand(ctx, "rejuvd: "+command.Purpose, command.Argv)
	}
	// A file, not a pipe: a daemon that inherits it can neither hold us up nor die of SIGPIPE.
	log, err := commandlog.Create(command.Log)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	defer commandlog.Cap(command.Log)()
	cmd := exec.CommandContext(ctx, command.Argv[0], command.Argv[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = slices.DeleteFunc(os.Environ(), speaksToOurSupervisor)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	switch err := cmd.Run(); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("%s did not finish in time, and was ended%s", command.Argv[0], quoteLastLine(command.Log))
	default:
		return fmt.Errorf("%s: %w%s", command.Argv[0], err, quoteLastLine(command.Log))
	}
}

// runnable finds a mistyped program before it is needed.
func runnable(argv []string) error {
	if _, err := exec.LookPath(argv[0]); err != nil {
		return fmt.Errorf("the command %s cannot be run (%w); correct it in the config", argv[0], errors.Unwrap(err))
	}
	return nil
}

func speaksToOurSupervisor(variable string) bool {
	return strings.HasPrefix(variable, "NOTIFY_SOCKET=") || strings.HasPrefix(variable, "WATCHDOG_")
}

func quoteLastLine(log string) string {
	if line := commandlog.LastLine(log); line != "" {
		return fmt.Sprintf("; its last output was %q", line)
	}
	return ""
}
