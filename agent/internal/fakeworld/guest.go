package fakeworld

import (
	"cmp"
	"slices"
	"time"

	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// Guest describes a guest. The zero value, with a name, is defined, runs, and has 1 GiB and a disk on shared storage.
type Guest struct {
	Name                         string
	Paused, Transient, Autostart bool
	// Off is defined and does not run. KnownToPeer is defined on Peer as well.
	Off, KnownToPeer bool
	Needs            libvirt.Needs
	// Adjust adds what Needs cannot say to each reading of its inventory. It must not call the world.
	Adjust func(*inventory.Guest, inventory.View)
	// Blocker is libvirt's reason to neither migrate nor save it.
	Blocker string
	// OwnDisk is on this host alone, so libvirt refuses to migrate the guest without a copy.
	OwnDisk bool
	// Unsafe is refused for a reason that only the migration itself finds.
	Unsafe bool
	// HiddenDisk cannot be seen by the agent. OldImage is left from a save that the guest has outlived.
	HiddenDisk, OldImage bool
	// Deaf ignores a shutdown request, and Restless writes its memory faster than it migrates.
	Deaf, Restless bool
	// Takes is the length of its save, migration or shutdown: by default 2 s. A start takes half as long.
	Takes time.Duration
}

// UUID is the id of the guest of that name.
func UUID(name string) string { return "uuid-" + name }

type guest struct {
	Guest
	uuid string
	// boots tells one content of its memory from another.
	boots int
	// diskVersion grows whenever the guest begins to run. written is when it last stopped.
	diskVersion int
	written     time.Time
	forcedOff   bool
	// domains has an entry for each host.
	domains []*domain
}

type host struct {
	uri     string
	outages int
	// unheard is when a question last failed to reach it.
	unheard time.Time
	marks   []inventory.Mark
	domains []*domain
}

// domain is a guest's place on one host, which may be empty.
type domain struct {
	guest                 *guest
	host                  *host
	persistent, autostart bool
	process               *process
	image                 *image
	job                   *job
	// migratedAway is libvirt's reason for its being off.
	migratedAway bool
}

type process struct {
	memory   int
	running  bool
	migrated bool
	crashed  bool
	// booted and restored are libvirt's reasons for running, until the next pause.
	booted, restored bool
}

type image struct {
	memory, diskVersion       int
	written                   time.Time
	running, partial, damaged bool
}

func (d *domain) view() libvirt.Domain {
	view := libvirt.Domain{
		Name: d.guest.Name, UUID: d.guest.uuid, State: libvirt.Off, Busy: d.job != nil,
		Persistent: d.persistent, Autostart: d.autostart, Saved: d.image != nil, Migrated: d.migratedAway && d.process == nil,
	}
	switch {
	case d.runs():
		view.State, view.Booted, view.Restored = libvirt.Running, d.process.booted, d.process.restored
	case d.process != nil && d.process.crashed:
		view.State = libvirt.Unsteady
	case d.process != nil:
		view.State = libvirt.Paused
	case !d.persistent:
		return libvirt.Domain{UUID: d.guest.uuid, State: libvirt.Undefined}
	}
	return view
}

func (d *domain) runs() bool { return d.process != nil && d.process.running }

// Add puts a guest on Here.
func (w *World) Add(description Guest) {
	g := &guest{Guest: description, uuid: UUID(description.Name), written: time.Now()}
	g.Takes, g.Needs.Memory = cmp.Or(g.Takes, 2*time.Second), cmp.Or(g.Needs.Memory, 1<<30)
	if g.Needs.Disks == nil {
		g.Needs.Disks = []libvirt.Disk{{Path: "/disks/" + g.Name}}
	}
	w.locked(func() {
		w.guests = append(w.guests, g)
		for _, h := range w.hosts {
			d := &domain{guest: g, host: h}
			h.domains, g.domains = append(h.domains, d), append(g.domains, d)
		}
		here := g.domains[0]
		here.persistent, here.autostart, g.domains[1].persistent = !g.Transient, g.Autostart && !g.Transient, g.KnownToPeer
		if g.OldImage {
			here.image = &image{diskVersion: -1, running: true, written: time.Now().Add(-time.Hour)}
		}
		if !g.Off {
			g.boots = 1
			here.process = &process{memory: 1, running: !g.Paused}
		}
	})
}

// State is all there is to know of a guest.
type State struct {
	Here, Peer, OtherPeer libvirt.Domain
	// Boots counts its starts without memory, the first included.
	Boots     int
	ForcedOff bool
}

// State looks at a guest, whether or not libvirt answers.
func (w *World) State(name string) (state State) {
	w.with(Here, name, func(d *domain) {
		g := d.guest
		state = State{g.domains[0].view(), g.domains[1].view(), g.domains[2].view(), g.boots, g.forcedOff}
		for _, view := range []*libvirt.Domain{&state.Here, &state.Peer} {
			view.Booted, view.Restored, view.Migrated = false, false, false // how it came to be so is no part of its state
		}
	})
	return state
}

// Meddle begins an operation as an operator would: past any fault, and without waiting for its end.
func (w *World) Meddle(uri, name string, operation libvirt.Operation) (err error) {
	w.with(uri, name, func(d *domain) { _, err = w.operate(d, operation) })
	return err
}

// Move begins a migration from Here, as a guest's manager would.
func (w *World) Move(name, to string) (err error) {
	w.with(Here, name, func(d *domain) { _, err = w.migrate(d, libvirt.Migration{To: to, Define: true, Undefine: true}) })
	return err
}

// MoveAndKeep is Move as plain `virsh migrate` does it, which leaves the definition behind.
func (w *World) MoveAndKeep(name, to string) (err error) {
	w.with(Here, name, func(d *domain) { _, err = w.migrate(d, libvirt.Migration{To: to}) })
	return err
}

// WriteDisk changes a guest's disk behind its back, which makes its image stale.
func (w *World) WriteDisk(name string) {
	w.with(Here, name, func(d *domain) {
		d.guest.diskVersion, d.guest.written = d.guest.diskVersion+1, time.Now().Add(time.Nanosecond)
	})
}

// TouchDisk changes the time of a guest's disk, and nothing in it.
func (w *World) TouchDisk(name string) {
	w.with(Here, name, func(d *domain) { d.guest.written = time.Now().Add(time.Nanosecond) })
}

// DamageImage makes the image that a guest has now unloadable.
func (w *World) DamageImage(name string) {
	w.with(Here, name, func(d *domain) { d.image.damaged = true })
}

// StartOn boots a guest on another host from its shared disk, whatever it does here.
func (w *World) StartOn(uri, name string) (err error) {
	w.with(uri, name, func(d *domain) { _, err = w.start(d, false) })
	return err
}

// Crash leaves a guest's process on Here in a state that is neither running nor paused.
func (w *World) Crash(name string) { w.CrashOn(Here, name) }

// CrashOn is Crash on any host.
func (w *World) CrashOn(uri, name string) {
	w.with(uri, name, func(d *domain) { d.process.running, d.process.crashed = false, true })
}

// TruncateImage makes a guest's image look unfinished, as a hard reset can.
func (w *World) TruncateImage(name string) {
	w.with(Here, name, func(d *domain) { d.image.partial = true })
}

func (w *World) with(uri, name string, f func(*domain)) {
	w.locked(func() { f(w.host(uri).find(UUID(name))) })
}

// wasSilent allows for the time from a question to the end of a start.
func (h *host) wasSilent() bool { return time.Since(h.unheard) < 2*queryTimeout }

func (h *host) find(uuid string) *domain {
	if i := slices.IndexFunc(h.domains, func(d *domain) bool { return d.guest.uuid == uuid }); i >= 0 {
		return h.domains[i]
	}
	return &domain{guest: &guest{uuid: uuid}, host: h}
}
