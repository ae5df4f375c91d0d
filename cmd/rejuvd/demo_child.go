package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

const (
	demoChildCommand = "demo-child"
	leakyRole        = "leaky"
	busyRole         = "busy"
	// stopRole is the restart command: it ends a child, and superviseChild starts the next.
	stopRole = "stop"
)

func newDemoChildCommand() *cobra.Command {
	return &cobra.Command{
		Use:    demoChildCommand + " ROLE PID_FILE",
		Hidden: true,
		Args:   cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			role, pidFile := args[0], args[1]
			if role == stopRole {
				return stopChild(pidFile)
			}
			if err := os.WriteFile(pidFile, []byte(strconv.Itoa(os.Getpid())), 0o600); err != nil {
				return err
			}
			// The pipe closes however the demo ends, so no child outlives it.
			ctx, orphaned := context.WithCancel(cmd.Context())
			defer orphaned()
			go func() {
				_, _ = io.Copy(io.Discard, cmd.InOrStdin())
				orphaned()
			}()
			return useMemory(ctx, role == leakyRole)
		},
	}
}

// useMemory takes a buffer for each piece of work and gives it back. With leak, it loses 2 MiB a second too.
func useMemory(ctx context.Context, leak bool) error {
	const leakPerSecond = 2 << 20
	start, lost := time.Now(), 0
	for ctx.Err() == nil {
		size := 24 << 20
		if leak {
			size = 1 << 20
		}
		buffer, err := touchedMemory(1 + rand.IntN(size))
		if err != nil {
			return err
		}
		if due := min(int(time.Since(start).Seconds()*leakPerSecond), 2*demoLimit) - lost; leak && due > 0 {
			if _, err := touchedMemory(due); err != nil {
				return err
			}
			lost += due
		}
		time.Sleep(100 * time.Millisecond)
		if err := syscall.Munmap(buffer); err != nil {
			return err
		}
	}
	return nil
}

func touchedMemory(size int) ([]byte, error) {
	return syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_POPULATE)
}

func stopChild(pidFile string) error {
	text, err := os.ReadFile(pidFile)
	if err != nil {
		return err
	}
	pid, err := strconv.Atoi(string(text))
	if err != nil || pid <= 1 {
		return fmt.Errorf("%s holds no process id", pidFile)
	}
	return syscall.Kill(pid, syscall.SIGTERM)
}

// superviseChild keeps a child running until ctx ends, as systemd would.
func superviseChild(ctx context.Context, self, role, pidFile string) error {
	for ctx.Err() == nil {
		child := exec.CommandContext(ctx, self, demoChildCommand, role, pidFile)
		child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // Ctrl-C is for the demo, which then ends it
		if _, err := child.StdinPipe(); err != nil {
			return err
		}
		if err := child.Run(); err != nil && ctx.Err() == nil {
			return fmt.Errorf("the %s child: %w", role, err)
		}
	}
	return nil
}
