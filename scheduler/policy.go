package scheduler

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// PolicyName is the word for a policy in the config.
type PolicyName string

// The policies. Under each of them, a signal that is running out comes first.
const (
	// Optimal has an age threshold for each load.
	Optimal PolicyName = "optimal"
	// Fixed and Variable are Bruneo's timers, which count uptime and effective age.
	Fixed    PolicyName = "fixed"
	Variable PolicyName = "variable"
	// Idle is Garg's second policy: once due, it waits for a quiet host, up to a deadline.
	Idle PolicyName = "idle"
	// TwoThreshold acts past the soft age if peers have room, and past the hard age anyway.
	TwoThreshold PolicyName = "two-threshold"
	// Reliability is Rahme and Xu's: it acts when the chance of having lasted falls to a threshold.
	Reliability PolicyName = "reliability"
	// Forecast acts only on a signal that is running out.
	Forecast PolicyName = "forecast"
	// None is no policy to choose. It is the row for never rejuvenating in a comparison.
	None PolicyName = "none"
)

// policyNames lists the policies that can be chosen, the default first.
func policyNames() []PolicyName {
	return []PolicyName{Optimal, Fixed, Variable, Idle, TwoThreshold, Reliability, Forecast}
}

const (
	usualReliability = 0.99
	// Unless they are given, the soft age is this share of the best single one, and the deadline this multiple of that.
	softShare, deadlineFactor = 0.8, 1.5
)

// Policy is the operator's choice. The zero value is Optimal with no least interval.
type Policy struct {
	Name PolicyName
	// Interval is uptime for Fixed, and effective age for Variable, Idle and TwoThreshold, whose soft age it is.
	// 0 finds the best, and then nothing is planned without evidence of a rising hazard. One that is given is obeyed.
	Interval float64
	// Deadline is the effective age at which Idle and TwoThreshold wait no longer. 0 is 1.5 times the interval.
	Deadline float64
	// QuietGuests is the most guests with which Idle calls the host quiet.
	QuietGuests int
	// Reliability is the threshold of that policy; 0 is 0.99. With WeakestPart, of a target
	// and its Target.Others only the least reliable acts.
	Reliability float64
	WeakestPart bool
	// LeastInterval is the uptime, and the time since the last remedy, before which no policy acts. A forecast may.
	LeastInterval float64
	// SkipEmpty pauses the Fixed timer while there are no guests, and keeps Optimal from acting then, as in the paper.
	SkipEmpty bool
}

// validate names the first value that is impossible.
func (p Policy) validate() error {
	isTime := func(t float64) bool { return t >= 0 && !math.IsInf(t, 1) }
	switch {
	case !slices.Contains(policyNames(), cmp.Or(p.Name, Optimal)):
		return fmt.Errorf("there is no policy %q; choose one of %q", p.Name, policyNames())
	case !isTime(p.Interval) || !isTime(p.Deadline) || !isTime(p.LeastInterval) || p.QuietGuests < 0:
		return errors.New("the interval, the deadline, the least interval and the quiet guest count must each be 0 or more")
	case p.Deadline > 0 && p.Deadline < p.Interval:
		return errors.New("the deadline comes before the interval; raise it, or leave it out")
	case !(p.Reliability >= 0 && p.Reliability < 1):
		return fmt.Errorf("the reliability is %v; it must be between 0 and 1, such as %v", p.Reliability, usualReliability)
	}
	return nil
}

// given says that the operator has set the times, so that they need no evidence.
func (p Policy) given() bool {
	switch p.Name {
	case Fixed, Variable:
		return p.Interval > 0
	case Idle, TwoThreshold:
		return p.Interval > 0 || p.Deadline > 0
	}
	return false
}
