package runbook

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
)

// refusal rules a fate out. Its cause reads after "it", and its fix is an order, or empty.
type refusal struct {
	cause, fix string
	// anyFate means that no harsher fate gets round it.
	anyFate bool
}

func (r refusal) Error() string { return joinText(r.cause, r.fix) }

func refuse(fix, format string, args ...any) refusal {
	return refusal{cause: fmt.Sprintf(format, args...), fix: fix}
}

func uninspectable(err error) error { return fmt.Errorf("cannot be inspected: %w", err) }

// unfit says why a guest could not leave this host under a fate, or could not come back. Room is not its concern.
func (c *chooser) unfit(ctx context.Context, live inventory.Guest, fate store.Fate, rule configs.Guest) error {
	program, err := c.programOf(ctx, live)
	if err != nil {
		return uninspectable(err)
	}
	returning := live
	if fate == store.Cold {
		if returning, err = c.here.Inventory(ctx, live.UUID, inventory.NextBoot); err != nil {
			return uninspectable(err)
		}
		returning.Adopt(live)
	} else if err := c.immobile(ctx, live); err != nil {
		return err
	}
	if fate == store.Migrate && !c.bringsBack() {
		return nil
	}
	if err := c.cannotStart(ctx, returning, program); err != nil {
		return err
	}
	if fate == store.Save && program.ChangesRelease() && !rule.AllowQEMUChange {
		return refuse("migrate it, or take that risk with allow_qemu_change in its rule", "runs QEMU %s, and its saved image might not load in QEMU %s, which has replaced that",
			cmp.Or(program.Running, "of an unknown version"), cmp.Or(program.Installed, "of an unknown version"))
	}
	return nil
}

// immobile says why a guest's memory cannot leave its process.
func (c *chooser) immobile(ctx context.Context, live inventory.Guest) error {
	if live.Pinned != "" {
		return refuse("", "has %s, so it can be neither migrated nor saved", live.Pinned)
	}
	blocker, err := c.here.Blocker(ctx, live.UUID)
	if err != nil {
		return uninspectable(err)
	} else if blocker != "" {
		return refuse("", "can be neither migrated nor saved (libvirt says: %s)", blocker)
	}
	return nil
}

func (c *chooser) programOf(ctx context.Context, guest inventory.Guest) (_ qemu.Program, err error) {
	if c.processes == nil {
		if c.processes, err = c.here.Processes(ctx); err != nil {
			return qemu.Program{}, err
		}
	}
	if at := slices.IndexFunc(c.processes, func(p qemu.Process) bool { return p.UUID == guest.UUID }); at >= 0 {
		return c.here.Program(ctx, c.processes[at].PID, guest)
	}
	return qemu.Program{}, nil
}

// cannotStart names the first thing that a fresh QEMU process on this host would lack.
func (c *chooser) cannotStart(ctx context.Context, guest inventory.Guest, program qemu.Program) error {
	lacks := func(fix, format string, args ...any) error {
		return refusal{cause: "could not start again, since " + fmt.Sprintf(format, args...), fix: fix, anyFate: true}
	}
	if guest.Unstartable != "" {
		return lacks("stop it yourself first", "it has %s", guest.Unstartable)
	}
	reboots := c.Remedy() != RenewGuest
	for _, resource := range slices.Concat(guest.Resources, guest.Bridges) {
		switch presence, err := c.presence(ctx, resource); {
		case err != nil:
			return uninspectable(err)
		case presence == inventory.Missing:
			return lacks("create that again", "%s is gone", resource)
		case presence == inventory.Inactive:
			return lacks("start that", "%s is not active", resource)
		case presence == inventory.Volatile && reboots:
			return lacks("define that with ephemeral='no'", "a reboot forgets %s", resource)
		}
	}
	for _, disk := range guest.Disks {
		if top := disk.Chain[0]; top.Kind == inventory.VolumeSource && !disk.Optional {
			return lacks("put that back, or detach it", "its volume %s is gone", top)
		}
	}
	for _, file := range guest.Paths() {
		switch state, err := c.here.File(ctx, file.Path); {
		case err != nil:
			return uninspectable(fmt.Errorf("%s: %w", file.Path, err))
		case state.Presence == inventory.Missing && slices.Contains(guest.DiskFiles(), file.Path):
			return lacks("put that back, or rescue the data with `virsh blockcopy`", "its %s %s is gone", file.Role, file.Path)
		case state.Presence == inventory.Missing:
			return lacks("put that back, or eject or detach it", "its %s %s is gone", file.Role, file.Path)
		case state.Presence == inventory.Volatile && reboots && !file.Recreated:
			return lacks("move that to a disk", "its %s %s is on a tmpfs, which a reboot empties", file.Role, file.Path)
		}
	}
	for _, path := range guest.DiskFiles() {
		if slices.Contains(program.Swapped, path) {
			return lacks("rescue the data with `virsh blockcopy`", "%s is no longer the file that it has open", path)
		}
	}
	machine := guest.Machine
	machine.CPU = "" // it runs on this one, whatever a comparison says
	lack, err := c.here.LacksMachine(ctx, machine)
	if err != nil {
		return uninspectable(err)
	} else if lack != "" {
		return lacks("install that", "this host no longer has %s", lack)
	}
	return nil
}

// presence asks the kernel about a link, since libvirt does not see every kind.
func (c *chooser) presence(ctx context.Context, resource inventory.Resource) (inventory.Presence, error) {
	if resource.Kind == inventory.Link {
		return c.here.Link(ctx, resource.Name), nil
	}
	return c.here.Probe(ctx, resource)
}
