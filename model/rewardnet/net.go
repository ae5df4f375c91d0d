// Package rewardnet builds stochastic reward nets, and solves or simulates them.
//
// A net is written one line to a row of its table:
//
//	var net rewardnet.Net
//	up, aged, down := net.Place(1), net.Place(0), net.Place(0)
//	net.Move(up, aged).At(0.01)
//	crash := net.Move(aged, down).At(0.002)
//	net.Move(aged, up).When(rewardnet.Marked(night)).After(24, 10, rewardnet.Restart)
//
// Two nets are composed by building both on one Net, then tying them with When and Scale.
// Guards, rates, effects and rewards must depend on the marking alone: several goroutines call them.
package rewardnet

import "slices"

// Place is an index into a Marking.
type Place int

// Marking is the number of tokens in each place. Each must fit in 32 bits.
type Marking []int

// Guard is a condition on a marking.
type Guard func(Marking) bool

// Reward is a number that depends on the marking.
type Reward func(Marking) float64

// Net is a stochastic reward net. The zero value is an empty one.
type Net struct {
	initial     Marking
	transitions []*Transition
}

// Place adds a place that starts with so many tokens.
func (n *Net) Place(tokens int) Place {
	n.initial = append(n.initial, tokens)
	return Place(len(n.initial) - 1)
}

// Transition adds a transition without arcs. It never fires until it is given a timing.
func (n *Net) Transition() *Transition {
	t := &Transition{net: n, index: len(n.transitions)}
	n.transitions = append(n.transitions, t)
	return t
}

// Move adds a transition that moves one token.
func (n *Net) Move(from, to Place) *Transition { return n.Transition().Take(from).Put(to) }

// Marked holds when any of the places has a token.
func Marked(places ...Place) Guard {
	return func(m Marking) bool {
		for _, place := range places {
			if m[place] > 0 {
				return true
			}
		}
		return false
	}
}

// Not holds when guard does not.
func Not(guard Guard) Guard { return func(m Marking) bool { return !guard(m) } }

// Tokens is the number of tokens in a place.
func Tokens(place Place) Reward { return func(m Marking) float64 { return float64(m[place]) } }

// Indicator is 1 where guard holds and 0 elsewhere, so that its mean is a probability.
func Indicator(guard Guard) Reward {
	return func(m Marking) float64 {
		if guard(m) {
			return 1
		}
		return 0
	}
}

// Memory says what becomes of a running timer while its transition is disabled.
type Memory string

const (
	// Restart zeroes the timer in any tangible marking that disables it.
	Restart Memory = "restart"
	// Resume freezes it.
	Resume Memory = "resume"
)

type timing int

const (
	never timing = iota
	exponential
	erlang
	deterministic
	immediate
)

// Transition is a row of a net's table. Its methods change it and return it.
type Transition struct {
	net   *Net
	index int

	inputs, outputs []Place
	guards          []Guard
	effects         []func(Marking)
	choice          *choice

	timing   timing
	rate     float64
	factors  []Reward
	priority int
	delay    float64
	stages   int
	phase    Place
	memory   Memory
}

// Take makes the transition need a token in place, and consume it.
func (t *Transition) Take(place Place) *Transition {
	t.inputs = append(t.inputs, place)
	return t
}

// Put makes the transition add a token to place.
func (t *Transition) Put(place Place) *Transition {
	t.outputs = append(t.outputs, place)
	return t
}

// When adds guards, all of which must hold.
func (t *Transition) When(guards ...Guard) *Transition {
	t.guards = append(t.guards, guards...)
	return t
}

// Do adds an effect, which changes the marking after the arcs have.
func (t *Transition) Do(effect func(Marking)) *Transition {
	t.effects = append(t.effects, effect)
	return t
}

// At makes the transition exponential. A rate of zero or less disables it.
func (t *Transition) At(rate float64) *Transition {
	t.timing, t.rate = exponential, rate
	return t
}

// Scale multiplies an exponential transition's rate by a factor that depends on the marking.
func (t *Transition) Scale(factor Reward) *Transition {
	t.factors = append(t.factors, factor)
	return t
}

// Immediately makes the transition pre-empt all timed ones, and immediate ones of lower priority.
// Those of equal priority are equally likely.
func (t *Transition) Immediately(priority int) *Transition {
	t.timing, t.priority = immediate, priority
	return t
}

// After makes the transition a timer with a mean delay above zero: Erlang with so many stages,
// or deterministic if stages is 0. Solve takes one deterministic timer, with memory Restart.
func (t *Transition) After(delay float64, stages int, memory Memory) *Transition {
	t.timing, t.delay, t.stages, t.memory = deterministic, delay, stages, memory
	if stages > 0 {
		t.timing, t.rate, t.phase = erlang, float64(stages)/delay, t.net.Place(0)
	}
	return t
}

// Phase is the number of stages that an Erlang timer has passed, and 0 for any other transition.
func (t *Transition) Phase(m Marking) int {
	if t.timing != erlang {
		return 0
	}
	return m[t.phase]
}

func (t *Transition) enabled(m Marking) bool {
	for _, place := range t.inputs {
		if m[place] <= 0 {
			return false
		}
	}
	for _, guard := range t.guards {
		if !guard(m) {
			return false
		}
	}
	return true
}

// rateIn is the rate of an exponential transition or of an Erlang stage: 0 if it is disabled.
func (t *Transition) rateIn(m Marking) float64 {
	if !t.enabled(m) {
		return 0
	}
	rate := t.rate
	for _, factor := range t.factors {
		rate *= factor(m)
	}
	return max(rate, 0)
}

// firesNext is false for an Erlang timer that has more than one stage to go.
func (t *Transition) firesNext(m Marking) bool {
	return t.timing != erlang || m[t.phase] == t.stages-1
}

// fire changes m. member is the chosen member's position, if the transition has a choice.
func (t *Transition) fire(m Marking, member int) {
	if t.timing == erlang {
		m[t.phase] = 0
	}
	for _, place := range t.inputs {
		m[place]--
	}
	for _, place := range t.outputs {
		m[place]++
	}
	if t.choice != nil {
		t.choice.apply(m, member)
	}
	for _, effect := range t.effects {
		effect(m)
	}
}

// rules are a net's transitions sorted by the part that they play.
type rules struct {
	racing     []*Transition // exponential and Erlang
	restarting []*Transition // Erlang with memory Restart
	fixed      []*Transition // deterministic
	immediates []*Transition // highest priority first
}

func (n *Net) rules() *rules {
	var r rules
	for _, t := range n.transitions {
		switch t.timing {
		case exponential, erlang:
			if t.rate > 0 {
				r.racing = append(r.racing, t)
			}
			if t.timing == erlang && t.memory == Restart {
				r.restarting = append(r.restarting, t)
			}
		case deterministic:
			r.fixed = append(r.fixed, t)
		case immediate:
			r.immediates = append(r.immediates, t)
		}
	}
	slices.SortStableFunc(r.immediates, func(a, b *Transition) int { return b.priority - a.priority })
	return &r
}

// urgent appends the enabled immediate transitions of the highest priority.
func (r *rules) urgent(m Marking, found []*Transition) []*Transition {
	for _, t := range r.immediates {
		if len(found) > 0 && t.priority < found[0].priority {
			break
		}
		if t.enabled(m) {
			found = append(found, t)
		}
	}
	return found
}

// restartTimers zeroes the Erlang timers that a tangible marking disables.
func (r *rules) restartTimers(m Marking) {
	for _, t := range r.restarting {
		if m[t.phase] > 0 && !t.enabled(m) {
			m[t.phase] = 0
		}
	}
}
