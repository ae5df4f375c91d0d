package libvirt

import (
	"context"
	"slices"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"

	"rejuvd/internal/inventory"
)

// Probe asks whether the host has a network, a pool, a link, a secret or a filter.
func (c *Client) Probe(ctx context.Context, resource inventory.Resource) (presence inventory.Presence, err error) {
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		presence, err = probe(rpc, resource)
		return err
	})
	switch {
	case hasCode(err, golibvirt.ErrNoNetwork, golibvirt.ErrNoStoragePool, golibvirt.ErrNoInterface, golibvirt.ErrNoNwfilter):
		return inventory.Missing, nil
	case noDriver(err):
		return inventory.Unseen, nil
	}
	return presence, err
}

func probe(rpc *golibvirt.Libvirt, resource inventory.Resource) (_ inventory.Presence, err error) {
	active := int32(1)
	switch resource.Kind {
	case inventory.Network:
		var network golibvirt.Network
		if network, err = rpc.NetworkLookupByName(resource.Name); err == nil {
			active, err = rpc.NetworkIsActive(network)
		}
	case inventory.Pool:
		var pool golibvirt.StoragePool
		if pool, err = rpc.StoragePoolLookupByName(resource.Name); err == nil {
			active, err = rpc.StoragePoolIsActive(pool)
		}
	case inventory.Link:
		_, err = rpc.InterfaceLookupByName(resource.Name)
	case inventory.Filter:
		_, err = rpc.NwfilterLookupByName(resource.Name)
	case inventory.Secret:
		return probeSecret(rpc, resource.Name)
	}
	if active == 0 {
		return inventory.Inactive, err
	}
	return inventory.Present, err
}

func probeSecret(rpc *golibvirt.Libvirt, name string) (inventory.Presence, error) {
	for presence, flag := range map[inventory.Presence]golibvirt.ConnectListAllSecretsFlags{
		inventory.Present: golibvirt.ConnectListSecretsNoEphemeral, inventory.Volatile: golibvirt.ConnectListSecretsEphemeral,
	} {
		secrets, _, err := rpc.ConnectListAllSecrets(1, flag)
		if err != nil || slices.ContainsFunc(secrets, func(s golibvirt.Secret) bool { return s.UsageID == name || formatUUID(s.UUID) == name }) {
			return presence, err
		}
	}
	return inventory.Missing, nil
}

// Services lists the networks and pools that are active.
func (c *Client) Services(ctx context.Context) (services []inventory.Service, err error) {
	add := func(kind inventory.ResourceKind, name string, persistent int32, describe func() (string, error)) (err error) {
		service := inventory.Service{Resource: inventory.Resource{Kind: kind, Name: name}}
		if persistent == 0 {
			service.Definition, err = describe()
		}
		services = append(services, service)
		return err
	}
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		networks, _, err := rpc.ConnectListAllNetworks(1, golibvirt.ConnectListNetworksActive)
		if err != nil && !noDriver(err) {
			return err
		}
		for _, network := range networks {
			persistent, err := rpc.NetworkIsPersistent(network)
			if err == nil {
				err = add(inventory.Network, network.Name, persistent, func() (string, error) { return rpc.NetworkGetXMLDesc(network, uint32(golibvirt.NetworkXMLInactive)) })
			}
			if err != nil {
				return err
			}
		}
		pools, _, err := rpc.ConnectListAllStoragePools(1, golibvirt.ConnectListStoragePoolsActive)
		if err != nil && !noDriver(err) {
			return err
		}
		for _, pool := range slices.DeleteFunc(pools, func(p golibvirt.StoragePool) bool { return strings.HasPrefix(p.Name, probePrefix) }) {
			persistent, err := rpc.StoragePoolIsPersistent(pool)
			if err == nil {
				err = add(inventory.Pool, pool.Name, persistent, func() (string, error) { return rpc.StoragePoolGetXMLDesc(pool, 0) })
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return services, err
}

// StartService makes a network or a pool active, unless it is.
func (c *Client) StartService(ctx context.Context, service inventory.Service) error {
	presence, err := c.Probe(ctx, service.Resource)
	if err != nil || presence == inventory.Present {
		return err
	}
	create := presence == inventory.Missing && service.Definition != ""
	return c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) (err error) {
		switch {
		case service.Kind == inventory.Network && create:
			_, err = rpc.NetworkCreateXML(service.Definition)
		case service.Kind == inventory.Network:
			var network golibvirt.Network
			if network, err = rpc.NetworkLookupByName(service.Name); err == nil {
				err = rpc.NetworkCreate(network)
			}
		case create:
			_, err = rpc.StoragePoolCreateXML(service.Definition, 0)
		default:
			var pool golibvirt.StoragePool
			if pool, err = rpc.StoragePoolLookupByName(service.Name); err == nil {
				err = rpc.StoragePoolCreate(pool, 0)
			}
		}
		return err
	})
}
