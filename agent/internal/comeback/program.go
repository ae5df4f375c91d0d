package comeback

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"rejuvd/systemd"
)

const runningProgram = "/proc/self/exe"

func checkService(service systemd.OwnService) error {
	switch {
	case !service.AtBoot:
		return fmt.Errorf("would not be started, since nothing starts %s at boot; install it as a unit file and run `systemctl enable %[1]s`", service.Name)
	case service.Edited:
		return fmt.Errorf("might not start, since the files of %s have changed on disk; run `systemctl daemon-reload`", service.Name)
	}
	return nil
}

// asStartedBy follows an edit of the unit's command line. What a wrapper or a variable makes of it is taken to stay the same.
func (l Launch) asStartedBy(service systemd.OwnService) Launch {
	if len(service.Args) == 0 || service.Args[0] != "run" {
		return l
	}
	l.Program = service.Program
	if found, err := exec.LookPath(service.Program); err == nil {
		l.Program = found
	}
	if slices.Equal(service.Args, l.Args) || strings.Contains(strings.Join(service.Args, " "), "$") {
		return l
	}
	l.ConfigFile = ""
	for i, arg := range service.Args {
		if file, joined := strings.CutPrefix(arg, "--config="); joined {
			l.ConfigFile, _ = filepath.Abs(file) // a service's working folder is there
		} else if i > 0 && service.Args[i-1] == "--config" {
			l.ConfigFile, _ = filepath.Abs(arg)
		}
	}
	return l
}

// checkProgram has a program that was replaced judge the config for itself.
func (l Launch) checkProgram(ctx context.Context) error {
	if _, err := exec.LookPath(l.Program); err != nil {
		return fmt.Errorf("would not start: its program %s cannot be run (%w); install it again", l.Program, errors.Unwrap(err))
	}
	if sameFile(l.Program, runningProgram) {
		return nil
	}
	check := exec.CommandContext(ctx, l.Program, "run", "--check")
	check.WaitDelay = time.Second
	if l.ConfigFile != "" {
		check.Args = append(check.Args, "--config", l.ConfigFile)
	}
	if said, err := check.CombinedOutput(); err != nil {
		return fmt.Errorf("would not start: %s has been replaced, and its `run --check` fails (%.300s); mend the config, or install a version that accepts it",
			l.Program, oneLine(err.Error()+" "+string(said)))
	}
	return nil
}
