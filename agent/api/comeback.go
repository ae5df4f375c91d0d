package api

import (
	"context"
	"net/http"
)

// Comeback is whether the daemon would start again after a reboot, on the same state. It would if there are no obstacles.
type Comeback struct {
	Obstacles []Reason `json:"obstacles"`
}

// Comeback has the daemon check its config, its program and its unit as they are on disk.
func (c *Client) Comeback(ctx context.Context) (Comeback, error) {
	return call[Comeback](ctx, c, http.MethodGet, "/v1/comeback", nil)
}

// comebackRoutes are apart from Backend, which other programs implement and so cannot grow.
func comebackRoutes(backend Backend) []route {
	if b, ok := backend.(interface {
		Comeback(context.Context) (Comeback, error)
	}); ok {
		return []route{{bulk, "/v1/comeback", answering(b.Comeback)}}
	}
	return nil
}
