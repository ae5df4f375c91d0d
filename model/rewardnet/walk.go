package rewardnet

import (
	"errors"
	"math"
)

// mostImmediateFirings in a row are taken for a loop in which no time passes.
const mostImmediateFirings = 10_000

var (
	errTimeless = errors.New("the net's immediate transitions fire without end")
	errNoMember = errors.New("a transition of the net is enabled, but no member of its group has weight")
	errBadRate  = errors.New("a rate of the net is not a finite number")
)

// walker follows every way from one tangible marking to the next.
type walker struct {
	*rules
	// reach is given each tangible marking that is reached, with its rate or probability.
	reach func(m Marking, flow float64)
	// fired, if set, sums the flow through each transition.
	fired  []float64
	frames []*frame
	err    error
}

// frame is the scratch space of one depth of the walk.
type frame struct {
	marking Marking
	options []option
	urgent  []*Transition
}

func (w *walker) frame(depth int, like Marking) *frame {
	if depth == len(w.frames) {
		w.frames = append(w.frames, &frame{marking: make(Marking, len(like))})
	}
	return w.frames[depth]
}

// race follows the exponential and Erlang transitions out of m, with their rates times scale.
func (w *walker) race(m Marking, scale float64) {
	for _, t := range w.racing {
		rate := t.rateIn(m)
		switch {
		case rate == 0:
		case !(rate <= math.MaxFloat64):
			w.err = errBadRate
		case t.firesNext(m):
			w.follow(t, m, rate*scale, 0)
		default:
			next := w.frame(0, m).marking
			copy(next, m)
			next[t.phase]++
			w.reach(next, rate*scale)
		}
	}
}

// follow fires t in each way that it can, leaving m as it is.
func (w *walker) follow(t *Transition, m Marking, flow float64, depth int) {
	if w.fired != nil {
		w.fired[t.index] += flow
	}
	f := w.frame(depth, m)
	var total float64
	if f.options, total = t.options(m, f.options[:0]); total == 0 {
		w.err = errNoMember
	}
	for _, way := range f.options {
		copy(f.marking, m)
		t.fire(f.marking, way.member)
		w.settle(f.marking, flow*way.weight/total, depth)
	}
}

// settle fires immediate transitions until time can pass. It may change m.
func (w *walker) settle(m Marking, flow float64, depth int) {
	if depth > mostImmediateFirings {
		w.err = errTimeless
	}
	if w.err != nil {
		return
	}
	f := w.frame(depth, m)
	if f.urgent = w.urgent(m, f.urgent[:0]); len(f.urgent) == 0 {
		w.restartTimers(m)
		w.reach(m, flow)
	}
	for _, t := range f.urgent {
		w.follow(t, m, flow/float64(len(f.urgent)), depth+1)
	}
}
