package runbook

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"rejuvd/internal/reason"
	"rejuvd/scheduler"
)

// probeTimeout bounds a blocker command, which only answers a question.
const probeTimeout = 15 * time.Second

// Blockers tries the blocker files and commands alone. A probe that fails is a shut gate.
func (j Job) Blockers(ctx context.Context) []scheduler.Reason {
	var gates Plan
	settings := j.Config.Rejuvenation
	for _, path := range settings.BlockerFiles {
		if exists, err := j.World.Exists(ctx, path); err != nil {
			gates.block(reason.Blocker, "cannot tell whether the blocker file %s exists: %v", path, err)
		} else if exists {
			gates.block(reason.Blocker, "the blocker file %s exists", path)
		}
	}
	for _, argv := range settings.BlockerCommands {
		if err := j.command(ctx, "blocker", argv, probeTimeout); err != nil {
			gates.block(reason.Blocker, "a blocker command says no: %v", err)
		}
	}
	return gates.Obstacles
}

// shutGates tries the host's own gates. A guest's renewal has only the blockers.
func (j Job) shutGates(ctx context.Context) []scheduler.Reason {
	gates := Plan{Obstacles: j.Blockers(ctx)}
	if j.Remedy() == RenewGuest {
		return gates.Obstacles
	}
	settings, hooks := j.Config.Rejuvenation, j.Config.Hooks
	for _, argv := range [][]string{settings.Reboot, hooks.Before, hooks.Drain, hooks.Undrain, hooks.After} {
		if len(argv) == 0 {
			continue
		}
		if err := j.World.Runnable(argv); err != nil {
			gates.block(reason.Command, "%v", err)
		}
	}
	if len(settings.Reboot) == 0 && !j.PowerDown {
		if err := j.World.CanReboot(ctx); err != nil {
			gates.block(reason.Reboot, "there is no way to reboot: %v; set rejuvenation.reboot to a command", err)
		}
	}
	if locks, err := j.World.ShutdownInhibitors(ctx); err != nil {
		gates.block(reason.Inhibitor, "%v", err)
	} else if len(locks) > 0 {
		gates.block(reason.Inhibitor, "a shutdown is inhibited by %s", strings.Join(locks, ", and by "))
	}
	return gates.Obstacles
}

// command runs a configured command, if there is one.
func (j Job) command(ctx context.Context, purpose string, argv []string, timeout time.Duration) error {
	if len(argv) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return j.World.Run(ctx, Command{Purpose: purpose, Argv: argv, Log: filepath.Join(j.Config.StateDir, purpose+".log")})
}

func (j Job) hook(ctx context.Context, name string, argv []string) error {
	if err := j.command(ctx, name, argv, j.Config.Hooks.CommandTimeout.Duration); err != nil {
		return fmt.Errorf("hooks.%s failed: %w", name, err)
	}
	return nil
}
