package httpserver

import (
	"context"
	"net"
	"net/http"
	"sync"
)

// connections bounds those that are open. At the limit it closes an old one and admits the new,
// since to refuse the new one would let whoever came first lock everybody else out.
type connections struct {
	most     int
	identify func(net.Conn) Client

	mu   sync.Mutex
	open map[net.Conn]*connection
	// steps counts the changes of state, and so orders them.
	steps uint64
}

type connection struct {
	client   Client
	lastStep uint64
	// end stops its handler, which may not be reading or writing.
	end context.CancelFunc
}

// admit runs before the server accepts the next connection.
func (c *connections) admit(ctx context.Context, conn net.Conn) context.Context {
	client := c.identify(conn)
	ctx, end := context.WithCancel(context.WithValue(ctx, clientKey{}, client))
	c.mu.Lock()
	c.steps++
	c.open[conn] = &connection{client, c.steps, end}
	surplus := c.surplus(client.Trusted)
	c.forget(surplus)
	c.mu.Unlock()
	if surplus != nil {
		_ = surplus.Close() // its own goroutine may have been quicker
	}
	return ctx
}

// surplus is nil within the limit. Otherwise it is the longest stalled connection of the client that has the most.
func (c *connections) surplus(trusted bool) (found net.Conn) {
	if len(c.open) <= c.most {
		return nil
	}
	held, total := map[Client]int{}, 0
	for _, one := range c.open {
		if one.client.Trusted == trusted {
			held[one.client]++
			total++
		}
	}
	if total <= c.most {
		return nil
	}
	worst := &connection{}
	most := 0
	for conn, one := range c.open {
		if n := held[one.client]; n > most || n == most && one.lastStep < worst.lastStep {
			found, worst, most = conn, one, n
		}
	}
	return found
}

func (c *connections) follow(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if state == http.StateClosed || state == http.StateHijacked {
		c.forget(conn)
	} else if one := c.open[conn]; one != nil {
		c.steps++
		one.lastStep = c.steps
	}
}

func (c *connections) forget(conn net.Conn) {
	if one := c.open[conn]; one != nil {
		one.end()
		delete(c.open, conn)
	}
}
