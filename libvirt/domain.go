package libvirt

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// State is what a guest is doing on one host.
type State string

// The states. Unsteady is a guest that has a process, but has crashed, sleeps or is shutting down.
const (
	Undefined State = "undefined"
	Off       State = "off"
	Running   State = "running"
	Paused    State = "paused"
	Unsteady  State = "unsteady"
)

// Domain is what one host knows of a guest, running or not.
type Domain struct {
	Name, UUID string
	State      State
	// Busy means that it is starting, or that a migration, a save or a block job is under way.
	Busy                  bool
	Persistent, Autostart bool
	// Saved means that libvirt holds an image of it, which its next start resumes.
	Saved bool
	// Booted means that it runs since a start from its disks. Where an image is empty or was
	// never finished, libvirt deletes it and boots the guest, and only this tells.
	Booted bool
	// Restored means that it runs since a start from an image.
	Restored bool
	// Migrated means that it is off because it left for another host.
	Migrated bool
}

// Active reports whether the guest has a process.
func (d Domain) Active() bool { return d.State != Undefined && d.State != Off }

// Active lists, by name, the guests that have a process.
func (c *Client) Active(ctx context.Context) (active []Domain, err error) {
	return c.list(ctx, golibvirt.ConnectListDomainsActive, Domain.Active)
}

// Dormant lists, by name, the guests that are off, and that the next boot would start.
func (c *Client) Dormant(ctx context.Context) ([]Domain, error) {
	return c.list(ctx, golibvirt.ConnectListDomainsInactive|golibvirt.ConnectListDomainsAutostart, func(d Domain) bool { return d.State == Off })
}

func (c *Client) list(ctx context.Context, flags golibvirt.ConnectListAllDomainsFlags, stillIs func(Domain) bool) (listed []Domain, err error) {
	s, err := c.openAs(ctx, readWrite)
	if err != nil {
		return nil, err
	}
	defer s.close()
	var handles []golibvirt.Domain
	if err := s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		handles, _, err = rpc.ConnectListAllDomains(1, flags)
		return err
	}); err != nil {
		return nil, fmt.Errorf("cannot list the guests: %w", err)
	}
	for _, handle := range handles {
		var domain Domain
		if err := s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
			domain, err = readDomain(rpc, handle.UUID)
			return err
		}); err != nil {
			return nil, fmt.Errorf("cannot ask about guest %q: %w", handle.Name, err)
		}
		if stillIs(domain) {
			listed = append(listed, domain)
		}
	}
	slices.SortFunc(listed, func(a, b Domain) int { return strings.Compare(a.Name, b.Name) })
	return listed, nil
}

// Find returns a guest, which is Undefined if the host does not know it.
func (c *Client) Find(ctx context.Context, uuid string) (domain Domain, err error) {
	id, err := parseUUID(uuid)
	if err != nil {
		return domain, err
	}
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		domain, err = readDomain(rpc, id)
		return err
	})
	return domain, err
}

// readDomain asks again if the guest stops between two calls.
func readDomain(rpc *golibvirt.Libvirt, id golibvirt.UUID) (domain Domain, err error) {
	for range 3 {
		if domain, err = readDomainOnce(rpc, id); golibvirt.IsNotFound(err) {
			return Domain{UUID: formatUUID(id), State: Undefined}, nil
		} else if !vanished(err) {
			break
		}
	}
	return domain, err
}

// readDomainOnce reads the state on both sides of the rest, so that a guest in transition shows as busy.
func readDomainOnce(rpc *golibvirt.Libvirt, id golibvirt.UUID) (Domain, error) {
	handle, err := rpc.DomainLookupByUUID(id)
	if err != nil {
		return Domain{}, err
	}
	d := Domain{Name: handle.Name, UUID: formatUUID(id)}
	if err = d.readState(rpc, handle); err != nil {
		return d, err
	}
	if d.Active() && !d.Busy {
		if d.Busy, err = isBusy(rpc, handle); err != nil {
			return d, err
		}
	}
	saved, err := rpc.DomainHasManagedSaveImage(handle, 0)
	if err != nil {
		return d, err
	}
	persistent, err := rpc.DomainIsPersistent(handle)
	if err != nil {
		return d, err
	}
	autostart, err := rpc.DomainGetAutostart(handle)
	if err != nil {
		return d, err
	}
	d.Saved, d.Persistent, d.Autostart = saved != 0, persistent != 0, autostart != 0
	var after Domain
	err = after.readState(rpc, handle)
	d.Busy = d.Busy || after.State != d.State
	return d, err
}

func (d *Domain) readState(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
	code, reason, err := rpc.DomainGetState(handle, 0)
	switch golibvirt.DomainState(code) {
	case golibvirt.DomainShutoff:
		d.State, d.Migrated = Off, reason == int32(golibvirt.DomainShutoffMigrated)
	case golibvirt.DomainRunning, golibvirt.DomainBlocked:
		d.State, d.Booted, d.Restored = Running, reason == int32(golibvirt.DomainRunningBooted), reason == int32(golibvirt.DomainRunningRestored)
	case golibvirt.DomainPaused:
		d.State, d.Busy = Paused, reason == int32(golibvirt.DomainPausedStartingUp)
	default:
		d.State = Unsteady
	}
	return err
}

// once makes calls on a connection of their own, which may change things.
func (c *Client) once(ctx context.Context, timeout time.Duration, f func(*golibvirt.Libvirt) error) error {
	s, err := c.openAs(ctx, readWrite)
	if err != nil {
		return err
	}
	defer s.close()
	return s.call(ctx, timeout, f)
}

func (c *Client) withDomain(ctx context.Context, uuid string, timeout time.Duration, f func(*golibvirt.Libvirt, golibvirt.Domain) error) error {
	id, err := parseUUID(uuid)
	if err != nil {
		return err
	}
	return c.once(ctx, timeout, func(rpc *golibvirt.Libvirt) error {
		handle, err := rpc.DomainLookupByUUID(id)
		if err != nil {
			return err
		}
		return f(rpc, handle)
	})
}

func formatUUID(u golibvirt.UUID) string {
	return fmt.Sprintf("%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}

func parseUUID(text string) (id golibvirt.UUID, err error) {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	if err != nil || len(raw) != len(id) {
		return id, fmt.Errorf("%q is no UUID", text)
	}
	return golibvirt.UUID(raw), nil
}
