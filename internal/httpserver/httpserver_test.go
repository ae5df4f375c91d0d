package httpserver

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// site is a server on pipes, so that its deadlines pass in a test's own time.
type site struct {
	*testing.T
	arrivals chan net.Conn
}

type named struct {
	net.Conn
	client Client
}

func (s site) Accept() (net.Conn, error) {
	if conn, open := <-s.arrivals; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (s site) Close() error { close(s.arrivals); return nil }
func (site) Addr() net.Addr { return &net.UnixAddr{} }

func onSite(t *testing.T, most int, handler http.Handler, test func(site)) {
	synctest.Test(t, func(t *testing.T) {
		s := site{t, make(chan net.Conn)}
		server := NewFor(handler, most, func(conn net.Conn) Client { return conn.(named).client })
		go func() { _ = server.Serve(s) }()
		test(s)
		_ = server.Close()
		time.Sleep(time.Second) // the server lingers after some refusals
	})
}

// send does not wait for the server to take the text.
func (s site) send(client Client, text string) net.Conn {
	ours, theirs := net.Pipe()
	s.arrivals <- named{theirs, client}
	go func() { _, _ = io.Copy(ours, strings.NewReader(text)) }()
	synctest.Wait()
	return ours
}

const get = "GET / HTTP/1.1\r\nHost: x\r\n\r\n"

// answer is the status, or 0 where the server hangs up without one.
func answer(conn net.Conn) int {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode
}

// isOpen takes nothing that the server has to say.
func isOpen(conn net.Conn) bool { return conn.SetDeadline(time.Time{}) == nil }

var reading = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		panic(http.ErrAbortHandler)
	}
	_, _ = io.WriteString(w, "fine")
})

func TestSlowClientsAreCutOff(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		reads bool
		limit time.Duration
	}{
		"silent":         {"", false, 5 * time.Second},
		"slow header":    {"GET / HTTP/1.1\r\nHost: x\r\n", false, 5 * time.Second},
		"slow body":      {"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{", false, 10 * time.Second},
		"never reads":    {get, false, time.Minute},
		"idle after one": {get, true, 2 * time.Minute},
	} {
		onSite(t, 1, reading, func(s site) {
			conn := s.send(Client{}, c.text)
			if c.reads {
				answer(conn)
			}
			time.Sleep(c.limit - time.Second)
			early := !isOpen(conn)
			if time.Sleep(2 * time.Second); early || isOpen(conn) {
				s.Errorf("%s: not cut off after just %v", name, c.limit)
			}
		})
	}
}

func TestOversizedAndMalformedRequestsAreRefused(t *testing.T) {
	for text, want := range map[string]int{
		"GET / HTTP/1.1\r\nHost: x\r\nX: " + strings.Repeat("x", 16<<10) + "\r\n\r\n": http.StatusOK,
		"GET / HTTP/1.1\r\nHost: x\r\nX: " + strings.Repeat("x", 21<<10) + "\r\n\r\n": http.StatusRequestHeaderFieldsTooLarge,
		"GET /" + strings.Repeat("x", 1<<20):                                          http.StatusRequestHeaderFieldsTooLarge,
		"\x00\xff\x16\x03\r\n\r\n":                                                    http.StatusBadRequest,
		"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: -1\r\n\r\n":                    http.StatusBadRequest,
	} {
		onSite(t, 1, reading, func(s site) {
			if got := answer(s.send(Client{}, text)); got != want {
				s.Errorf("%.40q, of %d bytes, gives %d, want %d", text, len(text), got, want)
			}
		})
	}
}

func TestAFloodCostsOnlyItsOwnConnections(t *testing.T) {
	const most = 4
	onSite(t, most, reading, func(s site) {
		root, bystander := Client{Name: "root", Trusted: true}, Client{Name: "bystander"}
		kept := []net.Conn{s.send(root, ""), s.send(root, ""), s.send(root, ""), s.send(bystander, "")}
		var flood []net.Conn
		for range 50 {
			flood = append(flood, s.send(Client{Name: "greedy"}, ""))
		}
		for i, conn := range flood {
			if want := i >= len(flood)-(most-1); isOpen(conn) != want {
				s.Errorf("connection %d of the flood: open is %v", i, !want)
			}
		}
		for _, client := range []Client{root, {Name: "newcomer"}, {Name: "greedy"}} {
			if got := answer(s.send(client, get)); got != http.StatusOK {
				s.Errorf("%s gets %d", client.Name, got)
			}
		}
		for i, conn := range kept {
			if !isOpen(conn) {
				s.Errorf("connection %d, which is not of the flood, was closed", i)
			}
		}
	})
}

func TestAConnectionThatIsClosedForRoomEndsItsHandler(t *testing.T) {
	var waiting atomic.Int32
	wait := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		waiting.Add(1)
		defer waiting.Add(-1)
		select {
		case <-r.Context().Done():
		case <-time.After(time.Second / 2):
		}
	})
	onSite(t, 2, wait, func(s site) {
		for range 20 { // with a body unread, the server itself would not see the connection close
			s.send(Client{}, "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n")
		}
		if n := waiting.Load(); n != 2 {
			s.Errorf("%d handlers run for 2 connections", n)
		}
	})
}

func TestOneAtATimeDoesNotWaitForAReader(t *testing.T) {
	var working, most atomic.Int32
	large := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		most.Store(max(most.Load(), working.Add(1)))
		defer working.Add(-1)
		time.Sleep(time.Millisecond)
		w.WriteHeader(http.StatusAccepted)
		_, _ = w.Write(make([]byte, 64<<10))
	})
	onSite(t, 32, OneAtATime(large), func(s site) {
		for range 20 {
			s.send(Client{}, get)
		}
		began := time.Now()
		if got := answer(s.send(Client{}, get)); got != http.StatusAccepted || time.Since(began) > time.Second || most.Load() != 1 {
			s.Errorf("behind 20 that do not read: %d after %v, with %d at work at once", got, time.Since(began), most.Load())
		}
	})
}

func TestATurnGoesToWhoeverWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turns := Turns{Each: 1, All: 2}
		take := func(name string) (func(), error) {
			return turns.Take(context.WithValue(t.Context(), clientKey{}, Client{Name: name}))
		}
		first, _ := take("a")
		_, again := take("a")
		_, second := take("b")
		_, third := take("c")
		time.AfterFunc(time.Second, first)
		if _, later := take("c"); !errors.Is(again, errBusy) || second != nil || !errors.Is(third, errBusy) || later != nil {
			t.Errorf("got %v, %v, %v and %v", again, second, third, later)
		}
	})
}
