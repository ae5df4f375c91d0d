package spares

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"rejuvd/model"
)

// Rates are kept where their products and ratios cannot overflow.
const leastRate, mostRate = 1e-12, 1e12

// Gate is a primary with its hot spares, in the order in which they take over. It fails with its last unit.
type Gate struct {
	Primary float64   `json:"primary" help:"the primary's failure rate" unit:"per day"`
	Standby []float64 `json:"standby" help:"each spare's failure rate while it waits; 0 is a cold spare" unit:"per day"`
	Active  []float64 `json:"active" help:"each spare's failure rate once it carries the load" unit:"per day"`
}

func (g Gate) validate(key string) error {
	rate := func(key string, value float64) error {
		return cmp.Or(model.Positive(key, value), model.Within(key, value, leastRate, mostRate))
	}
	if len(g.Active) != len(g.Standby) {
		return model.BadParam(key+".active", "it has %d rates and standby has %d; each spare needs one of each", len(g.Active), len(g.Standby))
	}
	err := rate(key+".primary", g.Primary)
	for i := range g.Active {
		err = cmp.Or(err,
			model.Within(fmt.Sprintf("%s.standby.%d", key, i), g.Standby[i], 0, mostRate),
			rate(fmt.Sprintf("%s.active.%d", key, i), g.Active[i]))
	}
	return err
}

// fresh is a gate's state at age 0: the chance that each unit carries the load, and last that all have failed.
//
// The paper's chain has a state for each set of living units. But a spare matters only when its turn comes,
// and at age t it has survived with chance exp(-standby·t), whatever else happened. So n+2 states do for 2ⁿ⁺¹.
func (g Gate) fresh() []float64 {
	state := make([]float64, len(g.Active)+2)
	state[0] = 1
	return state
}

// step is one of implicit Euler. The load that a unit drops passes down the line until a living spare takes it.
func (g Gate) step(t, h float64, state []float64) {
	state[0] /= 1 + h*g.Primary
	dropped := h * g.Primary * state[0]
	var alive, dead float64
	for i, active := range g.Active {
		if i == 0 || g.Standby[i] != g.Standby[i-1] {
			alive, dead = math.Exp(-g.Standby[i]*(t+h)), -math.Expm1(-g.Standby[i]*(t+h))
		}
		state[i+1] = (state[i+1] + dropped*alive) / (1 + h*active)
		dropped = dropped*dead + h*active*state[i+1]
	}
	state[len(state)-1] += dropped
}

// firstStep is short against every rate.
func (g Gate) firstStep() float64 {
	return 0.01 / slices.Max(slices.Concat([]float64{g.Primary}, g.Standby, g.Active))
}

// lastAge is one that the gate outlives with a chance below 1e-18, even if no spare fails while it waits.
func (g Gate) lastAge() float64 {
	return float64(2*len(g.Active)+60) / slices.Min(append([]float64{g.Primary}, g.Active...))
}

// wear is minus the logarithm of a state's reliability, which keeps its digits both near 0 and near 1.
func wear(state []float64) float64 {
	units, failed := state[:len(state)-1], state[len(state)-1]
	if failed < 0.5 {
		return -math.Log1p(-max(failed, 0))
	}
	alive := 0.0
	for _, chance := range units {
		alive += chance
	}
	return -math.Log(max(alive, math.SmallestNonzeroFloat64))
}
