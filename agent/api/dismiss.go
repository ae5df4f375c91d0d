package api

import (
	"context"
)

// Dismissal is an operator's word that a stranded guest has been dealt with.
type Dismissal struct {
	Guest string `json:"guest"`
}

// Dismiss ends the warning of a stranded guest, and whatever waits for that guest.
func (c *Client) Dismiss(ctx context.Context, request Dismissal) (Dismissal, error) {
	return post[Dismissal](ctx, c, "/v1/dismiss", request)
}

// dismissRoutes are apart from Backend, which other programs implement and so cannot grow.
func dismissRoutes(backend Backend) []route {
	b, ok := backend.(interface {
		Dismiss(context.Context, Dismissal) (Dismissal, error)
	})
	if !ok {
		return nil
	}
	return []route{{act, "/v1/dismiss", accepting(`{"guest": "db1"}`, b.Dismiss, nil)}}
}
