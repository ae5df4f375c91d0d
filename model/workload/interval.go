package workload

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
	"rejuvd/model/internal/search"
)

// bestInterval searches around a cheap estimate, and moves on while the cost still falls at an end.
func (m *system) bestInterval(ctx context.Context, clock []float64, method timerMethod) (float64, error) {
	never := math.Inf(1)
	if !m.canPay() || !m.fires(clock, 1) {
		return never, nil
	}
	cost := func(interval float64) (float64, error) {
		if err := model.Checkpoint(ctx, "trying an interval of %.4g h", interval); err != nil {
			return 0, err
		}
		rate, _, err := method(m, clock, interval).rate(ctx, m.cost)
		return rate, err
	}
	neverCost, err := cost(never)
	if err != nil {
		return 0, err
	}
	age, err := m.averageBestAge(clock)
	if err != nil {
		return 0, err
	}
	fewest, most := m.ticksPerAge(clock, age)
	shortest, longest := fewest*m.life.youngest(), most*m.life.oldest()
	spacing := 1 + 1/max(2, m.life.shape)
	low, high := max(shortest, age*fewest/spacing), age*most*spacing
	best := search.Minimum{Cost: never}
	for {
		points := min(40, 1+int(math.Round(math.Log(high/low)/math.Log(spacing))))
		found, err := search.LogMinimum(cost, low, high, points, 3e-4)
		if err != nil {
			return 0, err
		}
		if found.Cost >= best.Cost {
			break
		}
		if best = found; !best.AtEdge || best.At < 1.01*shortest || best.At > longest {
			break
		}
		spacing *= spacing
		low, high = max(shortest, best.At/spacing), best.At*spacing
	}
	if best.Cost >= neverCost*(1-leastSaving) {
		return never, nil
	}
	// A timer that next to never fires saves nothing, whatever rounding says once a large cost has magnified it.
	firings, _, err := method(m, clock, best.At).rate(ctx, reward{m.same(0), m.same(0), m.same(1)})
	if firings < leastSaving*m.mean(m.speed)/m.life.mean() {
		return never, err
	}
	return best.At, nil
}

// averageBestAge is the best age to rejuvenate at if the load changed infinitely fast and outages were brief.
func (m *system) averageBestAge(clock []float64) (float64, error) {
	weighted := func(weights, values []float64) float64 {
		return m.mean(floats.MulTo(m.same(0), weights, values)) / m.mean(weights)
	}
	failure, rejuvenation := weighted(m.speed, m.cost.failure), weighted(clock, m.cost.rejuvenation)
	found, err := search.LogMinimum(func(age float64) (float64, error) {
		return (rejuvenation - (failure-rejuvenation)*math.Expm1(-m.life.exposure(age))) / m.life.meanUpTo(age), nil
	}, m.life.youngest(), m.life.ageAt(5), 100, 1e-3)
	return found.At, err
}

// ticksPerAge bounds how far the clock runs for each hour of age, over a cycle that lasts to an age.
// A load that changes many times in a cycle averages out; a slower one may have a best interval for each state.
func (m *system) ticksPerAge(clock []float64, age float64) (fewest, most float64) {
	const manyChanges, likely = 20, 1e-3
	fewest = m.mean(clock) / m.mean(m.speed)
	most = fewest
	if age/m.mean(m.speed) > manyChanges*m.loadMemory() {
		return fewest, most
	}
	for s, speed := range m.speed {
		if speed > 0 && clock[s] > 0 && m.share[s] > likely {
			fewest, most = min(fewest, clock[s]/speed), max(most, clock[s]/speed)
		}
	}
	return fewest, most
}
