// Package systemd asks systemd about services, restarts them, runs commands as
// transient units, and tells systemd how the agent itself is doing.
package systemd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/dbus"
)

const (
	// callTimeout bounds one question to systemd, as systemctl's own does.
	callTimeout = 25 * time.Second
	// jobTimeout bounds a job whose caller set no deadline. By default systemd
	// allows 90 s for each of several steps of a stop and a start.
	jobTimeout = 15 * time.Minute
)

// ErrAbsent means that this host does not run systemd.
var ErrAbsent = errors.New("this host does not run systemd")

var errClosed = errors.New("the connection to systemd is closed")

// Manager is a client of the system's service manager, safe for concurrent use.
// It connects at the first call, and again after the connection was lost.
type Manager struct {
	booted func() bool
	dial   func(context.Context) (*dbus.Conn, error)

	mu     sync.Mutex
	conn   *dbus.Conn
	hangUp context.CancelFunc
	closed bool
}

// NewManager returns a Manager that has not connected yet.
func NewManager() *Manager {
	return &Manager{booted: booted, dial: dbus.NewWithContext}
}

// Close drops the connection. Later calls fail.
func (m *Manager) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closed = true
	if m.conn != nil {
		m.hangUp()
	}
}

// booted is the test that sd_booted(3) makes.
func booted() bool {
	info, err := os.Lstat("/run/systemd/system")
	return err == nil && info.IsDir()
}

// call runs f on a live connection, under a deadline.
func (m *Manager) call(ctx context.Context, f func(context.Context, *dbus.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	conn, err := m.connect(ctx)
	if err != nil {
		return err
	}
	return f(ctx, conn)
}

// connect dials outside the lock, so that no caller waits past its own deadline.
func (m *Manager) connect(ctx context.Context) (*dbus.Conn, error) {
	if conn, err := m.current(); conn != nil || err != nil {
		return conn, err
	}
	if !m.booted() {
		return nil, ErrAbsent
	}
	// A connection dies with the context that dialled it, so the caller's may
	// end it only while the handshake lasts.
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	detach := context.AfterFunc(ctx, hangUp)
	conn, err := m.dial(life)
	if !detach() {
		err = ctx.Err()
	}
	if err != nil {
		hangUp()
		return nil, fmt.Errorf("cannot reach systemd: %w", err)
	}
	return m.adopt(conn, hangUp)
}

func (m *Manager) current() (*dbus.Conn, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return nil, errClosed
	}
	if m.conn != nil && !m.conn.Connected() {
		m.hangUp()
		m.conn = nil
	}
	return m.conn, nil
}

// adopt keeps conn, unless Close or another caller's dial came first.
func (m *Manager) adopt(conn *dbus.Conn, hangUp context.CancelFunc) (*dbus.Conn, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.closed:
		hangUp()
		return nil, errClosed
	case m.conn != nil:
		hangUp()
	default:
		m.conn, m.hangUp = conn, hangUp
	}
	return m.conn, nil
}

// runJob queues a job and returns systemd's word for how it ended, such as "done".
func (m *Manager) runJob(ctx context.Context, queue func(context.Context, *dbus.Conn, chan<- string) error) (string, error) {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, jobTimeout)
		defer cancel()
	}
	ended := make(chan string, 1)
	var listener *dbus.Conn
	err := m.call(ctx, func(ctx context.Context, conn *dbus.Conn) error {
		listener = conn
		return queue(ctx, conn, ended)
	})
	if err != nil {
		return "", err
	}
	check := time.NewTicker(time.Second)
	defer check.Stop()
	for {
		select {
		case result := <-ended:
			return result, nil
		case <-ctx.Done():
			return "", ctx.Err()
		case <-check.C:
			if !listener.Connected() && len(ended) == 0 {
				return "", errors.New("the connection to systemd was lost before the job ended")
			}
		}
	}
}
