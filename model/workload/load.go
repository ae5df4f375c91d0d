package workload

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model/markov"
)

// negligible is a share of time too small to show in any result.
const negligible = 1e-12

// load is the chain of guest counts and phases while the host is up. Its states are ordered
// by count and then phase, so that no arc spans more than `phases` states.
type load struct {
	// fewest is the guest count of the first state.
	fewest, phases int
	// The rates of an arrival, a departure and a change of phase in each state.
	arrive, depart, turn []float64
	// share is the long-run share of time in each state.
	share []float64
}

func constantLoad(guests int) load {
	return load{fewest: guests, phases: 1, arrive: []float64{0}, depart: []float64{0}, turn: []float64{0}, share: []float64{1}}
}

func newLoad(ctx context.Context, h Host) (load, error) {
	if guests, settles := h.settledGuests(); settles {
		return constantLoad(guests), nil
	}
	l := loadBetween(h, 0, h.MaxGuests())
	var chain markov.Builder
	for s := range l.states() {
		chain.Add(min(s+l.phases, l.states()-1), l.arrive[s])
		chain.Add(max(s-l.phases, 0), l.depart[s])
		chain.Add(l.nextPhase(s), l.turn[s])
		chain.EndRow()
	}
	var err error
	l.share, err = chain.Chain().SteadyState(ctx, markov.Options{})
	return l, err
}

func loadBetween(h Host, fewest, most int) load {
	n := (most - fewest + 1) * h.Phases()
	l := load{fewest: fewest, phases: h.Phases(), arrive: make([]float64, n), depart: make([]float64, n), turn: make([]float64, n)}
	for s := range n {
		if l.guests(s) < most {
			l.arrive[s] = h.ArrivalRates[l.phase(s)]
		}
		if l.guests(s) > fewest {
			l.depart[s] = float64(l.guests(s)) * h.DepartureRate
		}
		if l.phases > 1 {
			l.turn[s] = h.PhaseSwitchRates[l.phase(s)]
		}
	}
	return l
}

// trimmed leaves out the counts at either end that see next to none of the time and of the aging.
func (l load) trimmed(h Host) load {
	const margin = 2
	if l.states() == 1 {
		return l
	}
	meanSpeed := l.mean(l.table(h.Speed))
	fewest, most := h.MaxGuests(), 0
	for s, share := range l.share {
		if guests := l.guests(s); share > negligible || share*h.Speed[guests] > negligible*meanSpeed {
			fewest, most = min(fewest, guests), max(most, guests)
		}
	}
	kept := loadBetween(h, max(0, fewest-margin), min(h.MaxGuests(), most+margin))
	kept.share = slices.Clone(l.share[kept.fewest*l.phases:][:kept.states()])
	floats.Scale(1/floats.Sum(kept.share), kept.share)
	return kept
}

func (l *load) states() int      { return len(l.arrive) }
func (l *load) guests(s int) int { return l.fewest + s/l.phases }
func (l *load) phase(s int) int  { return s % l.phases }

func (l *load) nextPhase(s int) int { return s - l.phase(s) + l.phase(s+1) }

func (l *load) each(value func(s int) float64) []float64 {
	values := make([]float64, l.states())
	for s := range values {
		values[s] = value(s)
	}
	return values
}

// table spreads a table by guest count over the states.
func (l *load) table(byGuests []float64) []float64 {
	return l.each(func(s int) float64 { return byGuests[l.guests(s)] })
}

func (l *load) mean(values []float64) float64 { return floats.Dot(l.share, values) }

// drift is how fast a function of the state is expected to change in state s.
func (l *load) drift(values []float64, s int) (rate float64) {
	if l.phases > 1 {
		rate = l.turn[s] * (values[l.nextPhase(s)] - values[s])
	}
	if s+l.phases < len(values) {
		rate += l.arrive[s] * (values[s+l.phases] - values[s])
	}
	if s >= l.phases {
		rate += l.depart[s] * (values[s-l.phases] - values[s])
	}
	return rate
}

// outageChange is how much a function of the state is expected to change over an exponential outage, in which only the phase moves.
func (l *load) outageChange(hours, values []float64) []float64 {
	return l.each(func(start int) float64 {
		// Every round of the phases ends in the same proportions as the first.
		s, change, ended := start, 0.0, 0.0
		for range l.phases {
			ends := (1 - ended) / (1 + l.turn[s]*hours[s])
			s, change, ended = l.nextPhase(s), change+ends*(values[s]-values[start]), ended+ends
		}
		return change / ended
	})
}

// changesPerHour is how often the load changes state.
func (l *load) changesPerHour() float64 { return l.mean(l.arrive) + l.mean(l.depart) + l.mean(l.turn) }
