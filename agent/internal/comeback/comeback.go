// Package comeback finds what would keep the agent from starting again after a boot, on the
// journal that it has now. Nobody else brings the guests back, so the host must not go down then.
package comeback

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

// timeout gives up on a file system or a systemd that does not answer.
const timeout = 30 * time.Second

// Launch is how the running agent was started.
type Launch struct {
	// Program and ConfigFile are absolute. ConfigFile is "" for an agent that was given none.
	Program, ConfigFile string
	Args                []string
	// Service is nil unless systemd runs the agent.
	Service func(context.Context) (systemd.OwnService, error)
}

// OfThisProcess names the program as it was called, since an upgrade may point a link at another file.
func OfThisProcess(configFile string) Launch {
	program, err := exec.LookPath(os.Args[0])
	if err != nil || !sameFile(program, runningProgram) {
		program, _ = os.Executable() // without it, the program counts as missing
	}
	program, _ = filepath.Abs(program)
	return Launch{Program: program, ConfigFile: configFile, Args: os.Args[1:]}
}

// Obstacles has the form "cause; fix". The command is the one that would take the host down, if one is configured.
func (l Launch) Obstacles(ctx context.Context, inForce configs.Config, command []string) []scheduler.Reason {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	found := make(chan []error, 1)
	go func() { found <- l.faults(ctx, inForce, command) }()
	var faults []error
	select {
	case faults = <-found:
	case <-ctx.Done():
		faults = []error{errors.New("might not start: its files cannot be read in time; check the disks that hold its program, config and state")}
	}
	var obstacles []scheduler.Reason
	for _, fault := range faults {
		if fault != nil {
			obstacles = append(obstacles, reason.Comeback.Say("after a reboot the agent %v", fault))
		}
	}
	return obstacles
}

// faults has a nil for each check that passes. The others go on from "after a reboot the agent".
func (l Launch) faults(ctx context.Context, inForce configs.Config, command []string) (faults []error) {
	next := l
	if l.Service != nil {
		service, err := l.Service(ctx)
		if err != nil {
			return []error{fmt.Errorf("might not be started: %w; see whether systemctl answers", err)}
		}
		next, faults = l.asStartedBy(service), []error{checkService(service)}
	}
	config, err := inForce, error(nil)
	if next.ConfigFile != "" || l.ConfigFile != "" {
		config, err = load(next.ConfigFile)
	}
	if err == nil {
		faults = append(faults, checkState(config, inForce), checkSocket(config.Socket, inForce.Socket), next.checkProgram(ctx))
	}
	// Where a person starts the agent and a command stands in for the reboot, there may be no real one.
	if l.Service != nil || len(command) == 0 {
		faults = append(faults, checkLasting("state_dir", inForce.StateDir), checkLasting("config", next.ConfigFile), checkLasting("program", next.Program))
	}
	return append(faults, err)
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

// Gate stands before every reboot and power-off. It reads files, so it runs outside the loop. A nil launch always passes.
func (l *Launch) Gate(ctx context.Context, config configs.Config, powerOff bool) []scheduler.Reason {
	switch {
	case l == nil:
		return nil
	case powerOff:
		return l.Obstacles(ctx, config, config.Power.Down)
	}
	return l.Obstacles(ctx, config, config.Rejuvenation.Reboot)
}
