package workload

import (
	"fmt"
	"math"
	"testing"
)

// The settings of Table 4, with Table 3's factors and the printed availability under the fixed timer.
var settings = []struct {
	exponent float64
	arrivals []float64
	factors  []float64
	printed  float64
}{
	{0.5, poisson, sublinear, 0.998101}, {0.5, dayAndNight, sublinear, 0.998767},
	{1, poisson, linear, 0.996958}, {1, dayAndNight, linear, 0.998124},
	{2, poisson, superlinear, 0.991979}, {2, dayAndNight, superlinear, 0.995355},
}

var (
	poisson, dayAndNight = []float64{1}, []float64{1, 0.2}

	sublinear   = []float64{1, 0.765983, 0.655378, 0.594177}
	linear      = []float64{1, 0.594177, 0.431034, 0.352609}
	superlinear = []float64{1, 0.352609, 0.184488, 0.11851}
)

func solveSetting(t *testing.T, setting int, policy Policy, changes ...func(*Params)) Result {
	p := Default()
	p.LoadExponent, p.ArrivalRates, p.Policy = settings[setting].exponent, settings[setting].arrivals, policy
	if policy == Variable {
		p.IntervalFactors = settings[setting].factors
	}
	for _, change := range changes {
		change(&p)
	}
	return must(Solve(t.Context(), p))
}

func between(t *testing.T, name string, got, low, high float64) {
	t.Helper()
	if isBetween := got >= low && got <= high; !isBetween {
		t.Errorf("%s is %.5g, not from %v to %v", name, got, low, high)
	}
}

func TestTable3FallsWithLoadButDoesNotReproduce(t *testing.T) {
	for exponent, printed := range map[float64][]float64{0.5: {337.5, 258.5, 221.2, 200.5}, 1: {337.5, 200.5, 145.5, 119}, 2: {337.5, 119, 62.3, 40}} {
		before := math.Inf(1)
		for i, hours := range printed {
			keys := fmt.Sprintf(`"load_exponent":%v,"constant_guests":%d`, exponent, i+1)
			best := *must(solveKeys(t.Context(), keys)).Interval
			between(t, keys+" over the interval with a guest less", best/before, 0, 0.95)
			between(t, keys+" over print", best/hours, 0.89, 0.99)
			between(t, keys+" without detection, over print", *must(solveKeys(t.Context(), keys+`,"detect_hours":0`)).Interval/hours, 0.975, 1.025)
			before = best
		}
	}
}

func TestAvailabilityPeaksThenFallsToThatOfNoRejuvenation(t *testing.T) {
	at := func(interval float64) float64 {
		return solveSetting(t, 2, FixedPaused, func(p *Params) { p.Interval = &interval }).Unavailability
	}
	rising, falling := []float64{10, 40, 100, 164}, []float64{164, 300, 1000, 2000}
	for i := range 3 {
		if at(rising[i+1]) >= at(rising[i]) || at(falling[i+1]) <= at(falling[i]) {
			t.Errorf("the curve turns near %v or %v h", rising[i], falling[i])
		}
	}
	near(t, "the asymptote", at(20000), solveSetting(t, 2, None).Unavailability, 1e-5)
}

func TestQuietNightsHelpAndSteeperLoadHurts(t *testing.T) {
	down := func(setting int) float64 { return solveSetting(t, setting, None).Unavailability }
	for i := 0; i < len(settings); i += 2 {
		between(t, "MMPP over Poisson", down(i+1)/down(i), 0, 0.9)
	}
	for i := range len(settings) - 2 {
		between(t, "one exponent over the next", down(i)/down(i+2), 0, 0.9)
	}
}

func TestTable4(t *testing.T) {
	skipUnderRace(t)
	for i, setting := range settings {
		t.Run(fmt.Sprint(setting.exponent, setting.arrivals), func(t *testing.T) {
			fixed, optimal := solveSetting(t, i, FixedPaused), solveSetting(t, i, Optimal)
			// Two claims fail: the printed figures, and that the variable timer beats the fixed one.
			between(t, "printed over computed unavailability", (1-setting.printed)/fixed.Unavailability, 1.6, 2.5)
			between(t, "variable over fixed", solveSetting(t, i, Variable).Unavailability/fixed.Unavailability, 1.015, 1.065)

			between(t, "the optimal policy's cut in downtime", 1-optimal.Unavailability/fixed.Unavailability, 0.11, 0.141)
			guestHours := func(p *Params) { p.Objective = LostGuestHours }
			cut := 1 - solveSetting(t, i, Optimal, guestHours).LostGuestHoursPerHour/solveSetting(t, i, FixedPaused, guestHours).LostGuestHoursPerHour
			between(t, "its cut in lost guest-hours", cut, 0.25, 0.30)
		})
	}
}

func TestInvertedFactorsWinAsPrinted(t *testing.T) {
	inverted := solveSetting(t, 2, Variable, func(p *Params) { p.IntervalFactors = []float64{1, 1 / linear[1], 1 / linear[2], 1 / linear[3]} })
	between(t, "inverted over fixed", inverted.Unavailability/solveSetting(t, 2, FixedPaused).Unavailability, 0.95, 0.995)
}

func TestOptimalWaitsForOneGuest(t *testing.T) {
	for setting, want := range [][]float64{{162}, {179, 475}, {151}, {165, 466}, {132}, {141, 399}} {
		for s, age := range solveSetting(t, setting, Optimal).Thresholds {
			if s%5 == 1 {
				near(t, "the threshold with one guest", *age, want[s/5], 0.01)
			} else if age != nil {
				between(t, "another threshold", *age, 4950, math.Inf(1))
			}
		}
	}
}

func TestPhaseTypeSolutionComesClose(t *testing.T) {
	for setting := range settings {
		for _, policy := range []Policy{None, Fixed, Variable} {
			at := func(p *Params) {
				if policy != None {
					p.Interval = new(200.0)
				}
			}
			approximate := solveSetting(t, setting, policy, at, func(p *Params) { p.Method = PhaseType })
			near(t, string(policy), approximate.Unavailability, solveSetting(t, setting, policy, at).Unavailability, 0.004)
		}
	}
}

// With one phase and one stage, failure and the timer are a race between two exponentials.
func TestPhaseTypeSolutionOfARace(t *testing.T) {
	got := must(solveKeys(t.Context(), `"method":"phase_type","weibull_shape":1,"lifetime_phases":1,"timer_stages":1,"constant_guests":2,"interval":100`))
	near(t, "failures per hour up", got.FailuresPerHour/got.Availability, 2.0/1000, 1e-3)
	near(t, "rejuvenations per hour up", got.RejuvenationsPerHour/got.Availability, 1.0/100, 1e-9)
}
