// Package virt is what a runbook asks of a hypervisor beyond runbook.Hypervisor, which is promised and cannot grow.
package virt

import (
	"context"

	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/libvirt"
)

// Host is one host's libvirt, and the machine under it.
type Host interface {
	Daemon
	Machine
}

// Daemon is asked over libvirt's protocol. See libvirt.Client.
type Daemon interface {
	Inventory(ctx context.Context, uuid string, view inventory.View) (inventory.Guest, error)
	Inventories(context.Context) ([]inventory.Guest, error)
	Blocker(ctx context.Context, uuid string) (string, error)
	Volume(context.Context, inventory.Source) (inventory.Volume, error)
	Folder(ctx context.Context, folder string) ([]inventory.Entry, error)
	Dormant(context.Context) ([]libvirt.Domain, error)
	Probe(context.Context, inventory.Resource) (inventory.Presence, error)
	LacksMachine(context.Context, inventory.Machine) (string, error)
	HostCPU(context.Context) (string, error)
	FreeHugePages(ctx context.Context, size float64) (float64, error)
	Identity(context.Context) (string, error)

	Services(context.Context) ([]inventory.Service, error)
	StartService(context.Context, inventory.Service) error
	Marks(context.Context) ([]inventory.Mark, error)
	SetMark(ctx context.Context, mark inventory.Mark, set bool) error

	WayBack(ctx context.Context, self string) (string, error)
	Rehearse(context.Context, inventory.Rehearsal) (streamHost string, err error)
	Send(ctx context.Context, uuid string, transfer inventory.Transfer) error
	Remaining(ctx context.Context, uuid string) (float64, error)
}

// Machine is seen only of the host that the agent runs on. Of any other, each answer is the zero value.
type Machine interface {
	File(ctx context.Context, path string) (inventory.FileState, error)
	Link(ctx context.Context, name string) inventory.Presence
	Processes(context.Context) ([]qemu.Process, error)
	Program(ctx context.Context, pid int, guest inventory.Guest) (qemu.Program, error)
	Settings(context.Context) qemu.Settings
}
