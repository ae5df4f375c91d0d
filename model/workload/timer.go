package workload

import (
	"cmp"
	"context"
	"math"
)

// Timer is how fast a clock runs in each state (see Host.State). The clock starts from 0 at a restart,
// keeps its progress when the load changes, and calls for a rejuvenation when it reaches the interval.
type Timer []float64

// FixedTimer counts every hour.
func (h Host) FixedTimer() Timer { return h.byState(func(int) float64 { return 1 }) }

// PausedTimer counts the hours with guests.
func (h Host) PausedTimer() Timer {
	return h.byState(func(guests int) float64 { return float64(min(guests, 1)) })
}

// VariableTimer counts effective age.
func (h Host) VariableTimer() Timer {
	return h.byState(func(guests int) float64 { return h.Speed[guests] })
}

// EvaluateTimer measures rejuvenating whenever the timer reaches the interval.
func (h Host) EvaluateTimer(ctx context.Context, timer Timer, interval float64) (Measures, error) {
	plan, err := h.planTimer(ctx, timer, &interval, (*system).underTimer)
	return plan.Measures, err
}

// BestTimer finds the interval of least cost.
func (h Host) BestTimer(ctx context.Context, timer Timer) (TimerPlan, error) {
	return h.planTimer(ctx, timer, nil, (*system).underTimer)
}

// TimerPlan is a timer's best interval.
type TimerPlan struct {
	// Interval is +Inf when rejuvenation does not pay.
	Interval float64
	Measures
}

// Never says that rejuvenation does not pay.
func (p TimerPlan) Never() bool { return math.IsInf(p.Interval, 1) }

// timerMethod is a way to solve a system under a clock and an interval.
type timerMethod func(m *system, clock []float64, interval float64) *renewal

// planTimer finds the interval if none is given.
func (h Host) planTimer(ctx context.Context, timer Timer, interval *float64, method timerMethod) (plan TimerPlan, err error) {
	m, err := h.likelySystem(ctx)
	if err != nil {
		return plan, err
	}
	if err := cmp.Or(checkList("timer", timer, h.Phases()*len(h.Speed), zeroOrInScale), neverOrInScale("interval", *cmp.Or(interval, new(1.0)))); err != nil {
		return plan, err
	}
	clock := m.pick(timer)
	if interval != nil {
		plan.Interval = *interval
	} else if plan.Interval, err = m.bestInterval(ctx, clock, method); err != nil {
		return plan, err
	}
	plan.Measures, err = method(m, clock, plan.Interval).measures(ctx)
	return plan, err
}

func (m *system) fires(clock []float64, interval float64) bool { return m.mean(clock)/interval > tiny }

func (m *system) timerRestarts(clock []float64, interval float64) []float64 {
	meanLife := m.life.mean()
	return m.each(func(s int) float64 { return max(m.speed[s]/meanLife, clock[s]/interval) })
}

// underTimer is the accurate method.
func (m *system) underTimer(clock []float64, interval float64) *renewal {
	never := m.same(math.Inf(1))
	if !m.fires(clock, interval) {
		return m.underThresholds(never)
	}
	agePerTick := m.mean(m.speed) / m.mean(clock)
	countsAge := m.ages()
	for s, speed := range m.speed {
		countsAge = countsAge && math.Abs(clock[s]*agePerTick-speed) <= 1e-12*speed
	}
	if countsAge {
		return m.underThresholds(m.same(interval * agePerTick))
	}
	timed := timedCycle{newAgeGrid(m, never, m.life.timerAges(interval*agePerTick)), clock, eulerTerms(interval, m.life.shape)}
	return newRenewal(m, timed, m.timerRestarts(clock, interval))
}

// timedCycle ends at a fixed reading of a clock. A reward under an exponential timer of rate z is z times the
// Laplace transform of the same reward as a function of the interval, so a few complex rates give it back.
type timedCycle struct {
	grid  *ageGrid
	clock []float64
	terms []eulerTerm
}

type eulerTerm struct{ rate, weight complex128 }

// eulerTerms is the inversion of Abate and Whitt (1995): an alternating series whose last terms are
// averaged binomially. A steeper lifetime needs more terms before those.
func eulerTerms(interval, shape float64) []eulerTerm {
	const damping, averaged = 9.2, 11 // the aliasing error is exp(-2·damping), or 1e-8
	plain := max(9, int(4*shape))
	terms := make([]eulerTerm, plain+averaged+1)
	kept, binomial, total := 0.0, math.Exp2(-averaged), 0.0
	for k := len(terms) - 1; k >= 0; k-- {
		if j := len(terms) - 1 - k; j <= averaged {
			kept += binomial
			binomial *= float64(averaged-j) / float64(j+1)
		}
		if k == 0 {
			kept /= 2
		}
		node := complex(damping, math.Pi*float64(k))
		terms[k] = eulerTerm{times(1/interval, node), times(kept*float64(1-2*(k%2)), 1/node)}
		total += real(terms[k].weight)
	}
	// Scaled so, probabilities sum to exactly 1.
	for k := range terms {
		terms[k].weight = times(1/total, terms[k].weight)
	}
	return terms
}

func (c timedCycle) expect(r reward) []float64 {
	sum := c.grid.same(0)
	for _, term := range c.terms {
		for s, value := range c.grid.integrate(r, c.clock, term.rate) {
			sum[s] += real(term.weight * value)
		}
	}
	return sum
}
