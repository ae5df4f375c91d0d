package api

import (
	"net/http"

	"rejuvd/internal/httpserver"
)

// mostConnections are kept for those who may act, and as many for everybody else.
const mostConnections = 128

// kind is what a route costs, and who may use it. The zero value is the guarded one.
type kind int

const (
	// act changes something.
	act kind = iota
	// glance answers from a snapshot.
	glance
	// bulk reads much, or waits for others.
	bulk
)

type route struct {
	kind   kind
	path   string
	handle func(http.ResponseWriter, *http.Request) error
}

func (r route) method() string {
	if r.kind == act {
		return http.MethodPost
	}
	return http.MethodGet
}

// guard lets anyone read, and only the privileged act. Nobody else takes their turns.
type guard struct{ glances, bulk, privilegedBulk httpserver.Turns }

func newGuard() *guard {
	return &guard{
		glances:        httpserver.Turns{Each: 4, All: 16},
		bulk:           httpserver.Turns{Each: 2, All: 4},
		privilegedBulk: httpserver.Turns{Each: 4, All: 4},
	}
}

func (g *guard) serve(route route, w http.ResponseWriter, r *http.Request) error {
	if method := route.method(); r.Method != method {
		w.Header().Set("Allow", method)
		return &Error{http.StatusMethodNotAllowed, "this route takes " + method}
	}
	var turns *httpserver.Turns
	switch privileged := httpserver.ClientOf(r.Context()).Trusted; {
	case privileged && route.kind == bulk:
		turns = &g.privilegedBulk
	case privileged: // a status or an abort never waits
		return route.handle(w, r)
	case route.kind == glance:
		turns = &g.glances
	case route.kind == bulk:
		turns = &g.bulk
	default:
		return &Error{http.StatusForbidden, "permission denied: only root or the daemon's own user may act; try again with sudo"}
	}
	done, err := turns.Take(r.Context())
	if err != nil {
		return &Error{http.StatusServiceUnavailable, err.Error()}
	}
	defer done()
	return route.handle(w, r)
}
