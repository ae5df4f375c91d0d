package fakeworld

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// MigrationPause is how long each migration stops a guest.
const MigrationPause = 50 * time.Millisecond

type hypervisor struct {
	world *World
	host  *host
}

func (h hypervisor) call(verb, uuid string) Call {
	return Call{Host: h.host.uri, Verb: verb, Guest: strings.TrimPrefix(uuid, UUID(""))}
}

func (h hypervisor) Active(ctx context.Context) ([]libvirt.Domain, error) {
	return ask(ctx, h.world, h.call("active", ""), func() (active []libvirt.Domain, _ error) {
		for _, d := range h.host.domains {
			if d.process != nil {
				active = append(active, d.view())
			}
		}
		slices.SortFunc(active, func(a, b libvirt.Domain) int { return strings.Compare(a.Name, b.Name) })
		return active, nil
	})
}

func (h hypervisor) Find(ctx context.Context, uuid string) (libvirt.Domain, error) {
	return ask(ctx, h.world, h.call("find", uuid), func() (libvirt.Domain, error) { return h.host.find(uuid).view(), nil })
}

func (h hypervisor) Inspect(ctx context.Context, uuid string) (libvirt.Needs, error) {
	return ask(ctx, h.world, h.call("inspect", uuid), func() (libvirt.Needs, error) {
		if d := h.host.find(uuid); d.view().State != libvirt.Undefined {
			return d.guest.Needs, nil
		}
		return libvirt.Needs{}, errNoDomain
	})
}

func (h hypervisor) Do(ctx context.Context, uuid string, operation libvirt.Operation) error {
	timeout := changeTimeout
	if operation == libvirt.Save || operation == libvirt.Start || operation == libvirt.StartPaused {
		timeout = forever
	}
	return h.world.begin(ctx, h.call(string(operation), uuid), timeout, func() (*job, error) {
		return h.world.operate(h.host.find(uuid), operation)
	})
}

func (h hypervisor) Migrate(ctx context.Context, uuid string, migration libvirt.Migration) error {
	return h.world.begin(ctx, h.call("migrate", uuid), forever, func() (*job, error) {
		return h.world.migrate(h.host.find(uuid), migration)
	})
}

func (h hypervisor) MigrationPause(ctx context.Context, uuid string) (time.Duration, error) {
	return ask(ctx, h.world, h.call("migration pause", uuid), func() (time.Duration, error) {
		if p := h.host.find(uuid).process; p == nil || !p.migrated {
			return 0, errors.New("libvirt has no such figure")
		}
		return MigrationPause, nil
	})
}

func (h hypervisor) FreeMemory(ctx context.Context) (float64, error) {
	return ask(ctx, h.world, h.call("free memory", ""), func() (float64, error) {
		free := h.world.settings.PeerMemory
		for _, d := range h.host.domains {
			if d.process != nil {
				free -= d.guest.Needs.Memory
			}
		}
		return free, nil
	})
}

func (h hypervisor) Lacks(ctx context.Context, _ libvirt.Needs) (string, error) {
	return ask(ctx, h.world, h.call("lacks", ""), func() (string, error) { return h.world.settings.PeersLack, nil })
}

func (h hypervisor) ReturnURI(ctx context.Context) (string, error) {
	return ask(ctx, h.world, Call{Verb: "return uri"}, func() (string, error) { return Self, nil })
}

func (hypervisor) Close() {}

func (h hypervisor) Stamp(ctx context.Context, path string) (store.Stamp, error) {
	return ask(ctx, h.world, Call{Verb: "stamp"}, func() (store.Stamp, error) {
		g := h.world.ownerOf(path)
		switch {
		case h.host.uri != Here:
			return store.Stamp{}, errors.ErrUnsupported
		case g == nil || g.HiddenDisk || h.world.storageIsLate(h.host):
			return store.Stamp{}, fs.ErrNotExist
		case slices.ContainsFunc(g.domains, (*domain).runs):
			g.written = time.Now()
		}
		return store.Stamp{Path: path, Size: 1 << 34, Modified: g.written}, nil
	})
}

func (w *World) ownerOf(path string) *guest {
	for _, g := range w.guests {
		if slices.ContainsFunc(g.Needs.Disks, func(disk libvirt.Disk) bool { return disk.Path == path }) {
			return g
		}
	}
	return nil
}

func (h hypervisor) SavedAt(ctx context.Context, name string) (time.Time, error) {
	return ask(ctx, h.world, Call{Verb: "saved at", Guest: name}, func() (time.Time, error) {
		if saved := h.host.find(UUID(name)).image; saved != nil {
			return saved.written, nil
		}
		return time.Time{}, fs.ErrNotExist
	})
}

func (h hypervisor) Unshared(_ context.Context, path string) (unshared bool) {
	h.world.locked(func() {
		g := h.world.ownerOf(path)
		unshared = g != nil && g.OwnDisk
	})
	return unshared
}

func (h hypervisor) ImageRoom(ctx context.Context) (float64, error) {
	return ask(ctx, h.world, Call{Verb: "image room"}, func() (float64, error) { return h.world.imageRoom(), nil })
}
