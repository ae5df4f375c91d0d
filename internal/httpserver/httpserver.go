// Package httpserver makes HTTP servers that a slow, oversized or greedy client cannot tie up.
package httpserver

import (
	"context"
	"net"
	"net/http"
	"time"
)

// WriteTimeout is how long a handler has to answer.
const WriteTimeout = time.Minute

// mostRemote bounds the connections of a port, which only a few scrapers use.
const mostRemote = 32

// Client is who is at the other end of a connection.
type Client struct {
	Name string
	// Trusted clients are counted apart, so that no other can crowd them out.
	Trusted bool
}

// New returns a server that tells its clients apart by their addresses, and trusts none.
func New(handler http.Handler) *http.Server { return NewFor(handler, mostRemote, byAddress) }

// NewFor returns a server with limits on time and on the size of headers. It keeps
// at most so many connections of trusted clients, and as many of the others.
func NewFor(handler http.Handler, most int, identify func(net.Conn) Client) *http.Server {
	open := &connections{most: most, identify: identify, open: map[net.Conn]*connection{}}
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      WriteTimeout,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    16 << 10,
		ConnContext:       open.admit,
		ConnState:         open.follow,
	}
}

func byAddress(conn net.Conn) Client {
	host, _, _ := net.SplitHostPort(conn.RemoteAddr().String()) // those without one count as one client
	return Client{Name: host}
}

type clientKey struct{}

// ClientOf says who made a request. One that did not come through a server of this package is not trusted.
func ClientOf(ctx context.Context) Client {
	client, _ := ctx.Value(clientKey{}).(Client)
	return client
}
