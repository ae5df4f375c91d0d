// Package fakepower is an energy.World that touches no machine: it moves time and injects faults.
package fakepower

import (
	"context"
	"strings"
	"sync"

	"rejuvd/agent/energy"
	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// World is guarded by its mutex wherever a Controller runs beside the test.
type World struct {
	sync.Mutex
	// Sys is the fixture tree that stands for this host's sysfs.
	Sys string
	Now energy.Clocks

	GuestCount                                     int
	Users, Locks, Units                            []string
	Blocking                                       []scheduler.Reason
	GuestsErr, UsersErr, LocksErr, UnitsErr, NoWay error

	// Nap is how long each sleep lasts; with 0 the host stays up. DownErr fails it.
	Nap     float64
	DownErr error
	// Went lists the ways in which it was told to go down.
	Went []string
	// AtBlockers and AtDown run within those calls, without the mutex.
	AtBlockers, AtDown func()
}

// Pass moves time on, awake.
func (w *World) Pass(seconds float64) {
	w.Lock()
	defer w.Unlock()
	w.Now.Awake += seconds
	w.Now.Wall = w.Now.Wall.Add(units.Duration(seconds))
}

func (w *World) down(how string) error {
	if w.AtDown != nil {
		w.AtDown()
	}
	w.Lock()
	defer w.Unlock()
	w.Went = append(w.Went, how)
	if w.DownErr == nil {
		w.Now.Asleep += w.Nap
	}
	return w.DownErr
}

// Suspend sleeps for Nap.
func (w *World) Suspend(context.Context) error { return w.down("suspend") }

// Hibernate sleeps for Nap.
func (w *World) Hibernate(context.Context) error { return w.down("hibernate") }

// PowerOff sleeps for Nap.
func (w *World) PowerOff(context.Context) error { return w.down("off") }

// Run sleeps for Nap.
func (w *World) Run(_ context.Context, command runbook.Command) error {
	return w.down(strings.Join(command.Argv, " "))
}

// Sysfs is Sys.
func (w *World) Sysfs() string { return w.Sys }

// CanReboot is NoWay.
func (w *World) CanReboot(context.Context) error { return w.NoWay }

// Runnable is NoWay.
func (w *World) Runnable([]string) error { return w.NoWay }

// Guests is GuestCount.
func (w *World) Guests(context.Context, string) (int, error) { return w.GuestCount, w.GuestsErr }

// Logins is Users.
func (w *World) Logins(context.Context) ([]string, error) { return w.Users, w.UsersErr }

// SleepInhibitors is Locks.
func (w *World) SleepInhibitors(context.Context) ([]string, error) { return w.Locks, w.LocksErr }

// Running is Units.
func (w *World) Running(context.Context, []string) ([]string, error) { return w.Units, w.UnitsErr }

// Blockers is Blocking.
func (w *World) Blockers(context.Context, configs.Config) []scheduler.Reason {
	if w.AtBlockers != nil {
		w.AtBlockers()
	}
	return w.Blocking
}

// Clocks is Now.
func (w *World) Clocks() energy.Clocks {
	w.Lock()
	defer w.Unlock()
	return w.Now
}
