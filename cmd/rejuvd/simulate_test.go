package main

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/simulator"
)

func simulated(t *testing.T, stdin string, args ...string) simulator.Result {
	t.Helper()
	var found simulator.Result
	r := runCommand(t, stdin, append([]string{"simulate", "--json"}, args...)...).want(t, 0)
	if err := json.Unmarshal([]byte(r.stdout), &found); err != nil {
		t.Fatal(err)
	}
	return found
}

func TestSimulateSaysThatARecordOverridesTheLoadKeys(t *testing.T) {
	const table = "time,guests\n2030-01-01,1\n2030-01-02,5\n"
	for setting, warns := range map[string]bool{"max_guests=2": true, "weibull_shape=2": false} {
		r := runCommand(t, table, "simulate", "--load", "-", "--years", "0.02", "--policies", "none", "--set", setting).want(t, 0, "0.02 years")
		if strings.Contains(r.stderr, "no effect") != warns {
			t.Errorf("with %s it said %q", setting, r.stderr)
		}
	}
}

func TestSimulateComparesThePolicies(t *testing.T) {
	runCommand(t, "", "simulate", "--years", "0.2").want(t, 0, "GUEST-HOURS LOST", "two-threshold", "learned_leak", " ± ", "No reboot under learned: nothing shows")
	runCommand(t, "", "simulate", "--years", "1", "--policies", "none", "--json").
		want(t, 0, `"policies"`, `"name": "none"`, `"unavailability"`, `"lost_guest_hours_per_hour"`, `"failures"`, `"rejuvenations": 0`)
	found := simulated(t, `{"policy": "fixed", "interval": 1000, "weibull_scale": 1e9}`, "--params", "-", "--years", "1", "--policies", "fixed")
	if len(found.Policies) != 1 || found.Policies[0].Rejuvenations != 8 {
		t.Errorf("a timer of 1000 hours gave %+v", found)
	}
}

// wantGuests checks the count that the outages of a simulation met.
func wantGuests(t *testing.T, found simulator.Result, from, to float64) {
	t.Helper()
	if r := found.Policies[0]; !(r.LostGuestHoursPerHour >= from*r.Unavailability && r.LostGuestHoursPerHour <= to*r.Unavailability) || r.Failures == 0 {
		t.Errorf("got %+v, want outages with %v to %v guests", r, from, to)
	}
}

func TestSimulateReplaysATable(t *testing.T) {
	for _, header := range []string{"time,guests,other", "time,load,other", "time,vms,other --column vms"} {
		words := strings.Fields(header)
		table := words[0] + "\n"
		for hour := range 48 {
			table += fmt.Sprintf("%d,%d,900\n", 3600*hour, 7+hour%2)
		}
		wantGuests(t, simulated(t, table, append(words[1:], "--load", "-", "--years", "1", "--policies", "none")...), 7, 8)
	}
}

func TestSimulateReplaysTheHistory(t *testing.T) {
	dir, err := os.MkdirTemp("", "rejuvd") // a socket's path must be short
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	socket := filepath.Join(dir, "s")
	listener, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	server := http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/v1/plan" {
			// Linear aging, and a life of 10 days at the mean load.
			life := api.Lifetime{ScaleSeconds: api.Estimate{Estimate: 10 * 86400}, Shape: api.Estimate{Estimate: 10}}
			known := api.Learned{Target: "host", Lifetime: &life, Evidence: api.Evidence{Rising: true}, Speed: api.AgingSpeed{Factor: 1 / 11.5, Power: 1}}
			_ = writeJSON(w, api.Plan{Learned: []api.Outlook{{Learned: known, Load: &api.Load{Mean: 11.5}}}})
			return
		}
		_ = api.WriteSeries(w, func(yield func(api.Series, error) bool) {
			// The later boot comes first.
			for _, boot := range []int64{1, 0} {
				samples := []api.Sample{{At: time.Unix(boot*1e5, 0), Value: 11}, {At: time.Unix(boot*1e5+5e4, 0), Value: 11.7}}
				if r.URL.Query().Get("signal") != "guests_running" || !yield(api.Series{Samples: samples}, nil) {
					return
				}
			}
		})
	})}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()
	found := simulated(t, "", "--history", "--socket", socket, "--years", "1", "--policies", "none")
	if wantGuests(t, found, 11.1, 11.9); found.Policies[0].Failures < 34 || found.Policies[0].Failures > 41 {
		t.Errorf("%d failures in a year of runs that last 10 days", found.Policies[0].Failures)
	}
}

func TestSimulateRefusesBadInput(t *testing.T) {
	for args, want := range map[string]string{
		"--years 0":                           "above 0",
		"--years NaN":                         "above 0",
		"--years 1e9":                         "out of range",
		"--set weibul_shape=2":                "weibull_shape",
		"--set weibull_shape=0":               "weibull_shape",
		"--set interval=-4":                   "interval",
		"--set policy=none --set interval=4":  "does not use it",
		"--set thresholds=1,2":                "rejuvd model workload",
		"--policies best":                     "learned_leak",
		"--column guests":                     "--load",
		"--load - --history":                  "history",
		"--load -":                            "--column",
		"--load - --column b":                 "from 0 to 1000",
		"--load /no/such/file":                "/no/such/file",
		"--set weibull_scale=0.01 --years 99": "too long",
	} {
		runCommand(t, "time,a,b\n0,1,-1\n60,2,-2\n", append([]string{"simulate"}, strings.Fields(args)...)...).want(t, 2, want)
	}
	runCommand(t, "", "simulate", "--history", "--socket", "/no/such/socket").want(t, 1, "no daemon listens")
}
