package workload

import (
	"context"
	"fmt"
	"math"
	"slices"

	"rejuvd/model"
)

// leastSaving is the share of the cost that rejuvenation must save to count as paying.
const leastSaving = 1e-5

// ThresholdPlan is the best age at which to rejuvenate in each state.
type ThresholdPlan struct {
	// Thresholds is a list by state (see Host.State). It holds +Inf where it is always better to wait.
	Thresholds []float64
	Measures
}

// Never says that rejuvenation does not pay at any load that the host reaches.
func (p ThresholdPlan) Never() bool { return p.RejuvenationsPerHour == 0 }

// EvaluateNever measures the host without rejuvenation.
func (h Host) EvaluateNever(ctx context.Context) (Measures, error) {
	return h.EvaluateThresholds(ctx, h.neverByState())
}

// EvaluateThresholds measures rejuvenating as soon as the age reaches the present state's threshold.
func (h Host) EvaluateThresholds(ctx context.Context, thresholds []float64) (Measures, error) {
	m, err := h.likelySystem(ctx)
	if err != nil {
		return Measures{}, err
	}
	if err := checkList("thresholds", thresholds, h.Phases()*len(h.Speed), neverOrInScale); err != nil {
		return Measures{}, err
	}
	return m.underThresholds(m.pick(thresholds)).measures(ctx)
}

func (m *system) underThresholds(thresholds []float64) *renewal {
	if !m.ages() {
		return nil
	}
	meanLife := m.life.mean()
	restarts := m.each(func(s int) float64 { return m.speed[s] / min(thresholds[s], meanLife) })
	return newRenewal(m, newAgeGrid(m, thresholds, m.life.thresholdAges(slices.Min(thresholds))), restarts)
}

// Optimal finds the thresholds of least cost. No rule that sees the age, the guest count and the phase does
// better, so long as a rejuvenation costs something, and a failure no less. Where the count never changes,
// every other count gets the threshold that it would have if it were the constant one.
func (h Host) Optimal(ctx context.Context) (ThresholdPlan, error) {
	if err := h.validate(); err != nil {
		return ThresholdPlan{}, err
	}
	l, err := newLoad(ctx, h)
	if err != nil {
		return ThresholdPlan{}, err
	}
	loads := []load{l}
	if l.states() == 1 {
		loads = loads[:0]
		for guests := range h.Speed {
			loads = append(loads, constantLoad(guests))
		}
	}
	plan := ThresholdPlan{Thresholds: h.neverByState()}
	for _, part := range loads {
		thresholds, err := newSystem(h, part).bestThresholds(ctx)
		if err != nil {
			return ThresholdPlan{}, err
		}
		for phase := range h.Phases() {
			for s := phase % part.phases; s < part.states(); s += part.phases {
				plan.Thresholds[h.State(phase, part.guests(s))] = thresholds[s]
			}
		}
	}
	m := newSystem(h, l.trimmed(h))
	plan.Measures, err = m.underThresholds(m.pick(plan.Thresholds)).measures(ctx)
	return plan, err
}

// canPay is false when a new VMM is no safer than an old one.
func (m *system) canPay() bool { return m.life.shape > 1 && m.ages() }

// bestThresholds is policy iteration, from never rejuvenating.
func (m *system) bestThresholds(ctx context.Context) ([]float64, error) {
	const settled, mostRounds = 1e-6, 100
	never := m.same(math.Inf(1))
	if !m.canPay() {
		return never, nil
	}
	neverCost, values, err := m.underThresholds(never).rate(ctx, m.cost)
	if err != nil {
		return nil, err
	}
	best, least := never, neverCost
	for round := range mostRounds {
		if err := model.Checkpoint(ctx, "improving the policy, round %d", round+1); err != nil {
			return nil, err
		}
		thresholds := newStopping(m, least, values).thresholds()
		var cost float64
		if cost, values, err = m.underThresholds(m.roundedWhereRare(thresholds)).rate(ctx, m.cost); err != nil {
			return nil, err
		}
		// At equal cost the later thresholds are the better in states too rare to show in it.
		if cost <= least*(1+settled) {
			best = thresholds
		}
		if cost >= least*(1-settled) {
			if least >= neverCost*(1-leastSaving) {
				return never, nil
			}
			return best, nil
		}
		least = cost
	}
	return nil, fmt.Errorf("%w: the policy still improves after %d rounds", model.ErrNotConverged, mostRounds)
}

// roundedWhereRare lets the thresholds of states that are never seen share a few ages, since each distinct age costs a step.
func (m *system) roundedWhereRare(thresholds []float64) []float64 {
	spacing := 0.1 / m.life.shape
	return m.each(func(s int) float64 {
		if m.share[s] > negligible {
			return thresholds[s]
		}
		return math.Exp(spacing * math.Round(math.Log(thresholds[s])/spacing))
	})
}
