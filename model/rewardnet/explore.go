package rewardnet

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"rejuvd/model"
)

const (
	// statesPerShare is the work that one goroutine is given at a time.
	statesPerShare = 1024
	arcsPerLookup  = 64
)

// arc leads to a state, at a rate or with a probability.
type arc struct {
	to   int
	flow float64
}

// share is a run of states whose arcs one goroutine finds while the store stands still.
type share struct {
	walker
	states  *store
	marking Marking
	arcs    []arc
	// ends has the end in arcs of each state's row.
	ends []int
	// fresh holds, end to end, the markings of the arcs that lead to unknown.
	fresh []int
	// reached and hashes are of the latest arcs, which have not been looked up yet.
	reached []int
	hashes  []uint32
	warmth  int32
}

func newShare(r *rules, states *store) *share {
	s := &share{states: states, marking: make(Marking, states.places)}
	s.walker = walker{rules: r, reach: func(m Marking, flow float64) {
		s.reached, s.hashes = append(s.reached, m...), append(s.hashes, hashOf(m))
		s.arcs = append(s.arcs, arc{unknown, flow})
		if len(s.hashes) == arcsPerLookup {
			s.lookUp()
		}
	}}
	return s
}

// lookUp finds the states that the latest arcs lead to.
func (s *share) lookUp() {
	s.warmth += s.states.warm(s.hashes)
	latest, places := s.arcs[len(s.arcs)-len(s.hashes):], s.states.places
	for i, hash := range s.hashes {
		m := s.reached[i*places:][:places]
		if latest[i].to = s.states.find(m, hash); latest[i].to == unknown {
			s.fresh = append(s.fresh, m...)
		}
	}
	s.reached, s.hashes = s.reached[:0], s.hashes[:0]
}

func (s *share) expand(first, end int) {
	s.arcs, s.ends, s.fresh = s.arcs[:0], s.ends[:0], s.fresh[:0]
	for state := first; state < end; state++ {
		s.states.load(state, s.marking)
		s.race(s.marking, 1)
		// What a deterministic timer leads to is reachable, though at no rate.
		for _, t := range s.fixed {
			if t.enabled(s.marking) {
				s.follow(t, s.marking, 0, 0)
			}
		}
		s.ends = append(s.ends, len(s.arcs))
	}
	s.lookUp()
}

// merge numbers the markings that the share found, and hands over its rows.
func (s *share) merge(row func([]arc)) {
	fresh := s.fresh
	for i := range s.arcs {
		if s.arcs[i].to == unknown {
			s.arcs[i].to = s.states.number(fresh[:s.states.places])
			fresh = fresh[s.states.places:]
		}
	}
	start := 0
	for _, end := range s.ends {
		row(s.arcs[start:end])
		start = end
	}
}

// explore finds the tangible markings breadth first, and gives row the arcs out of each in turn.
// Shares are merged in order, so the numbering is the same on any number of cores.
func (n *Net) explore(ctx context.Context, r *rules, limit int, row func([]arc)) (*store, error) {
	states := newStore(len(n.initial))
	start := walker{rules: r, reach: func(m Marking, _ float64) { states.number(m) }}
	start.settle(slices.Clone(n.initial), 1, 0)
	if start.err != nil {
		return nil, start.err
	}
	shares := make([]*share, min(runtime.GOMAXPROCS(0), 8))
	for i := range shares {
		shares[i] = newShare(r, states)
	}
	for done := 0; done < states.count; {
		if err := model.Checkpoint(ctx, "found %d states", states.count); err != nil {
			return nil, err
		}
		var group sync.WaitGroup
		busy := 0
		for ; busy < len(shares) && done < states.count; busy++ {
			s, first, end := shares[busy], done, min(done+statesPerShare, states.count)
			group.Go(func() { s.expand(first, end) })
			done = end
		}
		group.Wait()
		for _, s := range shares[:busy] {
			if s.err != nil {
				return nil, s.err
			}
			s.merge(row)
		}
		if states.count > limit {
			return nil, fmt.Errorf("%w: more than %d", ErrTooManyStates, limit)
		}
	}
	return states, nil
}
