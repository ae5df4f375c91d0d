package virt

import (
	"context"
	"errors"
	"math"

	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/libvirt"
)

// Narrow is the part of runbook.Hypervisor that a Host can be made of.
type Narrow interface {
	Inspect(ctx context.Context, uuid string) (libvirt.Needs, error)
	Lacks(context.Context, libvirt.Needs) (string, error)
	Migrate(ctx context.Context, uuid string, migration libvirt.Migration) error
	ReturnURI(context.Context) (string, error)
	Unshared(ctx context.Context, path string) bool
}

// Of returns a hypervisor as a Host. One that another program supplies gets only the checks that it can answer.
func Of(hypervisor Narrow, uri string) Host {
	if host, ok := hypervisor.(Host); ok {
		return host
	}
	return &basic{narrow: hypervisor, uri: uri}
}

// InventoryOf holds all that a Needs tells.
func InventoryOf(uuid string, needs libvirt.Needs) inventory.Guest {
	guest := inventory.Guest{
		UUID: uuid, Memory: inventory.Memory{Bytes: needs.Memory}, Pinned: needs.Pinned, Manager: needs.Manager,
		Snapshots: needs.Snapshots, GuestAgent: needs.GuestAgent,
	}
	if needs.NVRAM {
		guest.NVRAM = uuid + "_VARS.fd"
	}
	for _, disk := range needs.Disks {
		chain := []inventory.Source{{Kind: inventory.FileSource, Path: disk.Path}}
		guest.Disks = append(guest.Disks, inventory.Disk{Target: disk.Path, ReadOnly: disk.ReadOnly, Shareable: disk.Shareable, Chain: chain})
	}
	for _, name := range needs.Networks {
		guest.Resources = append(guest.Resources, inventory.Resource{Kind: inventory.Network, Name: name})
	}
	return guest
}

type basic struct {
	narrow Narrow
	uri    string
}

func (b *basic) Inventory(ctx context.Context, uuid string, _ inventory.View) (inventory.Guest, error) {
	needs, err := b.narrow.Inspect(ctx, uuid)
	return InventoryOf(uuid, needs), err
}

func (b *basic) Probe(ctx context.Context, network inventory.Resource) (inventory.Presence, error) {
	if lack, err := b.narrow.Lacks(ctx, libvirt.Needs{Networks: []string{network.Name}}); err != nil || lack != "" {
		return inventory.Missing, err
	}
	return inventory.Present, nil
}

func (b *basic) File(ctx context.Context, path string) (inventory.FileState, error) {
	if b.narrow.Unshared(ctx, path) {
		return inventory.FileState{Sharing: inventory.Unshared}, nil
	}
	return inventory.FileState{}, nil
}

func (b *basic) WayBack(ctx context.Context, self string) (string, error) {
	if self != "" {
		return self, nil
	}
	return b.narrow.ReturnURI(ctx)
}

func (b *basic) Send(ctx context.Context, uuid string, t inventory.Transfer) error {
	return b.narrow.Migrate(ctx, uuid, libvirt.Migration{To: t.To, Define: t.Define, Undefine: t.Undefine, CopyDisks: t.Copy})
}

func (b *basic) Identity(context.Context) (string, error)                      { return b.uri, nil }
func (*basic) Inventories(context.Context) ([]inventory.Guest, error)          { return nil, nil }
func (*basic) Folder(context.Context, string) ([]inventory.Entry, error)       { return nil, nil }
func (*basic) Dormant(context.Context) ([]libvirt.Domain, error)               { return nil, nil }
func (*basic) Blocker(context.Context, string) (string, error)                 { return "", nil }
func (*basic) LacksMachine(context.Context, inventory.Machine) (string, error) { return "", nil }
func (*basic) HostCPU(context.Context) (string, error)                         { return "", nil }
func (*basic) FreeHugePages(context.Context, float64) (float64, error)         { return math.Inf(1), nil }
func (*basic) Services(context.Context) ([]inventory.Service, error)           { return nil, nil }
func (*basic) StartService(context.Context, inventory.Service) error           { return errors.ErrUnsupported }
func (*basic) Marks(context.Context) ([]inventory.Mark, error)                 { return nil, nil }
func (*basic) SetMark(context.Context, inventory.Mark, bool) error             { return nil }
func (*basic) Rehearse(context.Context, inventory.Rehearsal) (string, error)   { return "", nil }
func (*basic) Remaining(context.Context, string) (float64, error)              { return 0, errors.ErrUnsupported }
func (*basic) Link(context.Context, string) inventory.Presence                 { return inventory.Unseen }
func (*basic) Processes(context.Context) ([]qemu.Process, error)               { return nil, nil }
func (*basic) Program(context.Context, int, inventory.Guest) (qemu.Program, error) {
	return qemu.Program{}, nil
}
func (*basic) Settings(context.Context) qemu.Settings { return qemu.Settings{} }

func (*basic) Volume(context.Context, inventory.Source) (inventory.Volume, error) {
	return inventory.Volume{}, nil
}
