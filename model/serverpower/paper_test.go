package serverpower

import (
	"math"
	"testing"

	"rejuvd/model/server"
)

// small has few stages and one source, which keeps the tests quick.
func small(technique server.Technique, loadFactor float64) Params {
	p := Default()
	p.Server.Technique, p.Server.ClockStages, p.Power.TimeoutStages, p.Power.Sources = technique, 3, 2, 1
	p.Power.RateHigh *= loadFactor
	p.Power.RateLow *= loadFactor
	return p
}

func solved(t *testing.T, p Params) Result {
	t.Helper()
	r, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAvailabilityFallsWithLoadAndColdLosesMore(t *testing.T) {
	before := 1.0
	for _, factor := range []float64{0.1, 1, 10, 100} {
		cold, migrate := solved(t, small(server.Cold, factor)), solved(t, small(server.Migrate, factor))
		if cold.Availability >= before || cold.Availability >= migrate.Availability || cold.LossDown <= migrate.LossDown {
			t.Errorf("at %v times the load: cold %+v, migrate %+v", factor, cold, migrate)
		}
		before = cold.Availability
	}
}

func TestSolvingApartComesClose(t *testing.T) {
	p := small(server.Cold, 4)
	apart, err := p.solveApart(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if whole := solved(t, p); math.Abs(apart.Unavailability/whole.Unavailability-1) > 0.01 {
		t.Errorf("apart %v, whole %v", apart.Unavailability, whole.Unavailability)
	}
}
