package power

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// machine is the component written out by hand, so that it shares nothing with the net.
type machine struct {
	Component
	random     *rand.Rand
	state      int
	high, jobs int
	nextIsFast bool
	idleFor    float64
}

const (
	asleep = iota
	waking
	idling
	servingSlowly
	servingFast
)

// step waits for the next event, and returns how long that took.
func (m *machine) step() float64 {
	high, low := float64(m.high), float64(m.Sources-m.high)
	shift := 0.0
	if m.nextIsFast && m.high == 0 {
		shift = m.FastToSlow
	} else if !m.nextIsFast && m.high > 0 {
		shift = m.SlowToFast
	}
	wait, event := math.Inf(1), func() {}
	race := func(rate float64, then func()) {
		if after := m.random.ExpFloat64() / rate; after < wait {
			wait, event = after, then
		}
	}
	race(low*m.LowToHigh, func() { m.high++ })
	race(high*m.HighToLow, func() { m.high-- })
	race(high*m.RateHigh+low*m.RateLow, func() { m.jobs = min(m.jobs+1, m.Capacity) })
	race(shift, func() { m.nextIsFast = !m.nextIsFast })
	switch m.state {
	case waking:
		race(1/m.WakeTime, func() { m.state = idling })
	case servingSlowly:
		race(m.ServeSlow, m.finish)
	case servingFast:
		race(m.ServeFast, m.finish)
	case idling:
		if left := *m.Timeout - m.idleFor; left < wait {
			wait, event = left, func() { m.state = asleep }
		}
		m.idleFor += wait
	}
	event()
	m.start()
	return wait
}

func (m *machine) finish() { m.state, m.jobs, m.idleFor = idling, m.jobs-1, 0 }

func (m *machine) start() {
	switch {
	case m.jobs == 0:
	case m.state == asleep:
		m.state = waking
	case m.state == idling && m.nextIsFast:
		m.state = servingFast
	case m.state == idling:
		m.state = servingSlowly
	}
}

func (m *machine) means(events int) (watts, jobs float64) {
	drawn, time := []float64{m.SleepWatts, m.WakeWatts, m.IdleWatts, m.SlowWatts, m.FastWatts}, 0.0
	for range events {
		drawing, held := drawn[m.state], float64(m.jobs)
		wait := m.step()
		time, watts, jobs = time+wait, watts+wait*drawing, jobs+wait*held
	}
	return watts / time, jobs / time
}

func TestAgreesWithSimulation(t *testing.T) {
	const batches = 20
	bursty := burstyServer()
	bursty.Timeout = new(30.0)
	for _, p := range []Params{Default(), bursty} {
		m := machine{Component: p.Component, random: rand.New(rand.NewPCG(1, 0))}
		watts, jobs := make([]float64, batches), make([]float64, batches)
		for i := range batches {
			watts[i], jobs[i] = m.means(60_000)
		}
		exact := solved(t, p)
		for want, simulated := range map[float64][]float64{exact.Watts: watts, exact.MeanJobs: jobs} {
			mean, spread := stat.MeanStdDev(simulated, nil)
			if margin := 4 * stat.StdErr(spread, batches); math.Abs(mean-want) > margin || margin > 0.1*want {
				t.Errorf("simulated %v ± %v, solved %v", mean, margin, want)
			}
		}
	}
}
