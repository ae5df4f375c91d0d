package httpserver

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"
)

// longestWait is shorter than Prometheus waits for a scrape.
const longestWait = 5 * time.Second

// errBusy means that no turn came in time.
var errBusy = errors.New("too many requests are under way; try again")

// Turns bounds the requests that are worked on at once, and so the memory that their answers take.
type Turns struct {
	// Each is the bound for one client, and All that for all together.
	Each, All int

	mu    sync.Mutex
	held  map[Client]int
	total int
	// freed is closed when a turn ends. It is nil while nobody waits.
	freed chan struct{}
}

// Take waits a while for a turn for the client of a request. Unless it fails, done must follow.
func (t *Turns) Take(ctx context.Context) (done func(), err error) {
	client := ClientOf(ctx)
	ctx, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	for ctx.Err() == nil {
		freed := t.try(client)
		if freed == nil {
			return func() { t.give(client) }, nil
		}
		select {
		case <-freed:
		case <-ctx.Done():
		}
	}
	return nil, errBusy
}

// try takes a turn and returns nil, or returns what to wait for.
func (t *Turns) try(client Client) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.total >= t.All || t.held[client] >= t.Each {
		if t.freed == nil {
			t.freed = make(chan struct{})
		}
		return t.freed
	}
	if t.held == nil {
		t.held = map[Client]int{}
	}
	t.held[client]++
	t.total++
	return nil
}

func (t *Turns) give(client Client) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.total--
	if t.held[client]--; t.held[client] == 0 {
		delete(t.held, client)
	}
	if t.freed != nil {
		close(t.freed)
		t.freed = nil
	}
}

// OneAtATime has a handler answer into memory, for one request at a time. The answer is
// sent after its turn, so that a client that does not read holds up no other.
func OneAtATime(handler http.Handler) http.Handler {
	turns := &Turns{Each: 1, All: 1}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		done, err := turns.Take(r.Context())
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		answer := bufferedWriter{ResponseWriter: w}
		func() {
			defer done()
			handler.ServeHTTP(&answer, r)
		}()
		_, _ = answer.body.WriteTo(w) // the client has gone, and nobody is left to tell
	})
}

// bufferedWriter passes the header on, which the server sends only with the body.
type bufferedWriter struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (h *bufferedWriter) Write(data []byte) (int, error) { return h.body.Write(data) }
