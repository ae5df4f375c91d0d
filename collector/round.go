// Package collector reads the signals of a host, its services and its guests.
package collector

import (
	"time"

	"rejuvd/internal/units"
)

// Round is what one pass over every source found.
type Round struct {
	// Targets are those that run now and could be read.
	Targets []Target
	// Unread names targets that may still run but could not be read, so that
	// their silence is not taken for their end.
	Unread []string
	// Guests is nil while libvirt gives no fresh answer.
	Guests *Guests
	// GuestsUnknown is set when libvirt is configured but gave no fresh list,
	// so that a guest missing from Targets may still run.
	GuestsUnknown bool
	// CrashedGuests names those that libvirt has seen end in a crash since its last answer.
	CrashedGuests []string
	// OOMKilled says that the kernel has killed a process for want of memory since the last round.
	OOMKilled bool
	// Consumers is filled only in the rounds that scan for them.
	Consumers []Consumer
	// Sources has an entry for every source, in a fixed order.
	Sources []Source
}

// Target is the host, a service or a guest.
type Target struct {
	// Name is "host", or a kind and a name, such as "service:libvirtd" or "guest:db".
	Name string
	// Instance changes whenever the target starts anew or re-executes, and at no other time.
	Instance string
	// Age is how long the target has run, or 0 if that is not known.
	Age time.Duration
	// Process is the main process of a service or a guest.
	Process Process
	// Unit is the systemd service whose main process this is, if any.
	Unit     string
	Readings []Reading
	// The daemon that serves libvirt has Answered in this round, or is Silent past its deadline, or neither.
	Answered, Silent bool
	// Unlisted is set for what is watched only because it runs. It is never acted on.
	Unlisted bool
	// Pattern is that of the watch which stands for this unit among others, if one does.
	Pattern string
}

// Process identifies a process even where its id is reused.
type Process struct {
	PID int
	// StartTicks is field 22 of /proc/PID/stat.
	StartTicks uint64
	// Command is the kernel's short name for it, such as "virtlogd".
	Command string
}

// Reading is one signal's value now.
type Reading struct {
	// Signal is a name such as "memory" or "descriptors".
	Signal string
	Unit   units.Unit
	Value  float64
	// Limit is where the resource runs out, or 0 if that is not known.
	Limit float64
	// Negligible is growth too small to matter for this signal on this host.
	Negligible float64
	// Context is set for signals that are stored but never judged as aging.
	Context bool
	// SkipsRounds is how many rounds pass without a reading of it, even when all is well.
	SkipsRounds int
	// Edition counts the changes of the signal's meaning. Each has a series of its own, so that an upgrade shows no step.
	Edition int
	// Breakdown may be nil. Nothing changes it once the round has ended.
	Breakdown *Breakdown
	// Culprit is what to look at, where the reading itself tells: the fullest bridge, the file that grows.
	Culprit string
	// Cure is what the agent can do about it. Advice, in whole sentences, is what an operator can.
	Cure   Cure
	Advice string
}

// Cure says which remedy frees a resource.
type Cure int

// The cures.
const (
	// ByRemedy is the target's own: a restart, a renewal or a reboot.
	ByRemedy Cure = iota
	// ByListedReboot is a reboot, but only where the config lists the signal.
	ByListedReboot
	// ByHand is none of the agent's.
	ByHand
)

// Breakdown says what a reading is made of, so that the part that grows can be named.
type Breakdown struct {
	// Kinds are named in words, such as "page tables". Holders are named as targets, such as "process:worker".
	Kinds, Holders []Part
}

// Part is some of a reading, in the reading's unit.
type Part struct {
	Name string
	// PID is 0 unless the part is one process.
	PID   int
	Value float64
	// Capped is set for a kind that has a bound of its own, and so cannot exhaust the host.
	Capped bool
}

// Guests is the load on the hypervisor.
type Guests struct {
	// Running counts the guests that have a process, paused ones included.
	Running int
	// Started counts the starts seen since the previous round that had Guests.
	Started int
}

// Consumer is one of the largest users of the host's own memory.
type Consumer struct {
	// Name is "process:COMMAND", summed over the unwatched processes of that name, "slab:CACHE" or "vmalloc:CALLER".
	Name  string
	Bytes float64
}

// Source is the health of one source of signals.
type Source struct {
	// Name is, for instance, "memory", "libvirt" or "watch:ovs".
	Name string
	// Problem says what is missing, why, and how to fix it. It is empty when all is well.
	Problem string
	Took    time.Duration
}
