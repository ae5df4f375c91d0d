package fakeworld

import (
	"context"

	"rejuvd/libvirt"
)

func (h hypervisor) Named(ctx context.Context, name string) (libvirt.Domain, error) {
	return h.Find(ctx, UUID(name))
}
