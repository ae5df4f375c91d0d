// Package runbook carries out remedies, and makes the safety checks that come before them.
package runbook

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"

	"rejuvd/collector"
	"rejuvd/internal/reason"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// Service is a running service and the ways known to restart it.
type Service struct {
	Name    string
	Process collector.Process
	// Unit is the systemd unit that may be restarted, if any.
	Unit string
	// Command is the configured restart command, if any.
	Command []string
}

// Remedy is how the service would be restarted, or "" if no way is known.
func (s Service) Remedy() Remedy {
	switch {
	case len(s.Command) > 0:
		return RunCommand
	case s.holdsGuestFiles():
		return ReExecute
	case s.Unit != "":
		return RestartUnit
	}
	return ""
}

// holdsGuestFiles is true of the daemons whose stop would cost guests their logs or their disk locks.
func (s Service) holdsGuestFiles() bool {
	return s.Process.Command == "virtlogd" || s.Process.Command == "virtlockd"
}

// Describe says what the remedy does.
func (s Service) Describe() string {
	switch s.Remedy() {
	case RunCommand:
		return "run " + strings.Join(s.Command, " ")
	case ReExecute:
		return fmt.Sprintf("make %s (process %d) re-execute itself", s.Process.Command, s.Process.PID)
	default:
		return "restart " + s.Unit + " through systemd"
	}
}

// Units is what the runbook needs of systemd.
type Units interface {
	Collateral(ctx context.Context, unit string) ([]string, error)
	Restart(ctx context.Context, unit string) error
}

// Jobs is what a restart needs of libvirt.
type Jobs interface {
	BusyGuests(ctx context.Context) ([]string, error)
}

// Restarter restarts services.
type Restarter struct {
	Units Units
	// Jobs is nil where libvirt is turned off.
	Jobs     Jobs
	Commands Commands
	// LogDir takes the output of restart commands that do not run under systemd.
	LogDir string
}

// Check lists what makes a restart unsafe now. What it cannot find out is an obstacle too.
func (r Restarter) Check(ctx context.Context, service Service) []scheduler.Reason {
	var obstacles []scheduler.Reason
	if service.Remedy() == RunCommand {
		if err := runnable(service.Command); err != nil {
			obstacles = append(obstacles, reason.Command.Say("%v", err))
		}
	}
	if service.Remedy() == RestartUnit {
		if text := r.Collateral(ctx, service.Unit); text != "" {
			obstacles = append(obstacles, reason.Collateral.Say("%s", text))
		}
	}
	if collector.IsLibvirtDaemon(service.Process.Command) && service.Remedy() != ReExecute {
		if text := r.jobs(ctx, service.Process.Command); text != "" {
			obstacles = append(obstacles, reason.GuestJobs.Say("%s", text))
		}
	}
	return obstacles
}

// Collateral says what else a restart of a unit would stop, or returns "".
func (r Restarter) Collateral(ctx context.Context, unit string) string {
	others, err := r.Units.Collateral(ctx, unit)
	switch {
	case err != nil:
		return fmt.Sprintf("cannot tell what would go down with %s: %v", unit, err)
	case len(others) > 0:
		return fmt.Sprintf("restarting %s would also stop %s; loosen that dependency, or give a [[watch]] its own restart command",
			unit, strings.Join(others, ", "))
	}
	return ""
}

func (r Restarter) jobs(ctx context.Context, daemon string) string {
	const unknown = "cannot tell whether a migration or a save is under way: "
	if r.Jobs == nil {
		return unknown + "libvirt.uri is empty"
	}
	busy, err := r.Jobs.BusyGuests(ctx)
	runsJobs := daemon == "libvirtd" || daemon == "virtqemud"
	switch {
	case errors.Is(err, libvirt.ErrAbsent) && !runsJobs:
		return ""
	case err != nil:
		return unknown + err.Error()
	case len(busy) > 0:
		return "a restart would abort the migration, save or block job of " + strings.Join(busy, ", ") + "; wait for it to end"
	}
	return ""
}

// Apply restarts the service. It does not wait for it to be back.
func (r Restarter) Apply(ctx context.Context, service Service) error {
	switch service.Remedy() {
	case RunCommand:
		return r.Commands.Run(ctx, Command{
			Purpose: "restart " + service.Name,
			Argv:    service.Command,
			Log:     filepath.Join(r.LogDir, "restart-"+strings.ReplaceAll(service.Name, "/", "_")+".log"),
		})
	case ReExecute:
		return service.Process.Signal(syscall.SIGUSR1)
	default:
		return r.Units.Restart(ctx, service.Unit)
	}
}
