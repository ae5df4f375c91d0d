// Package libvirt talks to a libvirt daemon that may be absent, hung or
// restarted at any time. Every call has a deadline.
package libvirt

import (
	"context"
	"errors"
	"fmt"
	"time"
)

var (
	// ErrAbsent means that there is no socket, or that nobody listens on it.
	ErrAbsent = errors.New("libvirt is not running")
	// ErrUnresponsive means that libvirt let a deadline pass.
	ErrUnresponsive = errors.New("libvirt does not answer")
	// ErrUnreachable is the ErrUnresponsive of a host that does not even accept a connection.
	ErrUnreachable = fmt.Errorf("%w", ErrUnresponsive)

	errClosed = errors.New("the libvirt client is closed")
	errLost   = errors.New("the connection to libvirt was lost")

	errNoFigure = errors.New("libvirt has no such figure")
	errNoHost   = errors.New("the peer's URI names no host")
)

// queryTimeout bounds a call that only asks. The first statistics call after a
// daemon's start can take a few seconds.
const queryTimeout = 5 * time.Second

// Client is safe for concurrent use. Surveys share one lasting connection, and
// every other operation has its own, so that one's deadline never cuts another short.
type Client struct {
	uri     string
	address address
	timeout time.Duration

	// life ends at Close, and every connection with it.
	life context.Context
	end  context.CancelFunc

	// surveying is a lock that can be given up on. It guards surveyor.
	surveying chan struct{}
	surveyor  surveyor
}

// New checks uri and returns a client that connects when it is first used.
func New(uri string) (*Client, error) {
	addr, err := parseAddress(uri)
	if err != nil {
		return nil, err
	}
	life, end := context.WithCancel(context.Background())
	return &Client{uri: uri, address: addr, timeout: queryTimeout, life: life, end: end, surveying: make(chan struct{}, 1)}, nil
}

// Close drops every connection. Calls in progress and later ones fail.
func (c *Client) Close() { c.end() }

// LocalQEMU reports whether the guests are QEMU processes on this host.
func (c *Client) LocalQEMU() bool {
	return c.address.driver == "qemu" && c.address.transport == "unix"
}
