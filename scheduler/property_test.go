package scheduler

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"rejuvd/estimator"
)

func randomSignal(r *rand.Rand) AgingSignal {
	signal := AgingSignal{Name: "memory", For: float64(r.IntN(10))}
	low := float64(r.IntN(60) - 5)
	switch r.IntN(8) {
	case 0:
	case 1:
		signal.Forecast = &estimator.Forecast{Estimate: low, Low: math.NaN()}
	default:
		signal.Forecast = &estimator.Forecast{Estimate: low + float64(r.IntN(30)), Low: low}
	}
	return signal
}

// randomCase uses small whole numbers, so that it often lands on a boundary.
func randomCase(r *rand.Rand) (Rules, Target) {
	rules := Rules{
		Act: r.IntN(5) > 0, Horizon: float64(r.IntN(100)), LeadTime: float64(r.IntN(50)), Confirm: float64(r.IntN(10)),
		RetryAfter: float64(r.IntN(20)), Budget: r.IntN(6) - 1, BudgetPeriod: float64(1 + r.IntN(50)),
	}
	var target Target
	for range r.IntN(4) {
		target.Aging = append(target.Aging, randomSignal(r))
	}
	for ago := r.IntN(60); ago > 0; ago -= 1 + r.IntN(30) {
		outcome := r.IntN(5)
		target.Attempts = append(target.Attempts, Attempt{Ago: float64(ago), Requested: r.IntN(4) == 0, Failed: outcome == 0, Ineffective: outcome == 1})
	}
	switch r.IntN(10) {
	case 0:
		target.NoRemedy = "not opted in"
	case 1:
		target.Obstacles = []Reason{{"job", "a guest migrates"}}
	}
	return rules, target
}

func TestItActsOnlyWithCauseAndEveryGateOpen(t *testing.T) {
	random, steps := rand.New(rand.NewPCG(1, 2)), map[Step]int{}
	for range 20_000 {
		rules, target := randomCase(random)
		decision := rules.Decide(target)
		steps[decision.Step]++
		if (decision.Step == Leave) != (len(decision.Reasons) == 0) || (decision.Step == Wait) != (decision.DueIn > 0) {
			t.Fatalf("%+v is inconsistent", decision)
		}
		if decision.Step != Act {
			continue
		}
		used, helped := 0, true
		for _, attempt := range target.Attempts {
			if !attempt.Requested && attempt.Ago < rules.BudgetPeriod {
				used++
			}
			if !attempt.Failed {
				helped = !attempt.Ineffective
			}
		}
		cause := slices.ContainsFunc(target.Aging, func(s AgingSignal) bool {
			return s.Forecast != nil && s.Forecast.Estimate <= rules.Horizon && s.Forecast.Low <= rules.LeadTime
		})
		if !cause || !rules.Act || len(target.Obstacles) > 0 || target.NoRemedy != "" || used >= rules.Budget || !helped {
			t.Fatalf("it acts under %+v on %+v", rules, target)
		}
	}
	for _, step := range []Step{Leave, Report, Wait, Blocked, Act} {
		if steps[step] < 500 {
			t.Errorf("only %d cases came to %s", steps[step], step)
		}
	}
}

func TestAnotherAgingSignalNeverPutsOffARestart(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 20_000 {
		rules, target := randomCase(random)
		before := rules.Decide(target)
		target.Aging = append(target.Aging, randomSignal(random))
		if after := rules.Decide(target); before.Step == Act && after.Step != Act || before.Step == Wait && after.DueIn > before.DueIn {
			t.Fatalf("%+v became %+v", before, after)
		}
	}
}
