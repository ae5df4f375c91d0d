package libvirt

import (
	"context"
	"fmt"
	"slices"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"

	"rejuvd/internal/inventory"
)

// Inventory reads one view of a guest. A volume that its pool does not have stays a VolumeSource.
func (c *Client) Inventory(ctx context.Context, uuid string, view inventory.View) (guest inventory.Guest, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		if guest, err = readInventory(rpc, handle, view); err != nil {
			return err
		}
		snapshots, err := rpc.DomainSnapshotNum(handle, 0)
		if err != nil && !unsupported(err) {
			return err
		}
		checkpoints, _, err := rpc.DomainListAllCheckpoints(handle, 1, 0)
		if err != nil && !unsupported(err) {
			return err
		}
		guest.Snapshots, guest.Checkpoints = int(snapshots), len(checkpoints)
		return nil
	})
	return guest, err
}

// Inventories reads every guest of the host, running or not. One that runs comes twice: as it runs, and as it would boot.
func (c *Client) Inventories(ctx context.Context) (guests []inventory.Guest, err error) {
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		handles, _, err := rpc.ConnectListAllDomains(1, 0)
		for _, handle := range handles {
			views := []inventory.View{inventory.NextBoot}
			if handle.ID >= 0 {
				views = append(views, inventory.Live)
			}
			for _, view := range views {
				if guest, err := readInventory(rpc, handle, view); err == nil {
					guests = append(guests, guest)
				} else if !golibvirt.IsNotFound(err) {
					return fmt.Errorf("guest %q: %w", handle.Name, err)
				}
			}
		}
		return err
	})
	return guests, err
}

func readInventory(rpc *golibvirt.Libvirt, handle golibvirt.Domain, view inventory.View) (guest inventory.Guest, err error) {
	var description string
	switch view {
	case inventory.Live:
		description, err = rpc.DomainGetXMLDesc(handle, 0)
	case inventory.NextBoot:
		description, err = rpc.DomainGetXMLDesc(handle, golibvirt.DomainXMLInactive)
	case inventory.Image:
		description, err = rpc.DomainManagedSaveGetXMLDesc(handle, 0)
	}
	if err == nil {
		guest, err = inventory.Parse(description)
	}
	if err == nil && view == inventory.Live && len(guest.Resources) > 0 {
		guest.Bridges = slices.DeleteFunc(slices.Clone(guest.Resources), func(r inventory.Resource) bool { return r.Kind != inventory.Link })
		guest.Resources, err = requestedResources(rpc, handle, guest.Resources)
	}
	guest.Active = view == inventory.Live && handle.ID >= 0
	for _, disk := range guest.Disks {
		for i := range disk.Chain {
			if err == nil && disk.Chain[i].Kind == inventory.VolumeSource {
				err = resolveVolume(rpc, &disk.Chain[i])
			}
		}
	}
	return guest, err
}

// requestedResources has the networks that a guest's cards asked for, in place of the bridges that they got.
// The form of XML that tells them is no use for the rest, since it lacks the backing files that libvirt found by itself.
func requestedResources(rpc *golibvirt.Libvirt, handle golibvirt.Domain, granted []inventory.Resource) ([]inventory.Resource, error) {
	description, err := rpc.DomainGetXMLDesc(handle, golibvirt.DomainXMLMigratable)
	if hasCode(err, golibvirt.ErrInvalidArg) { // a driver without that form
		return granted, nil
	} else if err != nil {
		return nil, err
	}
	guest, err := inventory.Parse(description)
	return guest.Resources, err
}

// Blocker is libvirt's or QEMU's own reason why a running guest can be neither migrated nor saved, or "".
// Without change protection, the first phase of a migration only runs those checks. It stops at a snapshot, though.
func (c *Client) Blocker(ctx context.Context, uuid string) (blocker string, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		_, _, err := rpc.DomainMigrateBegin3Params(handle, nil, uint32(golibvirt.MigrateLive|golibvirt.MigrateUnsafe|golibvirt.MigrateTLS))
		return err
	})
	switch {
	case err == nil, unsupported(err), says(err, "snapshots"):
		return "", nil
	case hasCode(err, golibvirt.ErrOperationInvalid, golibvirt.ErrOperationUnsupported) && !says(err, "not running"):
		return strings.TrimPrefix(oneLine(err), "Requested operation is not valid: "), nil
	}
	return "", err
}

func oneLine(err error) string { return strings.Join(strings.Fields(err.Error()), " ") }

// says goes by an error's words, where libvirt has no code for the case.
func says(err error, phrases ...string) bool {
	text := strings.ToLower(err.Error())
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}
