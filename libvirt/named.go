package libvirt

import (
	"context"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Named is Find for a guest that is known by its name.
func (c *Client) Named(ctx context.Context, name string) (domain Domain, err error) {
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		handle, err := rpc.DomainLookupByName(name)
		if golibvirt.IsNotFound(err) {
			domain = Domain{Name: name, State: Undefined}
			return nil
		} else if err == nil {
			domain, err = readDomain(rpc, handle.UUID)
		}
		return err
	})
	return domain, err
}
