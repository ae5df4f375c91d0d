package webhook

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// send uses a real server, and made-up time for the pauses between tries.
func send(t *testing.T, address string) (lost []string) {
	synctest.Test(t, func(*testing.T) {
		sender := NewSender(func(err error) { lost = append(lost, err.Error()) })
		sender.Send(address, Message{Event: Done, Host: "hv1", Target: "host", Text: `a "b"`})
		time.Sleep(time.Hour)
		sender.Close()
	})
	return lost
}

func TestOnlyWhatMayPassIsTriedAgain(t *testing.T) {
	for name, c := range map[string]struct {
		answers []int
		posts   int
		lost    string
	}{
		"accepted":   {[]int{204}, 1, ""},
		"busy":       {[]int{503, 429, 200}, 3, ""},
		"broken":     {[]int{500}, tries, `the webhook was not told "done": it answered 500 Internal Server Error`},
		"refused":    {[]int{403}, 1, `the webhook was not told "done": it answered 403 Forbidden`},
		"redirected": {[]int{302}, 1, `the webhook was not told "done": it answered 302 Found`},
	} {
		var posts atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			const want = `POST application/json {"event":"done","at":"0001-01-01T00:00:00Z","host":"hv1","target":"host","text":"a \"b\""}`
			body, _ := io.ReadAll(r.Body)
			if got := r.Method + " " + r.Header.Get("Content-Type") + " " + string(body); got != want {
				t.Errorf("%s: got %s", name, got)
			}
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.answers[min(int(posts.Add(1)), len(c.answers))-1])
		}))
		if lost := strings.Join(send(t, server.URL), "\n"); lost != c.lost || int(posts.Load()) != c.posts {
			t.Errorf("%s: %d posts, and lost %q", name, posts.Load(), lost)
		}
		server.Close()
	}
}

func TestTheAddressStaysOutOfTheLog(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	if lost := send(t, server.URL+"/secret"); len(lost) != 1 || strings.Contains(lost[0], "secret") {
		t.Errorf("%q", lost)
	}
}

func TestAServerThatHangsHoldsNobodyUp(t *testing.T) {
	release := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer server.Close()
	defer close(release)
	var lost atomic.Int32
	sender := NewSender(func(error) { lost.Add(1) })
	sender.Send("", Message{})
	for range 2 * queueLength {
		sender.Send(server.URL, Message{})
	}
	if sender.Close(); lost.Load() != 2*queueLength {
		t.Errorf("%d were reported lost", lost.Load())
	}
}
