package energy

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/shirou/gopsutil/v3/host"
	"golang.org/x/sys/unix"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/power"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

// World is all that this package sees and touches, apart from sysfs and the state folder.
type World interface {
	power.Manager
	// Sysfs is the sysfs of the host that the Manager would take down.
	Sysfs() string
	// CanReboot says why the Manager would not obey.
	CanReboot(context.Context) error
	Run(context.Context, runbook.Command) error
	Runnable(argv []string) error

	Guests(ctx context.Context, uri string) (int, error)
	Logins(context.Context) ([]string, error)
	SleepInhibitors(context.Context) ([]string, error)
	Blockers(context.Context, configs.Config) []scheduler.Reason
	Running(ctx context.Context, units []string) ([]string, error)
	Clocks() Clocks
}

// Clocks is one reading of the host's clocks.
type Clocks struct {
	BootID string
	// Awake and Asleep add up to the seconds since the boot.
	Awake, Asleep float64
	Wall          time.Time
}

// Local is the World of the host that the agent runs on.
type Local struct{ runbook.Local }

// Sysfs is the real one.
func (Local) Sysfs() string { return configs.RealSysfs }

// Guests counts those that have a process, paused and incoming ones included.
func (l Local) Guests(ctx context.Context, uri string) (int, error) {
	if uri == "" {
		return 0, errors.New("libvirt.uri is empty")
	}
	libvirt, err := l.Connect(uri)
	if err != nil {
		return 0, err
	}
	defer libvirt.Close()
	active, err := libvirt.Active(ctx)
	return len(active), err
}

// Logins asks both logind and utmp, since each misses some. It needs one of them.
func (l Local) Logins(ctx context.Context) ([]string, error) {
	users, err := l.Manager.Logins(ctx)
	noLogind := errors.Is(err, systemd.ErrNoLogind)
	if err != nil && !noLogind {
		return nil, err
	}
	terminals, err := host.UsersWithContext(ctx)
	if err != nil && (noLogind || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("the list of terminals cannot be read: %w", err)
	}
	for _, terminal := range terminals {
		users = append(users, terminal.User)
	}
	return users, nil
}

// Blockers tries rejuvenation's blocker files and commands.
func (l Local) Blockers(ctx context.Context, config configs.Config) []scheduler.Reason {
	return runbook.Job{Config: config, World: l.Local}.Blockers(ctx)
}

// closer is a World that can turn its peers' guests away. See runbook.Job.CloseToGuests.
type closer interface {
	closeToGuests(context.Context, configs.Config) (reopen func(), obstacles []scheduler.Reason)
}

func (l Local) closeToGuests(ctx context.Context, config configs.Config) (func(), []scheduler.Reason) {
	return runbook.Job{Config: config, World: l.Local}.CloseToGuests(ctx)
}

// Clocks rests on CLOCK_BOOTTIME, which counts sleep, and CLOCK_MONOTONIC, which does not.
func (l Local) Clocks() Clocks {
	read := func(clock int32) float64 {
		var now unix.Timespec
		_ = unix.ClockGettime(clock, &now) // it fails only for an unknown clock
		return time.Duration(now.Nano()).Seconds()
	}
	id, _ := l.BootID() // the agent would not have started without it
	// A pause between two readings looks like sleep, so the least of several counts.
	c := Clocks{BootID: id, Awake: read(unix.CLOCK_MONOTONIC), Wall: time.Now().Round(0)}
	asleep := func() float64 { return -read(unix.CLOCK_MONOTONIC) + read(unix.CLOCK_BOOTTIME) }
	c.Asleep = min(asleep(), asleep(), asleep())
	return c
}
