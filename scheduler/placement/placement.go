// Package placement consolidates a group of hosts, and makes room for those that are due for
// rejuvenation (Fakhrolmobasheri et al. 2018). When a host is due is for its own policy to say:
// the paper's two thresholds of age are the scheduler's TwoThreshold.
//
// It is pure, and the order of the hosts does not matter, so every host that reads the same
// published states comes to the same plan.
//
// Each host calls [Rules.Decide] now and then, and carries out its part of the plan:
//
//   - [Rejuvenate], for itself: take a slot, publish [Rejuvenating], and go on as for any reboot.
//   - [PowerDown], for itself: take a slot, publish [Emptying], and move its guests to their
//     [Targets]. Then read the states afresh and decide again. Unless the plan says [Stay],
//     publish [Asleep], give the slot back, and go down. Publishing before reading is what keeps
//     the reserve when two hosts began from different views.
//   - [Stay], for itself: stop emptying, publish [Awake], and give the slot back.
//   - [Wake], for a peer: mark it [Waking], atomically, so that only one host goes on to send the signal.
//
// Times are in seconds. Room is in bytes of guest memory.
package placement

import "rejuvd/scheduler"

// State is what a host is doing.
type State string

// Only an Awake host offers room. Emptying and Rejuvenating hosts hold a slot.
const (
	Awake State = "awake"
	// Emptying is on the way to Asleep.
	Emptying State = "emptying"
	// Rejuvenating lasts while the host holds its slot, even if it has fallen silent.
	Rejuvenating State = "rejuvenating"
	// Asleep is suspended or off, on purpose.
	Asleep State = "asleep"
	// Waking was asked to wake, and has not been heard from yet.
	Waking State = "waking"
	// Lost is silent for no known reason. A state that is not listed here counts as Lost.
	Lost State = "lost"
)

// Host is what one host has published. No zero value permits anything.
type Host struct {
	Name  string
	State State
	// For is how long it has been in that state.
	For float64
	// Room is what it can still take, less what peers have reserved. A sleeper gives what it will offer once awake.
	Room float64
	// Used is what its guests take, less those for which a peer's room is already reserved.
	Used float64
	// Age is 0 after a boot, and 1 when rejuvenation is due.
	Age float64

	// MayRejuvenate and MaySleep say that the host's own gates are open: mode, hold, window, budget,
	// logins, inhibitors. MaySleep also needs a target for each of its guests. Only the chosen host acts,
	// so one that would refuse must say so here, or it stands in the way of the next.
	MayRejuvenate, MaySleep bool
	// Wakeable means that its peers have a way to wake it. WakesPeers means that it would wake them.
	Wakeable, WakesPeers bool
	// Woken is set while it is Awake after a sleep or a Stay, and not after a rejuvenation.
	Woken bool
	// WakeFailed is set while it is Waking if the signal could not be sent, so that nobody waits for it.
	WakeFailed bool
}

// Spare is what the host adds to its group's free room. It is negative for one whose guests need a place.
func (h *Host) Spare() float64 {
	switch h.State {
	case Awake:
		return h.Room
	case Emptying, Rejuvenating:
		return -h.Used
	}
	return 0
}

// Rules are the same on every host of a group.
type Rules struct {
	// PowerDown alone is the paper's mode 1, Rejuvenate alone its mode 2, and both its mode 3.
	// Sleepers are woken in any mode.
	PowerDown, Rejuvenate bool
	// MaxDown is the most hosts that may be Emptying or Rejuvenating at once.
	MaxDown int
	// MinAwake is the fewest hosts that stay awake. One that wakes its peers always does.
	MinAwake int
	// Reserve is the room kept free on the hosts that are awake. Below it, sleepers are woken.
	// A host is powered down only if Reserve and Margin both remain, and nobody woke within Settle.
	Reserve, Margin, Settle float64
	// WakeTimeout is how long a host may take to wake. One that took longer is asked again
	// RetryWake after it was last asked, if the other sleepers are not enough.
	WakeTimeout, RetryWake float64
}

// Action is what a host is to do, or have done to it.
type Action string

// The package's documentation says how to carry each one out.
const (
	Rejuvenate Action = "rejuvenate"
	PowerDown  Action = "power_down"
	Stay       Action = "stay"
	Wake       Action = "wake"
)

// Move is one action, and the reason for it.
type Move struct {
	Host   string
	Action Action
	Reason scheduler.Reason
}

// Plan is what the group should do now.
type Plan struct {
	// Moves has at most one for each host.
	Moves []Move
	// Unwoken are the hosts that were asked to wake and did not, for the operator to look at.
	Unwoken []string
	// Reasons say why no more is done.
	Reasons []scheduler.Reason
}

// For returns a host's move, whose Action is empty if it has none.
func (p Plan) For(host string) Move {
	for _, move := range p.Moves {
		if move.Host == host {
			return move
		}
	}
	return Move{Host: host}
}
