package tracker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"rejuvd/collector"
	"rejuvd/estimator"
)

// Growing names the parts of a signal that account for most of its growth. Each is empty where none does.
type Growing struct {
	Kind, Holder string
	// PID is the process of the holder's name that has grown most, or 0.
	PID int
}

// Explain adds to the reason for a verdict.
func (g Growing) Explain(reason string) string {
	holder := g.Holder
	if g.PID != 0 {
		holder = fmt.Sprintf("%s (pid %d)", holder, g.PID)
	}
	switch {
	case g.Kind != "" && holder != "":
		return fmt.Sprintf("%s The growth is in %s, held by %s.", reason, g.Kind, holder)
	case g.Kind != "":
		return fmt.Sprintf("%s The growth is in %s.", reason, g.Kind)
	case holder != "":
		return fmt.Sprintf("%s The growth is in %s.", reason, holder)
	}
	return reason
}

// baseline is an earlier breakdown. Parts are too many to be stored as series.
type baseline struct {
	*collector.Breakdown
	at float64
}

// followGrowth keeps the baseline one or two spans back until the signal ages, so that a warm-up is not blamed.
func (s *Signal) followGrowth(span float64) {
	now := baseline{s.Breakdown, s.ReadAt}
	s.Growing = Growing{}
	switch {
	case s.Breakdown == nil:
	case s.baseline.Breakdown == nil:
		s.baseline, s.nextBaseline = now, now
	case s.Assessment.Verdict == estimator.Aging:
		s.Growing.Kind, _ = mostGrown(s.baseline.Kinds, now.Kinds)
		s.Growing.Holder, s.Growing.PID = mostGrown(s.baseline.Holders, now.Holders)
	case now.at-s.nextBaseline.at >= span:
		s.baseline, s.nextBaseline = s.nextBaseline, now
	}
}

// mostGrown returns the name whose parts have more than half of all growth. Workers of one name count as one.
func mostGrown(before, now []collector.Part) (name string, pid int) {
	byName, byPID := map[string]float64{}, map[int]float64{}
	for _, part := range before {
		byName[part.Name] -= part.Value
		byPID[part.PID] -= part.Value
	}
	for _, part := range now {
		byName[part.Name] += part.Value
		byPID[part.PID] += part.Value
	}
	total := 0.0
	for growth := range maps.Values(byName) {
		total += max(0, growth)
	}
	leaders := slices.DeleteFunc(slices.Clone(now), func(part collector.Part) bool { return byName[part.Name] <= total/2 })
	if len(leaders) == 0 {
		return "", 0
	}
	leader := slices.MaxFunc(leaders, func(a, b collector.Part) int { return cmp.Compare(byPID[a.PID], byPID[b.PID]) })
	if byPID[leader.PID] <= byName[leader.Name]/2 {
		return leader.Name, 0
	}
	return leader.Name, leader.PID
}
