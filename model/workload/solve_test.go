package workload

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model"
	"rejuvd/model/internal/modeltest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func skipUnderRace(t *testing.T) {
	if race.On {
		t.Skip("slow under the race detector, and the model starts no goroutine")
	}
}

func paperHost(t testing.TB, change func(*HostParams)) Host {
	t.Helper()
	p := Default().HostParams
	change(&p)
	h, err := p.Host()
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func solveKeys(ctx context.Context, keys string) (Result, error) {
	p := Default()
	if err := json.Unmarshal([]byte("{"+keys+"}"), &p); err != nil {
		return Result{}, err
	}
	return Solve(ctx, p)
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if isNear := math.Abs(got-want) <= tolerance*math.Abs(want); !isNear {
		t.Errorf("%s is %.9g, not %.9g", name, got, want)
	}
}

func TestReferenceCases(t *testing.T) { modeltest.Run(t, "testdata/cases.jsonl", Default, Solve) }

func TestPoliciesThatAreOneRule(t *testing.T) {
	for _, pair := range [][2]string{
		{`"policy":"fixed_paused","interval":150`, `"policy":"intervals","intervals":[null,150,150,150,150]`},
		{`"policy":"variable","interval":300`, `"policy":"threshold","thresholds":[300,300,300,300,300]`},
		{`"policy":"variable","interval":300`, `"policy":"threshold","interval":300`},
		{`"policy":"variable","interval":50,"interval_factors":[3,3,3,3]`, `"policy":"fixed_paused","interval":150`},
		{`"policy":"none"`, `"policy":"threshold","thresholds":[null,null,null,null,null]`},
		{`"policy":"none"`, `"policy":"fixed","interval":1e6`},
		{`"interval":150`, `"interval":150,"arrival_rates":[1,1]`},
		{`"interval":150,"arrival_rates":[1,0.2]`, `"interval":150,"arrival_rates":[1,0.2,1,0.2]`},
		{`"policy":"optimal","arrival_rates":[1,0.2]`, `"policy":"optimal","arrival_rates":[1,0.2,1,0.2]`},
		{`"constant_guests":4,"interval":99`, `"departure_rate":0,"interval":99`},
		{`"constant_guests":2,"interval":99`, `"constant_guests":2,"policy":"intervals","intervals":[99]`},
		{`"constant_guests":3`, `"constant_guests":3,"policy":"optimal"`},
	} {
		near(t, pair[0], must(solveKeys(t.Context(), pair[0])).Unavailability, must(solveKeys(t.Context(), pair[1])).Unavailability, 1e-6)
	}
}

func TestHostThatNeverAges(t *testing.T) {
	for _, load := range []string{`"constant_guests":0`, `"arrival_rates":[0]`} {
		for _, policy := range []string{"none", "fixed", "fixed_paused", "variable", "optimal"} {
			got := must(solveKeys(t.Context(), load+`,"policy":"`+policy+`"`))
			if got.Measures != (Measures{Availability: 1}) || got.Interval != nil {
				t.Errorf("%s under %s: %+v", load, policy, got)
			}
		}
		needless := must(solveKeys(t.Context(), load+`,"interval":9,"idle_rejuvenation_hours":1`))
		near(t, "the unavailability of a needless timer", needless.Unavailability, 0.1, 1e-6)
	}
}

// With a load that all but stands still, each count is a host of its own, however short the cycles.
func TestLoadFarSlowerThanTheCycles(t *testing.T) {
	for _, rate := range []float64{1e-9, 1e-15} {
		h := paperHost(t, func(p *HostParams) { p.MaxGuests, p.ArrivalRates, p.DepartureRate = 2, []float64{rate}, rate })
		for _, interval := range []float64{0.01, 100} {
			var up, down float64
			for guests, share := range []float64{0.4, 0.4, 0.2} {
				alone := paperHost(t, func(p *HostParams) { p.ConstantGuests = &guests })
				measures := must(alone.EvaluateTimer(t.Context(), alone.PausedTimer(), interval))
				up, down = up+share, down+share*measures.Unavailability/measures.Availability
			}
			near(t, "unavailability", must(h.EvaluateTimer(t.Context(), h.PausedTimer(), interval)).Unavailability, down/(up+down), 1e-5)
		}
	}
}

func TestRefusals(t *testing.T) {
	for keys, key := range map[string]string{
		`"max_guests":0`:                                        "max_guests",
		`"max_guests":1000000000`:                               "max_guests",
		`"constant_guests":-1`:                                  "constant_guests",
		`"arrival_rates":[0],"departure_rate":0`:                "constant_guests",
		`"weibull_shape":0`:                                     "weibull_shape",
		`"weibull_scale":-1`:                                    "weibull_scale",
		`"weibull_shape":0.2,"load_exponent":10,"max_guests":9`: "load_exponent",
		`"arrival_rates":[-1]`:                                  "arrival_rates",
		`"arrival_rates":[]`:                                    "arrival_rates",
		`"arrival_rates":[1,1,1,1,1]`:                           "arrival_rates",
		`"arrival_rates":[1,2],"phase_switch_rates":[1]`:        "phase_switch_rates",
		`"arrival_rates":[1,2],"phase_switch_rates":[1,0]`:      "phase_switch_rates",
		`"objective":"profit"`:                                  "objective",
		`"policy":"often"`:                                      "policy",
		`"interval":0`:                                          "interval",
		`"policy":"optimal","interval":5`:                       "interval",
		`"policy":"intervals"`:                                  "intervals",
		`"policy":"threshold","thresholds":[1,2]`:               "thresholds",
		`"policy":"threshold","thresholds":[0,1,1,1,1]`:         "thresholds",
		`"policy":"variable","interval_factors":[1]`:            "interval_factors",
		`"policy":"optimal","method":"phase_type"`:              "method",
	} {
		_, err := solveKeys(t.Context(), keys)
		if refusal, ok := errors.AsType[*model.ParamError](err); !ok || refusal.Key != key {
			t.Errorf("%s: got %v, want a refusal of %s", keys, err, key)
		}
	}
}

func TestStopsWhenCancelled(t *testing.T) {
	for _, keys := range []string{`"policy":"fixed"`, `"policy":"optimal"`} {
		ctx, cancel := context.WithCancel(t.Context())
		if _, err := solveKeys(model.WithProgress(ctx, func(string) { cancel() }), keys); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", keys, err)
		}
		cancel()
	}
}
