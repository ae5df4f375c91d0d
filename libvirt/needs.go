package libvirt

import (
	"context"

	"rejuvd/internal/inventory"
)

// Needs is the gist of a guest's inventory.
type Needs struct {
	// Memory is in bytes.
	Memory float64
	// Pinned names a device that can be neither migrated nor saved, such as "a passed-through PCI device (0000:3b:00.0)".
	Pinned string
	// Manager names the system that owns the guest, such as "OpenStack".
	Manager    string
	Snapshots  int
	NVRAM      bool
	GuestAgent bool
	// Disks are those that are files.
	Disks    []Disk
	Networks []string
	machine  inventory.Machine
	// hostCPU is set for a guest that sees the host's own processor.
	hostCPU string
}

// Disk is a guest's disk file.
type Disk struct {
	Path                string
	ReadOnly, Shareable bool
}

// Inspect reads a guest's needs.
func (c *Client) Inspect(ctx context.Context, uuid string) (needs Needs, err error) {
	guest, err := c.Inventory(ctx, uuid, inventory.Live)
	needs = needsOf(guest)
	if err == nil && guest.Machine.Passthrough {
		needs.hostCPU, err = c.HostCPU(ctx)
	}
	return needs, err
}

func needsOf(guest inventory.Guest) Needs {
	needs := Needs{
		Memory: guest.Memory.Bytes, Pinned: guest.Pinned, Manager: guest.Manager, Snapshots: guest.Snapshots,
		NVRAM: guest.NVRAM != "", GuestAgent: guest.GuestAgent, machine: guest.Machine,
	}
	for _, disk := range guest.Disks {
		if top := disk.Chain[0]; top.Kind == inventory.FileSource {
			needs.Disks = append(needs.Disks, Disk{top.Path, disk.ReadOnly, disk.Shareable})
		}
	}
	for _, resource := range guest.Resources {
		if resource.Kind == inventory.Network {
			needs.Networks = append(needs.Networks, resource.Name)
		}
	}
	return needs
}

// Lacks names a network or a processor that a guest needs and the host does not have, or returns "".
func (c *Client) Lacks(ctx context.Context, needs Needs) (lack string, err error) {
	for _, name := range needs.Networks {
		network := inventory.Resource{Kind: inventory.Network, Name: name}
		if presence, err := c.Probe(ctx, network); err != nil || presence == inventory.Missing || presence == inventory.Inactive {
			return network.String(), err
		}
	}
	if needs.hostCPU != "" {
		if own, err := c.HostCPU(ctx); err != nil || own != needs.hostCPU {
			return lacksCPU, err
		}
	}
	return c.LacksMachine(ctx, needs.machine)
}
