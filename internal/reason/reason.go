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
	Forecast      Code = "forecast"
	NoLimit       Code = "no_limit"
	BeyondHorizon Code = "beyond_horizon"
	NoRemedy      Code = "no_remedy"
	Policy        Code = "policy"
	Evidence      Code = "evidence"
	NoEvidence    Code = "no_evidence"
	ForecastOnly  Code = "forecast_only"
	DoesNotPay    Code = "does_not_pay"
	NoTrend       Code = "no_trend"
	NotWeakest    Code = "not_weakest"
	Young         Code = "young"
	Due           Code = "due"
	NotDue        Code = "not_due"
	Cheapest      Code = "cheapest"
	Confirming    Code = "confirming"
	Requested     Code = "requested"
	Window        Code = "window"
	NoWindow      Code = "no_window"
	WindowBroken  Code = "window_broken"
	LeastInterval Code = "least_interval"
	Solving       Code = "solving"
)

// Early is for an alarm that rests on too little for a remedy that guests notice.
const Early Code = "early"

// The agent's own gates.
const (
	Observe     Code = "observe"
	Ineffective Code = "ineffective"
	Retry       Code = "retry"
	Budget      Code = "budget"
	Hold        Code = "hold"
	Journal     Code = "journal"
	Busy        Code = "busy"
	Acting      Code = "acting"
	Stranded    Code = "stranded"
	GoingDown   Code = "going_down"
	Stopping    Code = "stopping"
)

// The safety checks.
const (
	Fate           Code = "fate"
	Blocker        Code = "blocker"
	Command        Code = "command"
	Reboot         Code = "reboot"
	Inhibitor      Code = "inhibitor"
	Comeback       Code = "comeback"
	Libvirt        Code = "libvirt"
	Guest          Code = "guest"
	GuestJobs      Code = "guest_jobs"
	GuestsUnknown  Code = "guests_unknown"
	UnmanagedGuest Code = "unmanaged_guest"
	Collateral     Code = "collateral"
	Disk           Code = "disk"
	Memory         Code = "memory"
)

// The fleet.
const (
	Fleet       Code = "fleet"
	NoSlot      Code = "fleet_slot"
	Unreachable Code = "fleet_unreachable"
	MakingRoom  Code = "fleet_room"
)

// An idle host: its sleep, and the speed of its processors.
const (
	Idle              Code = "idle"
	Guests            Code = "guests"
	Login             Code = "login"
	LoginsUnknown     Code = "logins_unknown"
	InhibitorsUnknown Code = "inhibitors_unknown"
	NoWayDown         Code = "no_way_down"
	NoWayToWake       Code = "no_way_to_wake"
	NewerFormat       Code = "newer_format"
	Changed           Code = "changed"
	NoSaving          Code = "no_saving"
	Wait              Code = "wait"
	BreakEven         Code = "break_even"
	Model             Code = "model"
	Calm              Code = "calm"
	Undecided         Code = "undecided"
	Config            Code = "config"
	Cannot            Code = "cannot"
)

// Which hosts of a fleet go down, and which wake.
const (
	Spare        Code = "spare"
	Forced       Code = "forced"
	Needed       Code = "needed"
	Settling     Code = "settling"
	MaxDown      Code = "max_down"
	NoRoom       Code = "no_room"
	LastAwake    Code = "last_awake"
	WakingFirst  Code = "waking_first"
	NoneToWake   Code = "none_to_wake"
	MayNotSleep  Code = "may_not_sleep"
	NoneMaySleep Code = "none_may_sleep"
)

// Autostart is for a guest that a boot would start a second time.
const Autostart Code = "autostart"
