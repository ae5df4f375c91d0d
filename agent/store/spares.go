package store

import (
	"slices"
	"time"
)

// SwitchOver is the progress of an action that replaces a service's guests by cold spares.
// The newest one of each service is never pruned, since it holds the roles.
type SwitchOver struct {
	Service string `json:"service"`
	// URI, the times and the parts' commands are copied from the config, so that a change there cannot strand a swap.
	URI            string        `json:"uri"`
	Overlap        time.Duration `json:"overlap_ns"`
	CheckTimeout   time.Duration `json:"check_timeout_ns"`
	CommandTimeout time.Duration `json:"command_timeout_ns"`
	// Parts are all of the service's, renewed or not.
	Parts []Part `json:"parts"`
	// Swaps take place in order. None begins after a failure.
	Swaps   []Swap `json:"swaps"`
	Failure string `json:"failure,omitempty"`
	Aborted bool   `json:"aborted,omitempty"`
}

// Clone returns a copy whose parts and swaps may be replaced.
func (s *SwitchOver) Clone() *SwitchOver {
	if s == nil {
		return nil
	}
	clone := *s
	clone.Parts, clone.Swaps = slices.Clone(s.Parts), slices.Clone(s.Swaps)
	return &clone
}

// Part is one part of a service. Its lists are never changed in place.
type Part struct {
	Name   string   `json:"name"`
	Check  []string `json:"check"`
	Switch []string `json:"switch"`
	// Configured are the roles in the config, and Roles those that the guests have now.
	Configured Roles `json:"configured"`
	Roles      Roles `json:"roles"`
}

// Roles say what each guest of a part is. The first cold spare is the next to start.
type Roles struct {
	Primary string   `json:"primary"`
	Hot     []string `json:"hot,omitempty"`
	Cold    []string `json:"cold"`
}

// Live lists the guests that should run, the primary first.
func (r Roles) Live() []string { return append([]string{r.Primary}, r.Hot...) }

// Swap gives one guest's role to a cold spare.
type Swap struct {
	Part string `json:"part"`
	// Primary is false for the renewal of a hot spare, which moves no traffic.
	Primary bool   `json:"primary,omitempty"`
	Old     Member `json:"old"`
	New     Member `json:"new"`
	// Serving had the traffic before: Old, or a hot spare if Old was down.
	Serving Member   `json:"serving,omitzero"`
	Step    SwapStep `json:"step"`
	// Exposed is set before the switch command first runs. From then on, New may have the traffic.
	Exposed bool `json:"exposed,omitempty"`
	// Autostart is Old's, and passes to New.
	Autostart bool   `json:"autostart,omitempty"`
	Note      string `json:"note,omitempty"`
}

// Member is one guest of a part.
type Member struct {
	Name     string `json:"name"`
	UUID     string `json:"uuid"`
	ForceOff bool   `json:"force_off,omitempty"`
}

// SwapStep is where a swap stands. Each is journaled before it begins.
type SwapStep string

// The steps. The roles change as SwapRetiring is journaled, and there is no way back from there.
const (
	SwapWaiting     SwapStep = "waiting"
	SwapStarting    SwapStep = "starting"
	SwapSwitching   SwapStep = "switching"
	SwapOverlapping SwapStep = "overlapping"
	SwapRetiring    SwapStep = "retiring"
	SwapDone        SwapStep = "swapped"

	SwapReverting   SwapStep = "reverting"
	SwapWithdrawing SwapStep = "withdrawing"
	SwapWithdrawn   SwapStep = "withdrawn"
	// SwapStranded means that it needs an operator. Note says why.
	SwapStranded SwapStep = "stranded"
)

// holdersOfRoles are the ids of the actions that must not be pruned.
func holdersOfRoles(actions *table[Action]) (ids []uint64) {
	var services []string
	for i := len(actions.rows) - 1; i >= 0; i-- {
		if book := actions.rows[i].value.SwitchOver; book != nil && !slices.Contains(services, book.Service) {
			services, ids = append(services, book.Service), append(ids, actions.rows[i].id)
		}
	}
	return ids
}
