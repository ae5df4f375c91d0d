// Package scheduler decides what to do and when: state in, a decision and its reasons out.
// It is pure: no I/O, no clock, no globals. All times are in seconds.
package scheduler

import (
	"fmt"
	"slices"
	"strings"
)

// Step is what a decision comes to.
type Step string

// The steps, from the least pressing to the most.
const (
	// Leave means that nothing ages.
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
	// Signal is the one that calls for action first.
	Signal string
	// DueIn is the time until the action, when the step is Wait.
	DueIn   float64
	Reasons []Reason
}

// Reason is one ground for a decision.
type Reason struct {
	// Code stays the same while the figures in Text move.
	Code string
	Text string
}

// Has reports whether one of the reasons has a code.
func (d Decision) Has(code string) bool {
	return slices.ContainsFunc(d.Reasons, func(r Reason) bool { return r.Code == code })
}

// Explanation joins the reasons into one line.
func (d Decision) Explanation() string {
	texts := make([]string, len(d.Reasons))
	for i, reason := range d.Reasons {
		texts[i] = reason.Text
	}
	return strings.Join(texts, "; ")
}

func (d Decision) because(step Step, code, format string, args ...any) Decision {
	d.Step = step
	d.Reasons = append(d.Reasons, Reason{Code: code, Text: fmt.Sprintf(format, args...)})
	return d
}
