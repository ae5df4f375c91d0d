package workload

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// With age as the axis, a cycle's remaining reward U, weighted by survival S, obeys
//
//	-speed·U' = Q·U + S·up - speed·S'·failure + firing·(S·rejuvenation - U),
//
// and is S·rejuvenation past a state's threshold. It is integrated from the oldest age down to 0 by the
// Radau IIA rule of order 5, which needs no small steps for a fast load and allows a speed of zero.

// radauMode is one of the three independent equations into which the rule's eigenvectors split a step.
type radauMode struct {
	root, weight complex128
	// mix turns values at the rule's nodes into the mode's own.
	mix [3]complex128
}

type radauRule struct {
	nodes [3]float64
	// modes has the real one first, and then a conjugate pair.
	modes [3]radauMode
}

var radau = sync.OnceValue(func() (rule radauRule) {
	r := math.Sqrt(6)
	rule.nodes = [3]float64{(4 - r) / 10, (4 + r) / 10, 1}
	var eigen mat.Eigen
	eigen.Factorize(mat.NewDense(3, 3, []float64{
		(88 - 7*r) / 360, (296 - 169*r) / 1800, (-2 + 3*r) / 225,
		(296 + 169*r) / 1800, (88 + 7*r) / 360, (-2 - 3*r) / 225,
		(16 - r) / 36, (16 + r) / 36, 1.0 / 9,
	}), mat.EigenBoth)
	var left, right mat.CDense
	eigen.LeftVectorsTo(&left)
	eigen.VectorsTo(&right)
	for i, value := range eigen.Values(nil) {
		var sum, overlap complex128
		for k := range 3 {
			sum += cmplx.Conj(left.At(k, i))
			overlap += cmplx.Conj(left.At(k, i)) * right.At(k, i)
		}
		rule.modes[i] = radauMode{root: 1 / value, weight: right.At(2, i) * sum / overlap}
		for k := range 3 {
			rule.modes[i].mix[k] = cmplx.Conj(left.At(k, i)) / sum
		}
	}
	if imag(rule.modes[0].root) != 0 {
		rule.modes[0], rule.modes[2] = rule.modes[2], rule.modes[0]
	}
	return rule
})

// ageStep goes down to an age from the one before.
type ageStep struct {
	to float64
	// For each mode: its root over the step's length, the survival, and the chance of failing within the step.
	rate, survival, failing [3]complex128
}

// ageGrid integrates a cycle over age. Without a clock it is the cycle of a threshold policy.
type ageGrid struct {
	*system
	thresholds []float64
	steps      []ageStep
	// oldest is where the steps start, and survivors the chance of getting there.
	oldest, survivors float64
}

// newAgeGrid has a step end at each of the ages and at every threshold.
func newAgeGrid(m *system, thresholds, ages []float64) *ageGrid {
	life := m.life
	oldest := min(life.oldest(), slices.Max(thresholds))
	ages = slices.Concat([]float64{0, oldest}, ages, thresholds)
	ages = slices.DeleteFunc(ages, func(age float64) bool { return age > oldest })
	slices.Sort(ages)
	ages = slices.Compact(ages)

	rule, exposure := radau(), life.exposure(oldest)
	grid := &ageGrid{system: m, thresholds: thresholds, oldest: oldest, survivors: math.Exp(-exposure), steps: make([]ageStep, 0, len(ages))}
	for i := len(ages) - 1; i > 0; i-- {
		step, length := ageStep{to: ages[i-1]}, ages[i]-ages[i-1]
		before, survival := exposure, math.Exp(-exposure)
		for k, node := range rule.nodes {
			exposure = life.exposure(step.to + (1-node)*length)
			failing := survival * math.Expm1(before-exposure)
			for j := range rule.modes {
				step.failing[j] += times(failing, rule.modes[j].mix[k])
			}
		}
		for j := range rule.modes {
			step.rate[j], step.survival[j] = times(1/length, rule.modes[j].root), complex(survival, 0)+step.failing[j]
		}
		grid.steps = append(grid.steps, step)
	}
	return grid
}

func (g *ageGrid) expect(r reward) []float64 {
	values := g.integrate(r, g.same(0), 0)
	return g.each(func(s int) float64 { return real(values[s]) })
}

// integrate gives a cycle's mean reward when an exponential timer also fires, at the rate z·clock.
func (g *ageGrid) integrate(r reward, clock []float64, z complex128) []complex128 {
	rule, b := radau(), g.band
	modes, isReal := rule.modes[:], imag(z) == 0
	if isReal {
		modes = modes[:2]
		modes[1].weight *= 2
	}
	values, next := make([]complex128, g.states()), make([]complex128, g.states())
	for s := range values {
		values[s] = complex(g.survivors*r.failure[s], 0)
		if g.thresholds[s] <= g.oldest {
			values[s] = complex(g.survivors*r.rejuvenation[s], 0)
		}
	}
	for i := range g.steps {
		step := &g.steps[i]
		clear(next)
		for j := range modes {
			for s, value := range values {
				if b.held[s] = g.thresholds[s] <= step.to; b.held[s] {
					b.leak[s], b.value[s] = 1, times(r.rejuvenation[s], step.survival[j])
					continue
				}
				aging, firing := times(g.speed[s], step.rate[j]), times(clock[s], z)
				b.leak[s] = aging + firing
				b.value[s] = aging*(value+times(r.failure[s], step.failing[j])) +
					step.survival[j]*(complex(r.up[s], 0)+times(r.rejuvenation[s], firing))
			}
			b.solve()
			for s, value := range b.value {
				next[s] += modes[j].weight * value
			}
		}
		values, next = next, values
		if isReal {
			for s, value := range values {
				values[s] = complex(real(value), 0)
			}
		}
	}
	return values
}
