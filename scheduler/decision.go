// Package scheduler decides what to do and when: state in, a decision and its reasons out.
// It is pure: no I/O, no clock, no globals. All times are in seconds.
//
// There is a slow step and a fast one. In the background, after each fit of a target's learn.Record:
//
//	strategy, err := scheduler.Solve(ctx, known, scheduler.HostCosts(downtime), policy)  // SolveGuest for a guest
//	rows, err := strategy.Compare(ctx)  // optional: what to expect of each policy
//
// And each round, with the latest strategies in the Host:
//
//	rulings := settings.Decide(host)  // or rules.Decide(target), for one target
//
// The scheduler keeps no state. A timer's progress is in the record, counted in host time.
package scheduler

import (
	"fmt"
	"strings"

	"rejuvd/internal/reason"
	"rejuvd/internal/target"
)

// Step is what a decision comes to.
type Step string

// The steps, from the least pressing to the most.
const (
	// Leave means that nothing ages and nothing is planned. Under a strategy, the reasons say why.
	Leave Step = "leave"
	// Report means that something ages, but no action is called for.
	Report Step = "report"
	// Wait means that an action is planned for later.
	Wait Step = "wait"
	// Blocked means that an action is due, but a gate is shut.
	Blocked Step = "blocked"
	// Act means now.
	Act Step = "act"
)

// Decision is what to do about one target.
type Decision struct {
	Step Step
	// Signal is the one that calls for action first. It is empty where nothing ages, and only the policy does.
	Signal string
	// Culprit is the service that has the signal, where a reboot is its last resort. Signal then begins with its name.
	Culprit target.ID
	// DueIn is the time until the action, when the step is Wait. It is an estimate where it depends on the load.
	DueIn   float64
	Reasons []Reason
	// Gate is the code of the first reason that stops the action, or would when it is due.
	Gate string
	// Risk is nil unless an action is planned under a strategy, and a forecast or a rising hazard tells it.
	Risk *Risk
}

func (d Decision) planned() bool { return d.Step != Leave && d.Step != Report }

// Reason is one ground for a decision.
type Reason struct {
	// Code stays the same while the figures in Text move.
	Code string
	Text string
}

// Reasonf makes a reason, with its text formatted as by fmt.Sprintf.
func Reasonf(code, format string, args ...any) Reason {
	return Reason{Code: code, Text: fmt.Sprintf(format, args...)}
}

// Explain joins reasons into one line.
func Explain(reasons []Reason) string {
	texts := make([]string, len(reasons))
	for i, reason := range reasons {
		texts[i] = reason.Text
	}
	return strings.Join(texts, "; ")
}

// Has reports whether one of the reasons has a code.
func (d Decision) Has(code string) bool {
	return reason.Has(d.Reasons, reason.Code(code))
}

// Explanation joins the reasons into one line.
func (d Decision) Explanation() string { return Explain(d.Reasons) }

// Gist is the step and the reasons' codes. It stays the same while only the figures move.
func (d Decision) Gist() string {
	gist := string(d.Step)
	for _, reason := range d.Reasons {
		gist += " " + reason.Code
	}
	return gist
}

func (d Decision) because(step Step, code reason.Code, format string, args ...any) Decision {
	d.Step = step
	d.Reasons = append(d.Reasons, code.Say(format, args...))
	return d
}
