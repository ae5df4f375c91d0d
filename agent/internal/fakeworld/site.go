package fakeworld

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"rejuvd/agent/internal/virt"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/libvirt"
)

// Site is what the hosts have besides guests. With the zero value, nothing is lacking anywhere.
type Site struct {
	// Services are Here's networks and pools, and whether each is active. None starts by itself.
	Services map[inventory.Resource]bool
	// Presences and Volumes are what a host says of a resource or a path, by its URI and the name.
	Presences map[[2]string]inventory.Presence
	Volumes   map[[2]string]inventory.Volume
	// Neighbours are the guests of each peer's own.
	Neighbours []inventory.Guest
	// Strangers are the QEMU processes on Here that libvirt does not know, and Program is that of every guest.
	Strangers []qemu.Process
	Program   qemu.Program
	QEMU      qemu.Settings
	// PeerCPU differs from Here's unless it is empty.
	PeerCPU       string
	PeerHugePages float64
}

var _ virt.Host = hypervisor{}

// Transfers lists the migrations that were asked for.
func (w *World) Transfers() (transfers []inventory.Transfer) {
	w.locked(func() { transfers = slices.Clone(w.transfers) })
	return transfers
}

func (g *guest) inventory(view inventory.View) inventory.Guest {
	held := virt.InventoryOf(g.uuid, g.Needs)
	held.Name = g.Name
	if g.Adjust != nil {
		g.Adjust(&held, view)
	}
	return held
}

func (w *World) lacksService(g *guest) bool {
	return slices.ContainsFunc(g.inventory(inventory.Live).Resources, func(needed inventory.Resource) bool {
		active, known := w.settings.Services[needed]
		return known && !active
	})
}

func (h hypervisor) Inventory(ctx context.Context, uuid string, view inventory.View) (inventory.Guest, error) {
	return ask(ctx, h.world, h.call("inspect", uuid), func() (inventory.Guest, error) {
		if d := h.host.find(uuid); d.view().State != libvirt.Undefined {
			return d.guest.inventory(view), nil
		}
		return inventory.Guest{}, errNoDomain
	})
}

func (h hypervisor) Inventories(ctx context.Context) ([]inventory.Guest, error) {
	return ask(ctx, h.world, h.call("inspect", ""), func() ([]inventory.Guest, error) { return h.world.settings.Neighbours, nil })
}

func (h hypervisor) Blocker(ctx context.Context, uuid string) (string, error) {
	return ask(ctx, h.world, h.call("inspect", uuid), func() (string, error) { return h.host.find(uuid).guest.Blocker, nil })
}

// know answers from the settings, in a call that cannot fail and so multiplies no schedule.
func know[Answer any](w *World, question func(Settings) Answer) (answer Answer) {
	w.locked(func() { answer = question(w.settings) })
	return answer
}

func (h hypervisor) Volume(_ context.Context, source inventory.Source) (inventory.Volume, error) {
	return know(h.world, func(s Settings) inventory.Volume { return s.Volumes[[2]string{h.host.uri, source.Path}] }), nil
}

func (hypervisor) Folder(context.Context, string) ([]inventory.Entry, error) { return nil, nil }

func (h hypervisor) Dormant(ctx context.Context) ([]libvirt.Domain, error) {
	return ask(ctx, h.world, h.call("active", ""), func() (dormant []libvirt.Domain, _ error) {
		for _, d := range h.host.domains {
			if d.autostart && d.process == nil {
				dormant = append(dormant, d.view())
			}
		}
		return dormant, nil
	})
}

func (h hypervisor) presence(name string) inventory.Presence {
	return know(h.world, func(s Settings) inventory.Presence {
		return cmp.Or(s.Presences[[2]string{h.host.uri, name}], inventory.Present)
	})
}

func (h hypervisor) Probe(_ context.Context, resource inventory.Resource) (inventory.Presence, error) {
	return h.presence(resource.Name), nil
}

func (h hypervisor) Link(_ context.Context, name string) inventory.Presence { return h.presence(name) }

func (h hypervisor) File(ctx context.Context, path string) (inventory.FileState, error) {
	state := inventory.FileState{Presence: h.presence(path), Sharing: inventory.Shared}
	if h.Unshared(ctx, path) {
		state.Sharing = inventory.Unshared
	}
	return state, nil
}

func (h hypervisor) LacksMachine(ctx context.Context, _ inventory.Machine) (string, error) {
	if h.host.uri == Here {
		return "", nil
	}
	return h.Lacks(ctx, libvirt.Needs{})
}

func (h hypervisor) HostCPU(context.Context) (string, error) {
	if h.host.uri == Here {
		return "", nil
	}
	return know(h.world, func(s Settings) string { return s.PeerCPU }), nil
}

func (h hypervisor) FreeHugePages(context.Context, float64) (float64, error) {
	return know(h.world, func(s Settings) float64 { return s.PeerHugePages }), nil
}

func (h hypervisor) Identity(context.Context) (string, error) { return h.host.uri, nil }

func (h hypervisor) Processes(context.Context) (processes []qemu.Process, _ error) {
	h.world.locked(func() {
		processes = slices.Clone(h.world.settings.Strangers)
		for i, d := range h.host.domains {
			if d.process != nil {
				processes = append(processes, qemu.Process{PID: 1000 + i, Name: d.guest.Name, UUID: d.guest.uuid})
			}
		}
	})
	return processes, nil
}

func (h hypervisor) Program(context.Context, int, inventory.Guest) (qemu.Program, error) {
	return know(h.world, func(s Settings) qemu.Program { return s.Program }), nil
}

func (h hypervisor) Settings(context.Context) qemu.Settings {
	return know(h.world, func(s Settings) qemu.Settings { return s.QEMU })
}

func (h hypervisor) Services(ctx context.Context) ([]inventory.Service, error) {
	return ask(ctx, h.world, h.call("services", ""), func() (services []inventory.Service, _ error) {
		known := h.world.settings.Services
		for _, resource := range slices.SortedFunc(maps.Keys(known), func(a, b inventory.Resource) int { return cmp.Compare(a.Name, b.Name) }) {
			if known[resource] {
				services = append(services, inventory.Service{Resource: resource})
			}
		}
		return services, nil
	})
}

func (h hypervisor) StartService(ctx context.Context, service inventory.Service) error {
	return h.world.do(ctx, h.call("start service", service.Name), changeTimeout, func() error {
		h.world.settings.Services[service.Resource] = true
		return nil
	})
}

func (h hypervisor) Marks(ctx context.Context) ([]inventory.Mark, error) {
	return ask(ctx, h.world, h.call("inspect", ""), func() ([]inventory.Mark, error) { return slices.Clone(h.host.marks), nil })
}

func (h hypervisor) SetMark(ctx context.Context, mark inventory.Mark, set bool) error {
	return h.world.do(ctx, h.call("mark", ""), queryTimeout, func() error {
		h.host.setMark(mark, set)
		return nil
	})
}

func (h *host) setMark(mark inventory.Mark, set bool) {
	h.marks = slices.DeleteFunc(h.marks, func(m inventory.Mark) bool { return m == mark })
	if set {
		h.marks = append(h.marks, mark)
	}
}

func (h hypervisor) WayBack(ctx context.Context, self string) (string, error) {
	derived, err := h.ReturnURI(ctx)
	return cmp.Or(self, derived), err
}

func (h hypervisor) Rehearse(ctx context.Context, _ inventory.Rehearsal) (string, error) {
	return ask(ctx, h.world, h.call("rehearse", ""), func() (string, error) { return "", nil })
}

func (h hypervisor) Send(ctx context.Context, uuid string, t inventory.Transfer) error {
	h.world.locked(func() { h.world.transfers = append(h.world.transfers, t) })
	return h.Migrate(ctx, uuid, libvirt.Migration{To: t.To, Define: t.Define, Undefine: t.Undefine, CopyDisks: t.Copy})
}

// Remaining falls steadily, but for a restless guest's migration.
func (h hypervisor) Remaining(_ context.Context, uuid string) (bytes float64, err error) {
	h.world.locked(func() {
		if d := h.host.find(uuid); d.job == nil {
			err = errors.New("there is no job")
		} else {
			bytes = d.guest.Needs.Memory * min(1, float64(time.Until(d.job.ends))/float64(d.guest.Takes))
		}
	})
	return bytes, err
}
