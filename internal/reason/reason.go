// Package reason lists the codes of the reasons that decisions carry. Scripts read them, so none ever changes.
package reason

import (
	"fmt"
	"slices"
)

// Code stays the same while the figures in a reason's text move.
type Code string

// Reason can be assigned to and from a scheduler.Reason.
type Reason = struct{ Code, Text string }

// Say makes a reason, with its text formatted as by fmt.Sprintf.
func (c Code) Say(format string, args ...any) Reason {
	return Reason{string(c), fmt.Sprintf(format, args...)}
}

// Is reports whether a reason has one of the codes.
func Is(r Reason, codes ...Code) bool { return slices.Contains(codes, Code(r.Code)) }

// Has reports whether any of the reasons has one of the codes.
func Has[R ~Reason](reasons []R, codes ...Code) bool {
	return slices.ContainsFunc(reasons, func(r R) bool { return Is(Reason(r), codes...) })
}

// Why a remedy is due, or is not.
const (
	Forecast, NoLimit, BeyondHorizon, NoRemedy   Code = "forecast", "no_limit", "beyond_horizon", "no_remedy"
	Policy, Evidence, NoEvidence, ForecastOnly   Code = "policy", "evidence", "no_evidence", "forecast_only"
	DoesNotPay, NoTrend, NotWeakest, Young       Code = "does_not_pay", "no_trend", "not_weakest", "young"
	Due, NotDue, Cheapest, Confirming, Requested Code = "due", "not_due", "cheapest", "confirming", "requested"
	Window, NoWindow, WindowBroken               Code = "window", "no_window", "window_broken"
	LeastInterval, Solving                       Code = "least_interval", "solving"
)

// The agent's own gates.
const (
	Observe, Ineffective, Retry, Budget, Hold, Journal Code = "observe", "ineffective", "retry", "budget", "hold", "journal"
	Busy, Acting, Stranded, GoingDown, Stopping        Code = "busy", "acting", "stranded", "going_down", "stopping"
)

// The safety checks.
const (
	Fate, Blocker, Command, Reboot, Inhibitor, Comeback      Code = "fate", "blocker", "command", "reboot", "inhibitor", "comeback"
	Libvirt, Guest, GuestJobs, GuestsUnknown, UnmanagedGuest Code = "libvirt", "guest", "guest_jobs", "guests_unknown", "unmanaged_guest"
	Collateral, Disk, Memory                                 Code = "collateral", "disk", "memory"
)

// The fleet.
const (
	Fleet, NoSlot, Unreachable, MakingRoom Code = "fleet", "fleet_slot", "fleet_unreachable", "fleet_room"
)

// An idle host: its sleep, and the speed of its processors.
const (
	Idle, Guests, Login, LoginsUnknown, InhibitorsUnknown Code = "idle", "guests", "login", "logins_unknown", "inhibitors_unknown"
	NoWayDown, NoWayToWake, NewerFormat, Changed          Code = "no_way_down", "no_way_to_wake", "newer_format", "changed"
	NoSaving, Wait, BreakEven, Model                      Code = "no_saving", "wait", "break_even", "model"
	Calm, Undecided, Config, Cannot                       Code = "calm", "undecided", "config", "cannot"
)

// Which hosts of a fleet go down, and which wake.
const (
	Spare, Forced, Needed, Settling, MaxDown, NoRoom              Code = "spare", "forced", "needed", "settling", "max_down", "no_room"
	LastAwake, WakingFirst, NoneToWake, MayNotSleep, NoneMaySleep Code = "last_awake", "waking_first", "none_to_wake", "may_not_sleep", "none_may_sleep"
)

// Autostart is for a guest that a boot would start a second time.
const Autostart Code = "autostart"
