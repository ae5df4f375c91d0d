package libvirt

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// session is one connection. Once it has failed it is never used again.
type session struct {
	conn *checkedConn
	rpc  *golibvirt.Libvirt
	// life ends when the session or its client is closed.
	life context.Context
	end  context.CancelFunc
}

// access is what a session may do.
type access bool

const readOnly, readWrite access = false, true

func (c *Client) open(ctx context.Context) (*session, error) { return c.openAs(ctx, readOnly) }

// openAs dials and greets the daemon. The caller closes the session.
func (c *Client) openAs(ctx context.Context, wanted access) (*session, error) {
	if c.life.Err() != nil {
		return nil, errClosed
	}
	dialCtx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()
	address := c.address
	address.access = wanted
	conn, err := address.dial(dialCtx)
	if err != nil {
		if dialCtx.Err() != nil && !errors.Is(err, ErrUnreachable) {
			return nil, interruption(dialCtx)
		}
		return nil, err
	}

	s := &session{conn: &checkedConn{Conn: conn}}
	s.rpc = golibvirt.NewWithDialer(s.conn)
	s.life, s.end = context.WithCancel(c.life)
	context.AfterFunc(s.life, func() { conn.Close() })
	err = s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		return rpc.ConnectToURI(golibvirt.ConnectURI(c.address.name))
	})
	if err != nil {
		s.close()
		if t, ok := conn.(*tunnel); ok {
			err = t.explain(err)
		}
		return nil, fmt.Errorf("cannot open %s: %w", c.address.name, err)
	}
	return s, nil
}

// call is the only way to the daemon. go-libvirt's calls have no deadline, so
// when ctx ends or timeout passes it closes the socket, which makes f return.
// The daemon may still carry out what f asked for.
func (s *session) call(ctx context.Context, timeout time.Duration, f func(*golibvirt.Libvirt) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if ctx.Err() != nil {
		return interruption(ctx)
	}
	disarm := context.AfterFunc(ctx, s.end)
	err := f(s.rpc)
	if !disarm() {
		s.close()
	}
	var refusal golibvirt.Error
	switch {
	case err == nil, errors.As(err, &refusal), errors.Is(err, golibvirt.ErrUnsupported):
		return err
	case ctx.Err() != nil:
		err = interruption(ctx)
	case !s.usable():
		err = errLost
	}
	s.close()
	return err
}

func interruption(ctx context.Context) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return ErrUnresponsive
	}
	return ctx.Err()
}

func (s *session) usable() bool { return s != nil && s.life.Err() == nil && !s.conn.broken.Load() }

func (s *session) close() {
	s.end()
	s.conn.Close()
}

// hasCode reports whether libvirt refused a call for one of the given reasons.
func hasCode(err error, codes ...golibvirt.ErrorNumber) bool {
	refusal, refused := errors.AsType[golibvirt.Error](err)
	return refused && slices.Contains(codes, golibvirt.ErrorNumber(refusal.Code))
}

// unsupported reports whether the daemon or its driver lacks the call.
func unsupported(err error) bool {
	return errors.Is(err, golibvirt.ErrUnsupported) || hasCode(err, golibvirt.ErrNoSupport)
}

// noDriver reports whether the host lacks the driver for a call, or the modular daemon that holds it.
func noDriver(err error) bool {
	return unsupported(err) || hasCode(err, golibvirt.ErrNoConnect) || hasCode(err, golibvirt.ErrSystemError) && says(err, "failed to connect socket")
}
