package workload

import "rejuvd/model/phasetype"

// kroneckerCycle is the paper's solution: a phase-type lifetime G and an Erlang timer E, which keep their
// phases when the load changes. While the host is up the generator is
//
//	Q⊗I⊗I + diag(speed)⊗G⊗I + diag(clock)⊗I⊗E.
//
// It is never stored. G and E only lead forward, so it is solved one block of load states at a time, from the last.
type kroneckerCycle struct {
	*system
	lifetime phasetype.Distribution
	stages   int
	// ticks is the rate of each timer stage in each state.
	ticks []float64
}

func kroneckerMethod(lifetime phasetype.Distribution, stages int) timerMethod {
	return func(m *system, clock []float64, interval float64) *renewal {
		c := kroneckerCycle{m, lifetime, stages, m.each(func(s int) float64 { return clock[s] * float64(stages) / interval })}
		if !m.fires(clock, interval) {
			if !m.ages() {
				return nil
			}
			c.stages = 1
		}
		return newRenewal(m, c, m.timerRestarts(clock, interval))
	}
}

func (c kroneckerCycle) expect(r reward) []float64 {
	b, phases, exits := c.band, c.lifetime.Phases(), c.lifetime.ExitRates()
	clear(b.held)
	// Each phase's values are those of the next stage until this stage replaces them. One more row stands past the last phase.
	values := make([][]float64, phases+1)
	for phase := range values {
		values[phase] = c.each(func(s int) float64 { return r.rejuvenation[s] })
	}
	for range c.stages {
		for phase := phases - 1; phase >= 0; phase-- {
			leaving := -c.lifetime.Generator[phase][phase]
			for s, speed := range c.speed {
				aged := exits[phase]*r.failure[s] + (leaving-exits[phase])*values[phase+1][s]
				b.leak[s] = complex(speed*leaving+c.ticks[s], 0)
				b.value[s] = complex(r.up[s]+speed*aged+c.ticks[s]*values[phase][s], 0)
			}
			b.solve()
			for s, value := range b.value {
				values[phase][s] = real(value)
			}
		}
	}
	return c.each(func(s int) (sum float64) {
		for phase, chance := range c.lifetime.Initial {
			sum += chance * values[phase][s]
		}
		return sum
	})
}
