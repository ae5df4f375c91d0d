package scheduler

import (
	"cmp"
	"slices"
	"time"

	"rejuvd/internal/target"
)

// Host is all that is known of a host, its services and its guests.
type Host struct {
	Subjects []Subject
	Now      time.Time
	// RebootTakes is how long a whole rejuvenation of the host should take.
	RebootTakes float64
	// Obstacles stop every action.
	Obstacles []Reason
}

// Subject is one target. Of its Target, Decide fills in Now, Takes and Others, and adds to Obstacles and NoRemedy.
type Subject struct {
	ID target.ID
	Target
	// OnRequest says why the config lets only an operator use its remedy, if that is so.
	OnRequest string
	// MayReboot lets the agent reboot a guest, which alone cures what ages inside it.
	MayReboot bool
	// OutlivedRemedy is set for a service whose last remedy neither helped nor ended its process.
	OutlivedRemedy bool
	// Checked are the obstacles that its last safety checks found. They count for as long as its remedy stays due.
	Checked []Reason
	// UnderWay means that its remedy is being carried out, so that there is nothing to decide.
	UnderWay bool
	// Withheld are the signals that age but call for no remedy. They are only reported.
	Withheld []WithheldSignal
}

// WithheldSignal is one that its target's remedy would not free, or may not be used for.
type WithheldSignal struct {
	AgingSignal
	Why string
}

// Ruling is the decision on one subject.
type Ruling struct {
	ID target.ID
	Decision
	// Due means that only its safety checks stand before the remedy, and Next that no gentler one must come first.
	Due, Next bool
	// NoRemedy says why the agent may not cure the subject, and is empty if it may. Remedy is what it would call that.
	NoRemedy, Remedy string
}

// Decide is the whole decision for a host. The host's own ruling comes last, since a restart that is due comes before a reboot.
func (s Settings) Decide(host Host) []Ruling {
	rulings := make([]Ruling, 0, len(host.Subjects))
	restartIsDue := false
	for _, isHost := range []bool{false, true} {
		for _, subject := range host.Subjects {
			if subject.UnderWay || isHost != (subject.ID == target.TheHost) {
				continue
			}
			rules, state := s.Rules(subject.ID.Kind), s.stateOf(subject, host)
			ruling := Ruling{ID: subject.ID, Decision: rules.Decide(state), NoRemedy: state.NoRemedy, Remedy: rules.Remedy}
			if ruling.Step == Leave && len(subject.Withheld) > 0 {
				ruling.Decision = rules.onlyReport(subject.Withheld)
			}
			ruling.Due = ruling.Step == Act
			ruling.Next = ruling.Due && (!isHost || !restartIsDue)
			if ruling.Due && len(subject.Checked) > 0 {
				state.Obstacles = slices.Concat(state.Obstacles, subject.Checked)
				ruling.Decision = rules.Decide(state)
			}
			restartIsDue = restartIsDue || ruling.Step == Act && subject.ID.Kind == target.Service
			rulings = append(rulings, ruling)
		}
	}
	return rulings
}

// onlyReport speaks of the signal that runs out first.
func (r Rules) onlyReport(withheld []WithheldSignal) Decision {
	signals := make([]AgingSignal, len(withheld))
	for i, signal := range withheld {
		signals[i] = signal.AgingSignal
	}
	first := r.mostUrgent(signals).Name
	at := slices.IndexFunc(signals, func(s AgingSignal) bool { return s.Name == first })
	return r.byForecast(Target{Aging: signals[at : at+1], NoRemedy: withheld[at].Why})
}

func (s Settings) stateOf(subject Subject, host Host) Target {
	state := subject.Target
	state.Now, state.Obstacles = host.Now, slices.Concat(host.Obstacles, subject.Obstacles)
	state.NoRemedy = cmp.Or(subject.NoRemedy, subject.OnRequest)
	if subject.ID == target.TheHost {
		state.Takes, state.Aging = host.RebootTakes, slices.Concat(state.Aging, escalated(host.Subjects))
	}
	if subject.ID.Kind == target.Guest && !subject.MayReboot && state.NoRemedy == "" && len(state.Aging) > 0 {
		if outside := slices.DeleteFunc(slices.Clone(state.Aging), func(a AgingSignal) bool { return a.Inside }); len(outside) > 0 {
			state.Aging = outside
		} else {
			state.NoRemedy = `only a reboot of the guest would help, and its rule does not say renew = "reboot"`
		}
	}
	if state.Strategy != nil && state.Strategy.Policy.Name == Reliability {
		state.Others = s.partsBeside(subject, host.Subjects)
	}
	return state
}

// worthAReboot are the signals of a service for which a reboot is the last resort.
var worthAReboot = []string{"memory", "descriptors", "threads"}

// escalated lists the signals that only a reboot can help: their service's remedy did not, and it left
// the same process running. Where a fresh process did not help, neither would a fresh boot.
func escalated(subjects []Subject) (signals []AgingSignal) {
	for _, subject := range subjects {
		if !subject.OutlivedRemedy || subject.OnRequest != "" {
			continue
		}
		for _, signal := range subject.Aging {
			if slices.Contains(worthAReboot, signal.Name) && !signal.Capped {
				signal.Of = subject.ID
				signals = append(signals, signal)
			}
		}
	}
	return signals
}

// partsBeside lists the host and its services, but for one. A part that the agent
// may not renew is left out: it would stay the weakest, and hold up all the others.
func (s Settings) partsBeside(own Subject, subjects []Subject) (parts []Part) {
	runsOut := Rules{Horizon: s.Horizon}.withinHorizon
	for _, other := range subjects {
		if other.ID == own.ID || other.ID.Kind == target.Guest || other.Strategy == nil || !other.Strategy.Known.Lifetime.Rising() ||
			other.OnRequest != "" || other.NoRemedy != "" && own.Strategy.Policy.WeakestPart {
			continue
		}
		parts = append(parts, Part{Name: other.ID.String(), Strategy: other.Strategy, Progress: other.Progress, Aging: slices.ContainsFunc(other.Aging, runsOut)})
	}
	return parts
}
