package agent

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"rejuvd/agent/webhook"
	"rejuvd/collector"
	"rejuvd/configs"
)

func TestWebhookHearsEachPieceOfNewsOnce(t *testing.T) {
	var mu sync.Mutex
	var events, texts []string
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message webhook.Message
		if err := json.NewDecoder(r.Body).Decode(&message); err != nil || (message.Action == nil) == (message.Decision == nil) {
			t.Errorf("%+v, %v", message, err)
		}
		mu.Lock()
		defer mu.Unlock()
		events, texts = append(events, string(message.Event)), append(texts, message.Text)
	}))
	defer server.Close()
	atSite(t, func(s *site) {
		s.config.Hooks.Webhook = server.URL
		s.window("Sat 08:00 1h")
		s.pass(untilDue)
		s.window("Wed 08:00 1h")
		s.reload()
		s.pass(30 * time.Minute)
		s.must(s.rejuvenate("host"))
		s.pass(10 * time.Minute)
		s.must(s.rejuvenate("host"))
		s.untilEvacuating()
		s.stop()

		mu.Lock()
		defer mu.Unlock()
		if want := []string{"planned", "planned", "started", "done", "started", "failed"}; !slices.Equal(events, want) {
			s.Fatalf("got %q, want %q", texts, want)
		}
		s.wantText(texts[0], "planned for Sat 2000-01-01 08:00 UTC")
		s.wantText(texts[1], "NO WINDOW OPENS IN TIME")
		s.wantText(texts[5], "aborted")
	}, hostLeak)
}

func TestWebhookHearsOnceOfWhatIsLeftToTheOperator(t *testing.T) {
	heard := make(chan webhook.Message, 100)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var message webhook.Message
		if err := json.NewDecoder(r.Body).Decode(&message); err != nil {
			t.Error(err)
		}
		heard <- message
	}))
	defer server.Close()
	r := newRig(t, configs.Act)
	r.leak, r.config.Hooks.Webhook = 0, server.URL
	r.edit = func(round *collector.Round) {
		round.Targets = append(round.Targets, collector.Target{
			Name: "filesystem:/srv", Instance: "one", Unlisted: true, Readings: []collector.Reading{count("inodes", r.minutes(), 5000, collector.ByHand)},
		})
	}
	r.pass(5 * time.Hour)
	r.stop()
	if len(heard) != 1 {
		t.Fatalf("it heard %d messages", len(heard))
	}
	if message := <-heard; message.Event != webhook.NoRemedy || message.Target != "filesystem:/srv" {
		t.Errorf("%+v", message)
	}
}
