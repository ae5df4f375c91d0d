package main

import (
	"strings"
	"testing"

	"rejuvd/agent/api"
)

func TestStatusSaysWhatIsAnEstimate(t *testing.T) {
	var out strings.Builder
	sleep := api.Decision{Step: "wait", DueInSeconds: new(300.0), Reasons: []api.Reason{{Text: "it is idle"}}}
	if err := writeStatus(&out, api.Status{Power: &api.Power{
		Watts: 150, Source: "estimate", Sleep: &api.Sleep{Decision: sleep, Into: "suspend"}, Saved: api.Saved{Sleeps: 2, SleptSeconds: 1e5, EstimatedJoules: 7.2e6},
	}}, false); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"150 W, an estimate", "Sleep (suspend in 5 minutes): it is idle.", "an estimated 2 kWh, in 2 sleeps"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}

func TestSimulateAFleet(t *testing.T) {
	small := []string{"simulate", "--fleet", "--years", "0.01", "--params", "-"}
	runCommand(t, "hosts = 20", small...).want(t, 0, "20 hosts", "REFUSED", "none", "power", "rejuvenation", "both")
	runCommand(t, "hosts = 20", append(small, "--json")...).want(t, 0, `"modes"`, `"energy_kwh"`, `"failures"`, `"refused_guests"`)
	runCommand(t, "hosts = 0", small...).want(t, 2, "hosts")
	runCommand(t, "weibull_shape = 2", small...).want(t, 2, "weibull_shape")
	runCommand(t, "", append(small, "--history")...).want(t, 2, "history")
}
