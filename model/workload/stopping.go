package workload

import "math"

// stopping finds when to end one cycle, given the cost per hour and the restart values of the cycles after it.
// It walks from old age down by implicit Euler steps. Every state starts out rejuvenating at once,
// and is released for good at the age where waiting becomes the cheaper.
type stopping struct {
	*system
	// Beside rejuvenating now, an hour's wait costs delay, and a failure costs penalty.
	delay, penalty []float64
	// waiting is the cost of the best course less that of rejuvenating now, so at most 0.
	waiting []float64
	// urge is what an hour's wait would cost in a state that is still held.
	urge []float64
}

func newStopping(m *system, costPerHour float64, values []float64) *stopping {
	next := m.restartReward(values)
	now := m.each(func(s int) float64 {
		return m.cost.rejuvenation[s] - costPerHour*m.hours.rejuvenation[s] + next.rejuvenation[s]
	})
	return &stopping{
		system: m, waiting: m.same(0), urge: m.same(0),
		delay: m.each(func(s int) float64 { return m.drift(now, s) - costPerHour }),
		penalty: m.each(func(s int) float64 {
			return m.cost.failure[s] - costPerHour*m.hours.failure[s] + next.failure[s] - now[s]
		}),
	}
}

func (p *stopping) thresholds() []float64 {
	life, held := p.life, p.band.held
	shrink := math.Exp(-0.02 / max(1, life.shape/2))
	hazardShrink := math.Pow(shrink, life.shape-1)
	thresholds, holding := p.same(math.Inf(1)), 0
	for s := range held {
		if held[s] = p.guests(s) > 0 || p.host.RejuvenateWhenIdle; held[s] {
			thresholds[s] = life.youngest()
			holding++
		}
	}
	older, urgeBefore := p.same(0), p.same(0)
	// The first step has no older age to look to, and takes the hazard as lasting.
	age, hazard, perAge := life.oldest(), life.hazard(life.oldest()), 0.0
	for youngest := life.youngest(); holding > 0 && age > youngest; {
		for released := true; released; {
			released = false
			p.step(older, hazard, perAge)
			for s := range held {
				if !held[s] || p.urge[s] >= 0 {
					continue
				}
				held[s], released, thresholds[s] = false, true, math.Inf(1)
				holding--
				if perAge > 0 {
					// The urge is linear in the hazard, which places its zero within the step.
					part := p.urge[s] / (p.urge[s] - urgeBefore[s])
					thresholds[s] = age * math.Pow(1+part*(1/hazardShrink-1), 1/(life.shape-1))
				}
			}
		}
		copy(older, p.waiting)
		copy(urgeBefore, p.urge)
		age, hazard, perAge = age*shrink, hazard*hazardShrink, 1/(age-age*shrink)
	}
	return thresholds
}

// step finds waiting and urge at an age, from waiting at an age that is older by 1/perAge.
func (p *stopping) step(older []float64, hazard, perAge float64) {
	b := p.band
	for s, speed := range p.speed {
		p.urge[s] = p.delay[s] + speed*(hazard*p.penalty[s]+perAge*older[s])
		b.leak[s], b.value[s] = 1, 0
		if !b.held[s] {
			b.leak[s], b.value[s] = complex(speed*(hazard+perAge), 0), complex(p.urge[s], 0)
		}
	}
	b.solve()
	for s, value := range b.value {
		p.waiting[s] = real(value)
	}
	for s, held := range b.held {
		if held {
			p.urge[s] += p.drift(p.waiting, s)
		}
	}
}
