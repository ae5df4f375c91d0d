package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"rejuvd/agent/api"
)

type withPower struct{ sample }

func (withPower) Status() api.Status {
	return api.Status{Power: &api.Power{
		State: "idle", Watts: 90, Source: "acpi", Speed: &api.Speed{State: "slow"}, Saved: api.Saved{Sleeps: 2, SleptSeconds: 70, EstimatedJoules: -5},
		Sleep: &api.Sleep{Decision: api.Decision{Step: "wait"}, Into: "suspend", TimeoutSeconds: new(600.0)},
	}}
}

func TestPower(t *testing.T) {
	answer := httptest.NewRecorder()
	NewServer(withPower{}).Handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	text := answer.Body.String()
	for _, want := range []string{
		`state{state="idle"} 1`, `watts{source="acpi"} 90`, `speed{speed="slow"} 1`, `sleep_decision{into="suspend",step="wait"} 1`,
		`idle_timeout_seconds 600`, `sleeps_total 2`, `slept_seconds_total 70`, `saved_estimate_joules -5`,
	} {
		if !strings.Contains(text, "rejuvd_power_"+want+"\n") {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}
