package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"rejuvd/agent/api"
)

type withSpares struct{ sample }

func (withSpares) Status() api.Status {
	return api.Status{Spares: []api.SpareService{
		{Target: "spares:shop", Threshold: 0.99, Reliability: new(0.995), Parts: []api.SparePart{
			{Name: "app", Primary: "c", Cold: []string{"a"}, Running: new(1), AgeSeconds: new(60.0), Reliability: new(0.995)},
		}},
		{Target: "spares:unseen", Threshold: 0.9, Parts: []api.SparePart{{Name: "db", Primary: "x", Hot: []string{"y"}}}},
	}}
}

func TestSparesShowOnlyWhatIsKnown(t *testing.T) {
	answer := httptest.NewRecorder()
	NewServer(withSpares{}).Handler.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	text := answer.Body.String()
	for series, want := range map[string]int{
		"threshold": 2, "reliability": 1, "part_reliability": 1, "part_age_seconds": 1, "part_guests_running": 1, "role_info": 4,
		`reliability{target="spares:shop"} 0.995`: 1, `role_info{guest="c",part="app",role="primary",target="spares:shop"} 1`: 1,
	} {
		if got := strings.Count(text, "\nrejuvd_spares_"+series); got != want {
			t.Errorf("%s is there %d times, want %d", series, got, want)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}
