package libvirt

import (
	"context"
	"fmt"
	"os"
	"strconv"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Version is the daemon's, such as "9.0.0". Reading it needs only the access that watching does.
func (c *Client) Version(ctx context.Context) (string, error) {
	s, err := c.open(ctx)
	if err != nil {
		return "", err
	}
	defer s.close()
	var number uint64
	if err := s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		number, err = rpc.ConnectGetLibVersion()
		return err
	}); err != nil {
		return "", err
	}
	return fmt.Sprintf("%d.%d.%d", number/1e6, number/1e3%1e3, number%1e3), nil
}

// FreeMemory is the bytes that the host could give to more guests, its caches included.
func (c *Client) FreeMemory(ctx context.Context) (free float64, err error) {
	const allCells = -1
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		_, count, err := rpc.NodeGetMemoryStats(0, allCells, 0) // the first round only counts the fields
		if err != nil {
			return err
		}
		fields, _, err := rpc.NodeGetMemoryStats(count, allCells, 0)
		for _, field := range fields {
			if field.Field != "total" {
				free += float64(field.Value) * 1024
			}
		}
		return err
	})
	return free, err
}

// Lacks names a network or a processor that a guest needs and the host does not have, or returns "".
func (c *Client) Lacks(ctx context.Context, needs Needs) (lack string, err error) {
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		for _, name := range needs.Networks {
			if up, err := networkIsUp(rpc, name); err != nil || !up {
				lack = fmt.Sprintf("the network %q", name)
				return err
			}
		}
		fits, err := offersCPU(rpc, needs)
		if !fits {
			lack = "its CPU model"
		}
		return err
	})
	return lack, err
}

func networkIsUp(rpc *golibvirt.Libvirt, name string) (bool, error) {
	network, err := rpc.NetworkLookupByName(name)
	if hasCode(err, golibvirt.ErrNoNetwork) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	active, err := rpc.NetworkIsActive(network)
	return active != 0, err
}

// Root is a path to the root folder as the daemon sees it, which may be in another mount namespace.
func (c *Client) Root(ctx context.Context) string {
	conn, err := c.address.dial(ctx)
	if err != nil {
		return "/"
	}
	defer func() { _ = conn.Close() }()
	root := "/proc/" + strconv.Itoa(peerPID(conn)) + "/root"
	if _, err := os.Stat(root); err != nil {
		return "/"
	}
	return root
}

// ImageFolder is where the daemon keeps saved images, or "" if that is not on this host.
func (c *Client) ImageFolder() string {
	if !c.LocalQEMU() {
		return ""
	}
	if config, err := os.UserConfigDir(); err == nil && c.address.session {
		return config + "/libvirt/qemu/save"
	}
	return "/var/lib/libvirt/qemu/save"
}
