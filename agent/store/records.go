package store

import "time"

// Moment is a time on two clocks. Only Host is ever used to measure or to wait.
type Moment struct {
	// Host counts the seconds that the host has been awake, summed over its boots.
	// Neither a step of the wall clock nor a suspend moves it.
	Host float64 `json:"host"`
	// Wall is for people to read.
	Wall time.Time `json:"wall"`
}

// Boot ties the kernel's monotonic clock in one boot to host time.
type Boot struct {
	ID string `json:"id"`
	// Offset is the host time at which this boot's monotonic clock read zero.
	Offset float64 `json:"offset"`
}

// Ending says how an epoch ended.
type Ending string

// The ways in which an epoch ends.
const (
	Rejuvenated Ending = "rejuvenated"
	Reexecuted  Ending = "re-executed"
	Stopped     Ending = "stopped"
	Crashed     Ending = "crashed"
	Rebooted    Ending = "rebooted"
)

// Epoch is one run of a target, from its start to its end.
type Epoch struct {
	ID       uint64 `json:"id"`
	Target   string `json:"target"`
	Instance string `json:"instance"`
	BootID   string `json:"boot_id"`
	Start    Moment `json:"start"`
	// End is nil while the target runs.
	End    *Moment `json:"end,omitempty"`
	Ending Ending  `json:"ending,omitempty"`
	// Failure is the evidence of one. A hang sets it while the target still runs.
	Failure      string        `json:"failure,omitempty"`
	Reclassified *Reclassified `json:"reclassified,omitempty"`
}

// Reclassified is an operator's word on how an epoch ended.
type Reclassified struct {
	Failed bool   `json:"failed"`
	Reason string `json:"reason"`
}

// Failed says that the epoch counts as a failure. Any other is censored.
func (e Epoch) Failed() bool {
	if e.Reclassified != nil {
		return e.Reclassified.Failed
	}
	return e.Ending == Crashed || e.Failure != ""
}

// Outcome is where an action stands.
type Outcome string

// An action is journaled as Running before it touches anything.
const (
	Running     Outcome = "running"
	Done        Outcome = "done"
	Ineffective Outcome = "ineffective"
	Failed      Outcome = "failed"
	Aborted     Outcome = "aborted"
)

// Action is one attempt to rejuvenate a target. Budgets are counted from these.
type Action struct {
	ID     uint64 `json:"id"`
	Target string `json:"target"`
	// Instance is the run of the target that the action set out to replace.
	Instance string `json:"instance"`
	BootID   string `json:"boot_id"`
	Remedy   string `json:"remedy"`
	// Requested is set when an operator asked for it.
	Requested bool    `json:"requested"`
	Reason    string  `json:"reason"`
	Start     Moment  `json:"start"`
	End       *Moment `json:"end,omitempty"`
	Outcome   Outcome `json:"outcome"`
	Detail    string  `json:"detail,omitempty"`
	// Effects are the signals that the action should lower.
	Effects []Effect `json:"effects,omitempty"`
	// Culprit is the target that has those signals, where a reboot is the last resort for another.
	Culprit string `json:"culprit,omitempty"`
	// KeptProcess means that the remedy left the same process running.
	KeptProcess bool `json:"kept_process,omitempty"`
	// DidNotHelp marks a failure in which the remedy took place, and was also ineffective.
	DidNotHelp bool `json:"did_not_help,omitempty"`
	// Settled names the guests that it stranded, and that have been started or dismissed since.
	Settled []string `json:"settled,omitempty"`
	// Runbook is set for a reboot and for the renewal of a guest.
	Runbook *Runbook `json:"runbook,omitempty"`
	// SwitchOver is set for a service with spare guests.
	SwitchOver *SwitchOver `json:"switch_over,omitempty"`
}

// Effect is one signal before and after an action.
type Effect struct {
	Signal string  `json:"signal"`
	Unit   string  `json:"unit"`
	Before float64 `json:"before"`
	// Goal is the value that the signal must fall below. It is nil for a signal that was not aging.
	Goal  *float64 `json:"goal,omitempty"`
	After *float64 `json:"after,omitempty"`
}

// Event is something that an operator may want to read about later.
type Event struct {
	At      Moment `json:"at"`
	Kind    string `json:"kind"`
	Target  string `json:"target,omitempty"`
	Signal  string `json:"signal,omitempty"`
	Message string `json:"message"`
}

// SeriesKey names one signal of one target within one epoch.
type SeriesKey struct {
	Target string
	Signal string
	// Instance is that of the epoch, so that samples stay apart even if the journal is lost.
	Instance string
}

// Point is one sample, or several rolled up into one.
type Point struct {
	// At is the mean time of the samples.
	At             Moment
	Mean, Min, Max float64
	// Load is the mean number of guests, and Starts the running count of guest starts. NaN is unknown.
	Load, Starts float64
}
