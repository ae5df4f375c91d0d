package store

import (
	"cmp"
	"slices"
	"strings"

	"rejuvd/internal/target"
)

const (
	maxEvents  = 2000
	maxActions = 4000
	// Ended epochs are limited for each kind of target, so that guests never push out the host
	// or services, and for each target, so that one crash loop does not push out the rest.
	maxEndedPerKind   = 2000
	maxEndedPerTarget = 250
	maxText           = 2000
)

func clip(text string) string {
	if len(text) <= maxText {
		return text
	}
	const mark = "…"
	return strings.ToValidUTF8(text[:maxText-len(mark)], "") + mark
}

func pruneEvents(events *table[Event]) {
	excess := len(events.rows) - maxEvents
	events.drop(func(*row[Event]) bool {
		excess--
		return excess >= 0
	})
}

// pruneActions drops the oldest actions that have finished.
func pruneActions(actions *table[Action]) {
	excess := len(actions.rows) - maxActions
	kept := holdersOfRoles(actions)
	actions.drop(func(r *row[Action]) bool {
		if r.value.Outcome == Running || slices.Contains(kept, r.id) {
			return false
		}
		excess--
		return excess >= 0
	})
}

// pruneEpochs drops the epochs that ended longest ago.
func pruneEpochs(epochs *table[Epoch]) {
	var ended []*Epoch
	for i := range epochs.rows {
		if epoch := &epochs.rows[i].value; epoch.End != nil {
			ended = append(ended, epoch)
		}
	}
	slices.SortFunc(ended, func(a, b *Epoch) int {
		return cmp.Or(cmp.Compare(b.End.Host, a.End.Host), cmp.Compare(b.ID, a.ID))
	})
	ofKind, ofTarget, unwanted := map[target.Kind]int{}, map[string]int{}, map[uint64]bool{}
	for _, epoch := range ended {
		kind := target.Parse(epoch.Target).Kind
		if ofKind[kind] == maxEndedPerKind || ofTarget[epoch.Target] == maxEndedPerTarget {
			unwanted[epoch.ID] = true
			continue
		}
		ofKind[kind]++
		ofTarget[epoch.Target]++
	}
	epochs.drop(func(r *row[Epoch]) bool { return unwanted[r.id] })
}
