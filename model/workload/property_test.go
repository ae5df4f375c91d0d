package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
)

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// randomHost has a load that changes from 10,000 times in a life to once in 1,000 lives.
// A failure costs more than a rejuvenation, and a rejuvenation more than the same time up.
func randomHost(random *rand.Rand, mostGuests int) Host {
	h := Host{Scale: logUniform(random, 100, 1e4), Shape: logUniform(random, 1.1, 10), RejuvenateWhenIdle: true}
	guests, exponent := 1+random.IntN(mostGuests), 1.5*random.Float64()
	idleSpeed, reboot := float64(random.IntN(2))*random.Float64(), logUniform(random, 0.01, 0.2)
	for i := range guests + 1 {
		h.Speed = append(h.Speed, idleSpeed+math.Pow(float64(i)/float64(guests), exponent))
		h.RejuvenationHours = append(h.RejuvenationHours, reboot*(1+random.Float64()+float64(i)/float64(guests)))
		h.RepairHours = append(h.RepairHours, h.RejuvenationHours[i]*logUniform(random, 2, 20))
	}
	h.DepartureRate = logUniform(random, 1e-3, 1e4) / h.Scale
	for range 1 + random.IntN(2) {
		h.ArrivalRates = append(h.ArrivalRates, h.DepartureRate*float64(guests)*logUniform(random, 0.1, 2))
		h.PhaseSwitchRates = append(h.PhaseSwitchRates, h.DepartureRate*logUniform(random, 0.01, 1))
	}
	h.Objective = []Objective{Unavailability, LostGuestHours}[random.IntN(2)]
	h.RejuvenationCost = logUniform(random, 0.01, 1)
	h.FailureCost = h.RejuvenationCost * logUniform(random, 1, 10)
	return h
}

func eachRandomHost(t *testing.T, hosts, mostGuests int, check func(*testing.T, Host, *rand.Rand)) {
	skipUnderRace(t)
	for seed := range uint64(hosts) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 7))
			check(t, randomHost(random, mostGuests), random)
		})
	}
}

func noCheaper(t *testing.T, name string, rival, best Measures) {
	t.Helper()
	if holds := rival.CostPerHour >= best.CostPerHour*(1-1e-4); !holds {
		t.Errorf("%s costs %.7g, which beats the best, %.7g", name, rival.CostPerHour, best.CostPerHour)
	}
}

func TestOptimalIsNeverWorseThanATimer(t *testing.T) {
	eachRandomHost(t, 8, 4, func(t *testing.T, h Host, random *rand.Rand) {
		optimal := must(h.Optimal(t.Context()))
		noCheaper(t, "never", must(h.EvaluateNever(t.Context())), optimal.Measures)
		for i, timer := range []Timer{h.FixedTimer(), h.PausedTimer(), h.VariableTimer()} {
			best := must(h.BestTimer(t.Context(), timer))
			noCheaper(t, fmt.Sprint("timer ", i), best.Measures, optimal.Measures)
			for range 3 {
				interval := h.Scale * logUniform(random, 0.03, 5)
				noCheaper(t, fmt.Sprint("timer ", i, " at ", interval), must(h.EvaluateTimer(t.Context(), timer, interval)), best.Measures)
			}
		}
	})
}

func TestNoNearbyThresholdsBeatTheOptimal(t *testing.T) {
	eachRandomHost(t, 30, 8, func(t *testing.T, h Host, _ *rand.Rand) {
		optimal := must(h.Optimal(t.Context()))
		for s, age := range optimal.Thresholds {
			for _, factor := range []float64{0.7, 0.97, 1.03, 1.4} {
				moved := slices.Clone(optimal.Thresholds)
				moved[s] = min(age, 3*h.Scale) * factor
				noCheaper(t, fmt.Sprint("state ", s, " times ", factor), must(h.EvaluateThresholds(t.Context(), moved)), optimal.Measures)
			}
		}
	})
}

func TestRejuvenationNeverPaysWithoutARisingHazard(t *testing.T) {
	eachRandomHost(t, 20, 5, func(t *testing.T, h Host, random *rand.Rand) {
		for _, h.Shape = range []float64{0.5, 1} {
			never, age := must(h.EvaluateNever(t.Context())), h.Scale*logUniform(random, 0.1, 10)
			noCheaper(t, "a timer", must(h.EvaluateTimer(t.Context(), h.PausedTimer(), age)), never)
			noCheaper(t, "a threshold", must(h.EvaluateTimer(t.Context(), h.VariableTimer(), age)), never)
			if !must(h.Optimal(t.Context())).Never() || !must(h.BestTimer(t.Context(), h.FixedTimer())).Never() {
				t.Errorf("rejuvenation is planned at shape %v", h.Shape)
			}
		}
	})
}

func TestRejuvenationNeverPaysWhenDearerThanFailure(t *testing.T) {
	eachRandomHost(t, 4, 3, func(t *testing.T, h Host, _ *rand.Rand) {
		h.RejuvenationCost = 1000
		optimal, timer := must(h.Optimal(t.Context())), must(h.BestTimer(t.Context(), h.FixedTimer()))
		if !optimal.Never() || !timer.Never() || slices.Min(optimal.Thresholds) < math.Inf(1) || timer.Measures != optimal.Measures {
			t.Errorf("got interval %v and thresholds %v", timer.Interval, optimal.Thresholds)
		}
	})
}

// A clock a hair away from the age takes the way through the Laplace transform, and must agree with the way that does not.
func TestTimerAgreesWithThreshold(t *testing.T) {
	eachRandomHost(t, 40, 6, func(t *testing.T, h Host, random *rand.Rand) {
		h.Shape = logUniform(random, 0.5, 10)
		timer, age := h.VariableTimer(), h.Scale*logUniform(random, 0.01, 5)
		want := must(h.EvaluateTimer(t.Context(), timer, age))
		timer[1] *= 1 + 1e-9
		near(t, fmt.Sprint("the cost at shape ", h.Shape), must(h.EvaluateTimer(t.Context(), timer, age)).CostPerHour, want.CostPerHour, 5e-5)
	})
}

// Outages freeze the count, so under Poisson arrivals the time up is shared as in Erlang's loss formula,
// and without rejuvenation there is a failure for each mean life of age.
func TestFailuresFollowTheMeanSpeed(t *testing.T) {
	eachRandomHost(t, 20, 500, func(t *testing.T, h Host, random *rand.Rand) {
		h.Shape, h.ArrivalRates = logUniform(random, 0.5, 10), h.ArrivalRates[:1]
		share := make([]float64, len(h.Speed))
		for i := 1; i < len(share); i++ {
			share[i] = share[i-1] + math.Log(h.ArrivalRates[0]/h.DepartureRate/float64(i))
		}
		total, meanSpeed := floats.LogSumExp(share), 0.0
		for i, speed := range h.Speed {
			meanSpeed += speed * math.Exp(share[i]-total)
		}
		got := must(h.EvaluateNever(t.Context()))
		near(t, fmt.Sprint("failures per hour up at shape ", h.Shape), got.FailuresPerHour/got.Availability, meanSpeed/h.Scale/math.Gamma(1+1/h.Shape), 3e-5)
	})
}

func TestLargeHosts(t *testing.T) {
	eachRandomHost(t, 4, 500, func(t *testing.T, h Host, _ *rand.Rand) {
		noCheaper(t, "the variable timer", must(h.BestTimer(t.Context(), h.VariableTimer())).Measures, must(h.Optimal(t.Context())).Measures)
	})
}

// At a constant load the model is age replacement, whose best age has the hazard that just matches the cost per hour.
func TestConstantGuestsIsAgeReplacement(t *testing.T) {
	eachRandomHost(t, 20, 30, func(t *testing.T, h Host, random *rand.Rand) {
		n := random.IntN(h.MaxGuests()) + 1
		h.ArrivalRates, h.DepartureRate, h.ConstantGuests, h.Objective = nil, 0, n, Unavailability
		h.Shape, h.FailureCost = h.Shape+1, 5*h.FailureCost
		plan := must(h.Optimal(t.Context()))
		age, survival := plan.Thresholds[n], func(x float64) float64 { return math.Exp(-math.Pow(x/h.Scale, h.Shape)) }
		longer := h.RepairHours[n] - h.RejuvenationHours[n]
		dearer, fails := longer+h.FailureCost-h.RejuvenationCost, 1-survival(age)
		hours := quad.Fixed(survival, 0, age, 50, nil, 0)/h.Speed[n] + h.RejuvenationHours[n] + fails*longer
		cost := (h.RejuvenationCost + h.RejuvenationHours[n] + fails*dearer) / hours
		near(t, "the cost", plan.CostPerHour, cost, 1e-5)
		hazard := h.Speed[n] * h.Shape / h.Scale * math.Pow(age/h.Scale, h.Shape-1)
		near(t, "the cost of waiting", hazard*(dearer-cost*longer), cost, 1e-4)
		near(t, "the best interval", must(h.BestTimer(t.Context(), h.FixedTimer())).Interval, age/h.Speed[n], 2e-3)
	})
}
