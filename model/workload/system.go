package workload

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// system is a Host laid out over the states of its load.
type system struct {
	load
	host Host
	life weibull
	band *band

	speed, detectHours, repairHours []float64
	// hours is each outage's length, and cost its whole price in the objective's units.
	hours, cost reward
}

// reward is what a cycle earns, by state: for each hour up, and once at its end.
type reward struct{ up, failure, rejuvenation []float64 }

// A cycle runs from a restart at age 0 to the next failure or rejuvenation.
type cycle interface {
	// expect gives the mean reward of a cycle that starts in each state.
	expect(reward) []float64
}

func newSystem(h Host, l load) *system {
	m := &system{load: l, host: h, life: weibull{h.Scale, h.Shape}, speed: l.table(h.Speed), repairHours: l.table(h.RepairHours)}
	m.band = newBand(&m.load)
	m.detectHours = m.same(h.DetectHours)
	m.hours = reward{
		up:           m.same(1),
		failure:      l.each(func(s int) float64 { return h.DetectHours + m.repairHours[s] }),
		rejuvenation: l.table(h.RejuvenationHours),
	}
	m.cost = m.outageReward(h.Objective, h.FailureCost, h.RejuvenationCost)
	return m
}

// likelySystem covers the guest counts that matter in the long run.
func (h Host) likelySystem(ctx context.Context) (*system, error) {
	if err := h.validate(); err != nil {
		return nil, err
	}
	l, err := newLoad(ctx, h)
	if err != nil {
		return nil, err
	}
	return newSystem(h, l.trimmed(h)), nil
}

func (m *system) same(value float64) []float64 { return slices.Repeat([]float64{value}, m.states()) }

// pick takes this system's states from a list by state.
func (m *system) pick(list []float64) []float64 {
	return m.each(func(s int) float64 { return list[m.host.State(m.phase(s), m.guests(s))] })
}

func (m *system) outageReward(objective Objective, perFailure, perRejuvenation float64) reward {
	price := func(hours []float64, fixed float64) []float64 {
		return m.each(func(s int) float64 {
			if objective == LostGuestHours {
				return fixed + hours[s]*float64(m.guests(s))
			}
			return fixed + hours[s]
		})
	}
	return reward{m.same(0), price(m.hours.failure, perFailure), price(m.hours.rejuvenation, perRejuvenation)}
}

// changeReward adds up, over a cycle and its outage, to the change in a function of the state.
func (m *system) changeReward(values []float64) reward {
	failure := m.outageChange(m.repairHours, values)
	floats.Add(failure, m.outageChange(m.detectHours, floats.AddTo(m.same(0), values, failure)))
	return reward{
		up:           m.each(func(s int) float64 { return m.drift(values, s) }),
		failure:      failure,
		rejuvenation: m.outageChange(m.hours.rejuvenation, values),
	}
}

// restartReward pays the value of the state in which the next cycle starts.
func (m *system) restartReward(values []float64) reward {
	r := m.changeReward(values)
	clear(r.up)
	floats.Add(r.failure, values)
	floats.Add(r.rejuvenation, values)
	return r
}

func (m *system) ages() bool { return m.mean(m.speed) > tiny }

// loadMemory is roughly how many hours the load takes to forget its state.
func (m *system) loadMemory() (hours float64) {
	if m.states() == 1 {
		return 0
	}
	if m.phases > 1 {
		hours = 1 / floats.Min(m.turn)
	}
	return hours + 1/m.host.DepartureRate
}
