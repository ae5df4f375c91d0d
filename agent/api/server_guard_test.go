package api

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"rejuvd/internal/httpserver"
)

// readOnly has the methods of a Backend that change nothing. Any other, also one that is added later, panics.
type readOnly struct{ Backend }

func (readOnly) Status() Status                       { return Status{} }
func (readOnly) History(Filter) History               { return History{} }
func (readOnly) Samples(Filter) iter.Seq[Series]      { return func(func(Series) bool) {} }
func (readOnly) Action(uint64) (Action, bool)         { return Action{}, true }
func (readOnly) Plan(context.Context) (Plan, error)   { return Plan{}, nil }
func (readOnly) Fleet(context.Context) (Fleet, error) { return Fleet{}, nil }

const statusActed = http.StatusTeapot

// serveReadOnly answers statusActed to a request that reaches a method that acts.
func serveReadOnly(t *testing.T, identify func(net.Conn) httpserver.Client) *Client {
	server := newServer(readOnly{}, identify)
	inner := server.Handler
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if recover() != nil {
				w.WriteHeader(statusActed)
			}
		}()
		inner.ServeHTTP(w, r)
	})
	return serve(t, server)
}

func ask(t *testing.T, client *Client, method, path, body string) int {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, "http://rejuvd"+strings.ReplaceAll(path, "{id}", "1"), strings.NewReader(body))
	check(t, err)
	response, err := client.http.Do(request)
	check(t, err)
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode
}

func TestOthersMayReadEveryRouteAndActOnNone(t *testing.T) {
	owner := serveReadOnly(t, identify)
	others := map[string]*Client{
		"another user":               serveReadOnly(t, func(net.Conn) httpserver.Client { return httpserver.Client{Name: "1001"} }),
		"a peer with no credentials": serveReadOnly(t, func(conn net.Conn) httpserver.Client { return identify(struct{ net.Conn }{conn}) }),
	}
	bodies := []string{"", `{"target":"host"}`, `{"host":"hv2"}`, `{"epoch":1,"as":"clean","reason":"power cut"}`}
	for _, route := range routes(readOnly{}) {
		ownerActed := false
		for _, body := range bodies {
			ownerActed = ownerActed || ask(t, owner, route.method(), route.path, body) == statusActed
			for _, method := range []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"} {
				want := http.StatusMethodNotAllowed
				if method == route.method() {
					want = map[string]int{"GET": http.StatusOK, "POST": http.StatusForbidden}[method]
				}
				for who, client := range others {
					if got := ask(t, client, method, route.path, body); got != want {
						t.Errorf("%s %s with %q by %s gives %d, want %d", method, route.path, body, who, got, want)
					}
				}
			}
		}
		if ownerActed != (route.kind == act) {
			t.Errorf("%s %s: acted is %v for the owner; a route that acts must be of the kind act, and needs a body here that it accepts",
				route.method(), route.path, ownerActed)
		}
	}
}

// endless exports for as long as somebody reads.
type endless struct {
	fakeBackend
	exports atomic.Int32
	begun   chan struct{}
}

func (b *endless) Samples(Filter) iter.Seq[Series] {
	return func(yield func(Series) bool) {
		b.exports.Add(1)
		defer b.exports.Add(-1)
		b.begun <- struct{}{}
		for yield(Series{Target: strings.Repeat("x", 64<<10)}) {
			continue
		}
	}
}

// crowd is a server whose test says who makes each connection.
type crowd struct {
	*testing.T
	*Client
	next chan httpserver.Client
}

func (c crowd) export(who httpserver.Client) net.Conn {
	conn, err := net.Dial("unix", c.socket)
	check(c.T, err)
	c.Cleanup(func() { _ = conn.Close() })
	c.next <- who
	_, err = io.WriteString(conn, "GET /v1/samples HTTP/1.1\r\nHost: rejuvd\r\nConnection: close\r\n\r\n")
	check(c.T, err)
	return conn
}

func (c crowd) as(who httpserver.Client, call func() error) {
	c.Helper()
	var naming sync.WaitGroup
	naming.Go(func() { c.next <- who })
	check(c.T, call())
	naming.Wait()
}

func TestExportsThatNobodyReadsAreBoundedAndLockNobodyOut(t *testing.T) {
	t.Parallel()
	backend, next := &endless{begun: make(chan struct{}, 4*mostConnections)}, make(chan httpserver.Client)
	c := crowd{t, serve(t, newServer(backend, func(net.Conn) httpserver.Client { return <-next })), next}
	root, greedy, other := httpserver.Client{Name: "0", Trusted: true}, httpserver.Client{Name: "1001"}, httpserver.Client{Name: "1002"}
	status := func() error { _, err := c.Status(t.Context()); return err }
	history := func() error { _, err := c.History(t.Context(), Filter{}); return err }

	stall := func(who httpserver.Client, n int) {
		for range n {
			c.export(who)
			<-backend.begun
		}
	}
	stall(greedy, 2)
	waiting := []net.Conn{c.export(greedy)}
	c.as(greedy, status)
	c.as(other, history)
	stall(other, 2)
	for i := range 20 {
		waiting = append(waiting, c.export(httpserver.Client{Name: fmt.Sprint(2000 + i)}))
	}
	c.as(root, history)
	stall(root, 4)
	waiting = append(waiting, c.export(root))
	c.as(root, status)
	c.as(root, func() error { _, err := c.Abort(t.Context()); return err })

	for _, conn := range waiting {
		if answer, _ := io.ReadAll(io.LimitReader(conn, 1000)); !strings.Contains(string(answer), " 503 ") || !strings.Contains(string(answer), "try again") {
			t.Fatalf("an export past the limit is answered %.200q", answer)
		}
	}
	if n := backend.exports.Load(); n != 8 {
		t.Errorf("%d exports are under way, want 4 of root's and 4 of the others'", n)
	}
}
