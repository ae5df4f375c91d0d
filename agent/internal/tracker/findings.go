package tracker

import (
	"cmp"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// The signals that are treated apart.
const (
	Memory      = "memory"
	GuestMemory = "guest_memory"
)

// Findings are all that is known of the targets at one moment. Nothing changes them afterwards.
type Findings struct {
	Now    store.Moment
	BootID string
	Round  collector.Round
	// Starts counts the guest starts seen in this boot.
	Starts int
	// Targets are in the order of their names.
	Targets []Target
	// StaleAfter is how long a reading counts.
	StaleAfter float64
}

// Target is one run of the host, a service or a guest.
type Target struct {
	ID      target.ID
	Epoch   store.Epoch
	Process collector.Process
	Unit    string
	// Unlisted is set for what no config names. Its epoch is journaled, and has an ID, only once it ages.
	Unlisted bool
	// Pattern is that of the watch which stands for this unit among others, if one does.
	Pattern string
	// Seen is the last round in which it could be read.
	Seen    store.Moment
	Signals []Signal
	// Cured is when a remedy last helped without ending this run. Earlier samples are not judged.
	Cured *store.Moment
	// OutlivedRemedy means that its last remedy, in any boot, neither helped nor ended its process.
	OutlivedRemedy bool
	// Renew is the word in a guest's rule. AgesInside is true of a guest that the agent may reboot, and that needs it.
	Renew      string
	AgesInside bool
}

// Signal is one series of a target, with the verdict on it.
type Signal struct {
	collector.Reading
	ReadAt     float64
	Stale      bool
	Assessment estimator.Assessment
	// AgingSince is when the verdict last changed.
	AgingSince float64
	// Blame is only for the host.
	Blame Blame
	// Withheld says why it calls for no remedy of the agent's.
	Withheld string
	// Growing is zero unless the signal ages.
	Growing Growing
	// Outline sketches the Span seconds that were judged.
	Outline []float64
	Span    float64

	// judgedAt is the time of the last sample that the assessment saw.
	judgedAt, nextJudged float64
	// judgedValue is that sample.
	judgedValue float64
	// announced is set while the journal says that the signal ages.
	announced     bool
	toldExhausted bool
	// hadRoomAt is when it was last judged below its limit.
	hadRoomAt float64
	// baseline is what growth is measured from, and nextBaseline takes its place in time.
	baseline, nextBaseline baseline
}

// Ages is true of a signal that ages, and that its target's remedy would free.
func (s Signal) Ages() bool { return s.Assessment.Verdict == estimator.Aging && s.Withheld == "" }

// Explanation is the reason for the verdict, and for growth also where it lies.
func (s Signal) Explanation() string {
	if s.Assessment.Verdict != estimator.Aging {
		return s.Assessment.Reason
	}
	reason := s.Growing.Explain(s.Blame.Explain(s.Assessment.Reason))
	if s.Culprit != "" {
		reason += " Look at " + s.Culprit + "."
	}
	return reason
}

// Find returns nil for a target that does not run.
func (f Findings) Find(id target.ID) *Target {
	if at, found := slices.BinarySearchFunc(f.Targets, id, func(t Target, id target.ID) int { return byName(t.ID, id) }); found {
		return &f.Targets[at]
	}
	return nil
}

func byName(x, y target.ID) int {
	return cmp.Or(cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Name, y.Name))
}

// Signal returns nil for one that the target does not have.
func (t *Target) Signal(name string) *Signal {
	if at := slices.IndexFunc(t.Signals, func(s Signal) bool { return s.Signal == name }); at >= 0 {
		return &t.Signals[at]
	}
	return nil
}

// IsReplacedBy is true if an action, which may be nil, set out to end this run.
func (t *Target) IsReplacedBy(action *store.Action) bool {
	return action != nil && action.Target == t.Epoch.Target && action.Instance == t.Epoch.Instance
}

// Findings has each verdict as of now: its forecast has run down, and without fresh readings it is unknown.
func (k *Tracker) Findings() Findings {
	now := k.loop.Now
	found := Findings{Now: now, BootID: k.loop.BootID, Round: k.round, Starts: k.starts, StaleAfter: k.staleAfter(), Targets: make([]Target, 0, len(k.runs))}
	for _, r := range k.runs {
		t := r.Target
		t.Signals, t.OutlivedRemedy = slices.Clone(t.Signals), k.outlivedRemedy[t.ID]
		for i := range t.Signals {
			t.Signals[i].advance(now.Host, found.StaleAfter)
			t.Signals[i].Withheld = k.withheld(&t.Signals[i])
		}
		if s := t.Signal(GuestMemory); s != nil && s.Ages() && s.Assessment.Forecast != nil && t.Renew == configs.RenewReboot {
			t.AgesInside = s.Assessment.Forecast.Estimate <= k.config.Detect.Horizon.Seconds()
		}
		found.Targets = append(found.Targets, t)
	}
	slices.SortFunc(found.Targets, func(x, y Target) int { return byName(x.ID, y.ID) })
	found.shareHeadroom()
	return found
}

func (s *Signal) advance(now, staleAfter float64) {
	s.Stale = now-s.ReadAt > staleAfter*float64(1+s.SkipsRounds)
	if f, passed := s.Assessment.Forecast, now-s.judgedAt; s.Stale {
		s.Assessment = estimator.Assessment{Verdict: estimator.Unknown, Reason: "No reading for " + units.Span(now-s.ReadAt) + "."}
	} else if f != nil {
		s.Assessment.Forecast = &estimator.Forecast{Estimate: max(f.Estimate-passed, 0), Low: max(f.Low-passed, 0), High: max(f.High-passed, 0)}
	}
}
