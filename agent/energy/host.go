// Package energy carries out a host's power decisions. A [Host] checks whether this host may go
// down, and takes it down. A [Controller] does so when the host is idle, and sets its speed.
package energy

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
)

// Host is this host under one config. It is safe for concurrent use.
type Host struct {
	Config configs.Config
	World  World
}

func (h Host) sys() power.Sys { return power.Sys(h.Config.Power.Sysfs) }

// Users lists the logins and inhibitors. One that cannot be asked about counts as there.
func (h Host) Users(ctx context.Context) (users []scheduler.Reason) {
	if names, err := h.World.Logins(ctx); err != nil {
		users = append(users, reason.LoginsUnknown.Say("cannot tell who is logged in: %v", err))
	} else if len(names) > 0 {
		slices.Sort(names)
		users = append(users, reason.Login.Say("%s is logged in", strings.Join(slices.Compact(names), ", and ")))
	}
	if locks, err := h.World.SleepInhibitors(ctx); err != nil {
		users = append(users, reason.InhibitorsUnknown.Say("%v", err))
	} else if len(locks) > 0 {
		users = append(users, reason.Inhibitor.Say("sleep is inhibited by %s", strings.Join(locks, ", and by ")))
	}
	return users
}

// Unable says why the host cannot enter a state, or could not be woken from it.
// With byPeer, the caller vouches that a peer can wake it.
func (h Host) Unable(ctx context.Context, state power.State, byPeer bool) (unable []scheduler.Reason) {
	if err := h.canEnter(ctx, state); err != nil {
		unable = append(unable, reason.NoWayDown.Say("%v", err))
	}
	if err := h.ledger().tooNew; err != nil {
		unable = append(unable, reason.NewerFormat.Say("%v", err))
	}
	// Every way that is configured must work, since the bound on waiting may rest on any of them.
	var faults []error
	if h.Config.Power.WakeAfter.Duration > 0 {
		faults = append(faults, h.sys().CheckAlarm())
	}
	if h.Config.Power.WakeOnLAN != "" {
		faults = append(faults, h.sys().CheckWakeOnLAN(h.Config.Power.WakeOnLAN))
	}
	if faults == nil && !h.Config.Power.WokenByBMC && !byPeer {
		faults = append(faults, errors.New("nothing could wake the host; set power.wake_after, wake_on_lan or woken_by_bmc"))
	}
	for _, fault := range faults {
		if fault != nil {
			unable = append(unable, reason.NoWayToWake.Say("%v", fault))
		}
	}
	return unable
}

func (h Host) canEnter(ctx context.Context, state power.State) error {
	switch {
	case len(h.Config.Power.Down) > 0:
		return h.World.Runnable(h.Config.Power.Down)
	case h.Config.Power.Sysfs != h.World.Sysfs():
		return errors.New("power.sysfs is not this host's own, so only a command may take the host down; set power.down")
	}
	if err := h.World.CanReboot(ctx); err != nil {
		return fmt.Errorf("there is no way to go down: %w; set power.down to a command", err)
	}
	return h.sys().Supports(state)
}

// guests asks libvirt afresh.
func (h Host) guests(ctx context.Context) []scheduler.Reason {
	running, err := h.World.Guests(ctx, h.Config.Libvirt.URI)
	switch {
	case err != nil:
		return []scheduler.Reason{reason.GuestsUnknown.Say("cannot tell whether a guest runs: %v", err)}
	case running > 0:
		return []scheduler.Reason{hasGuests(running)}
	case h.sys().KVMInUse():
		return []scheduler.Reason{reason.Guests.Say("KVM is in use, by a guest that libvirt does not list")}
	}
	return nil
}

// Refusal is GoDown's error when its last look finds a reason to stay awake.
type Refusal []scheduler.Reason

func (r Refusal) Error() string { return scheduler.Explain(r) }

// GoDown sets the alarm, looks once more at blockers, logins, inhibitors and guests, and enters a
// state, by power.down if that is set. It returns when the host is awake again, with the seconds that
// it slept, which it adds to the energy saved. If the host powers off, it returns when ctx ends.
// The mode, a hold and the agent's other actions are for the caller to check.
func (h Host) GoDown(ctx context.Context, state power.State, byPeer bool) (slept float64, err error) {
	if shut := h.lookAgain(ctx, state, byPeer); len(shut) > 0 {
		return 0, Refusal(shut)
	}
	return h.goDown(ctx, state, h.costs(), func(context.Context) {})
}

// lookAgain makes the slow checks first. The blockers are a reboot's: what one would cut short, sleep would too.
func (h Host) lookAgain(ctx context.Context, state power.State, byPeer bool) []scheduler.Reason {
	return slices.Concat(h.World.Blockers(ctx, h.Config), h.Unable(ctx, state, byPeer), h.guests(ctx), h.Users(ctx))
}

func (h Host) goDown(ctx context.Context, state power.State, costs costs, announce func(context.Context)) (slept float64, err error) {
	if world, ok := h.World.(closer); ok {
		reopen, shut := world.closeToGuests(ctx, h.Config)
		defer func() {
			if state != power.Off || ctx.Err() == nil { // else the shutdown has begun
				reopen()
			}
		}()
		if len(shut) > 0 {
			return 0, Refusal(shut)
		}
	}
	book := h.ledger()
	if err := book.open(h.World.Clocks(), costs); err != nil {
		return 0, err
	}
	var alarm power.Alarm
	if after := h.Config.Power.WakeAfter.Duration; after > 0 {
		if alarm, err = h.sys().SetAlarm(state, after); err != nil {
			return 0, errors.Join(Refusal{reason.NoWayToWake.Say("%v", err)}, book.close(0))
		}
	}
	// The alarm is running, so the very last look must be short.
	look, cancel := context.WithTimeout(ctx, state.LeastSleep()/4)
	defer cancel()
	announce(look)
	if shut := h.guests(look); len(shut) > 0 {
		return 0, errors.Join(Refusal(shut), alarm.Clear(), book.close(0))
	}
	slept, err = h.enter(ctx, state)
	switch {
	case slept > 0:
		return slept, errors.Join(alarm.Clear(), book.close(slept))
	case ctx.Err() != nil: // the next start settles the account
		return 0, ctx.Err()
	}
	return 0, errors.Join(err, book.close(0)) // it may yet go down, so the alarm stays
}

// enter believes only the clocks: a command can succeed and do nothing, or return before the host is down.
func (h Host) enter(ctx context.Context, state power.State) (slept float64, err error) {
	const poll, leastSeen = 100 * time.Millisecond, 0.5
	before := h.World.Clocks()
	ctx, cancel := context.WithTimeout(ctx, h.Config.Power.DownTimeout.Duration)
	defer cancel()
	if argv := slices.Clone(h.Config.Power.Down); len(argv) > 0 {
		for i := range argv[1:] {
			argv[i+1] = strings.ReplaceAll(argv[i+1], "{state}", string(state))
		}
		err = h.World.Run(ctx, runbook.Command{Purpose: "down", Argv: argv, Log: filepath.Join(h.Config.StateDir, "down.log")})
	} else {
		err = state.Enter(ctx, h.World)
	}
	for {
		if slept := h.World.Clocks().Asleep - before.Asleep; slept >= leastSeen {
			return slept, nil
		} else if err != nil {
			return 0, err
		}
		select {
		case <-ctx.Done():
			err = fmt.Errorf("the host is still up %s after it was told to go down", units.Span(h.Config.Power.DownTimeout.Seconds()))
		case <-time.After(poll):
		}
	}
}

func hasGuests(n int) scheduler.Reason {
	return reason.Guests.Say("the host has %s", units.Counted(float64(n), "guest"))
}

// state is how the host goes down unless it is due for rejuvenation.
func (h Host) state() power.State { return power.State(h.Config.Power.State) }
