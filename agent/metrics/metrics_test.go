package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"rejuvd/agent/api"
)

type sample struct{}

func (sample) Status() api.Status {
	return api.Status{
		Mode: "act", Guests: api.Guests{Running: new(3)},
		Signals: []api.Signal{{
			Reading: api.Reading{Target: "guest:a\"b\n\xff", Signal: "memory", Unit: "bytes", Value: 5},
			Limit:   new(9.0), Verdict: "aging", ExhaustedIn: &api.Forecast{Estimate: 60, Low: 30},
		}},
		Context:   []api.Reading{{Target: "host", Signal: "cpu", Unit: "ratio", Value: 0.5}},
		Decisions: []api.Decision{{Target: "service:x", Step: "wait", DueInSeconds: new(7.0), Gate: "hold", Risk: &api.Risk{Chance: 0.25}}},
		Learned: []api.Learned{{
			Target: "host", EffectiveAgeSeconds: 12, Lifetime: &api.Lifetime{Shape: api.Estimate{Low: 2}}, Evidence: api.Evidence{Projected: 3},
		}},
		Collectors: []api.Collector{{Name: "libvirt"}},
		Hold:       &api.Hold{},
		Problems:   []api.Problem{{Kind: "journal"}},
	}
}

func (sample) Actions() []api.Action {
	done := api.Action{Target: "service:x", Remedy: "restart-unit", Outcome: "done", EndedAt: new(time.Unix(100, 0))}
	return []api.Action{done, done, {Outcome: "running"}}
}

func ask(method, path string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	NewServer(sample{}).Handler.ServeHTTP(answer, httptest.NewRequest(method, path, nil))
	return answer
}

func TestScrape(t *testing.T) {
	text := ask(http.MethodGet, "/metrics").Body.String()
	const guest = `target="guest:a\"b\n` + "\uFFFD" + `"`
	for _, want := range []string{
		`rejuvd_guests_running 3`,
		`rejuvd_signal_value{signal="memory",` + guest + `,unit="bytes"} 5`,
		`rejuvd_signal_value{signal="cpu",target="host",unit="ratio"} 0.5`,
		`rejuvd_signal_verdict{signal="memory",` + guest + `,verdict="aging"} 1`,
		`rejuvd_signal_verdict{signal="memory",` + guest + `,verdict="stable"} 0`,
		`rejuvd_signal_exhausted_in_seconds{bound="high",signal="memory",` + guest + `} +Inf`,
		`rejuvd_action_due_in_seconds{target="service:x"} 7`,
		`rejuvd_actions_total{outcome="done",remedy="restart-unit",target="service:x"} 2`,
		`rejuvd_action_gate{gate="hold",target="service:x"} 1`,
		`rejuvd_waiting_risk_ratio{target="service:x"} 0.25`,
		`rejuvd_effective_age_seconds{target="host"} 12`,
		`rejuvd_lifetime_shape{bound="low",target="host"} 2`,
		`rejuvd_lifetime_epochs{kind="projected",target="host"} 3`,
		`rejuvd_held 1`,
		`rejuvd_actions_in_progress 1`,
		`rejuvd_collector_up{collector="libvirt"} 0`,
		`rejuvd_problem{kind="journal"} 1`,
	} {
		if !strings.Contains(text, want+"\n") {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "rejuvd_") && !strings.HasPrefix(line, "#") {
			t.Errorf("a name without the prefix: %s", line)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestNothingElseIsServed(t *testing.T) {
	if code := ask(http.MethodPost, "/v1/rejuvenate").Code; code != http.StatusNotFound {
		t.Error(code)
	}
}
