// Package inventory describes what a guest needs in order to start, and what would be lost with it.
// It reads libvirt's XML, and does no I/O.
package inventory

import (
	"cmp"
	"fmt"
	"slices"
)

// View is one of the descriptions that libvirt keeps of a guest.
type View int

const (
	// Live is the guest as it runs, which a migration or a saved image reproduces.
	Live View = iota
	// NextBoot is its definition.
	NextBoot
	// Image is what its saved image would start.
	Image
)

// Guest is one guest's inventory.
type Guest struct {
	Name, UUID string
	Active     bool
	Memory     Memory
	Machine    Machine
	Disks      []Disk
	// Files are the others that QEMU opens: firmware, a kernel, option ROMs, host devices.
	Files []File
	// NVRAM is the file of its UEFI variables, which QEMU writes and libvirt creates.
	NVRAM string
	// Resources are what it expects of libvirt and of the host's network.
	Resources []Resource
	// Bridges are the links that its networks have given it on this host.
	Bridges                []Resource
	Snapshots, Checkpoints int
	// FixedPort means that its display has a port of its own, which libvirt may hand to a guest that starts sooner.
	FixedPort  bool
	GuestAgent bool
	// Manager names the system that owns the guest, such as "OpenStack".
	Manager string
	// Pinned names what can be neither migrated nor saved, such as "a passed-through PCI device (0000:3b:00.0)".
	Pinned string
	// HostBound names what can be saved, but would stay behind in a migration.
	HostBound string
	// Unstartable names what libvirt could not hand to the guest a second time.
	Unstartable string
}

// Memory is a guest's RAM.
type Memory struct {
	Bytes float64
	// HugePage is the size of the huge pages that back it, in bytes, or 0.
	HugePage float64
	// Shared RAM counts as cache in the host's figures, though it cannot be dropped.
	Shared bool
}

// Machine is the hardware that QEMU must offer.
type Machine struct {
	Emulator, Arch, Type, Accelerator string
	// CPU is the <cpu> element that a host must satisfy, if any.
	CPU string
	// Passthrough means that the guest sees the host's own processor.
	Passthrough bool
}

// Disk is a disk or a medium.
type Disk struct {
	// Target is its name in the guest, such as "vda".
	Target              string
	ReadOnly, Shareable bool
	// Optional means that libvirt starts the guest without it.
	Optional bool
	// Chain has the layer that the guest sees first, and then those under it. It is never empty.
	Chain []Source
}

// Exclusive reports whether the guest, and nobody else, writes to the disk.
func (d Disk) Exclusive() bool { return !d.ReadOnly && !d.Shareable }

// SourceKind is what holds a layer's data.
type SourceKind string

// The kinds. A volume becomes one of the others once its pool has been asked.
const (
	FileSource    SourceKind = "file"
	BlockSource   SourceKind = "block"
	NetworkSource SourceKind = "network"
	VolumeSource  SourceKind = "volume"
	// LocalSource is served by something else on this host: a folder, a socket, a server on the loopback.
	LocalSource SourceKind = "local"
)

// Source is one layer of a disk.
type Source struct {
	Kind SourceKind
	// Path is a path on the host, or else the name that a server knows it by.
	Path         string
	Pool, Volume string
}

// OnHost reports whether Path is a file or a device of the host.
func (s Source) OnHost() bool { return s.Kind == FileSource || s.Kind == BlockSource }

// String is the source as the guest's XML names it.
func (s Source) String() string {
	if s.Pool != "" {
		return s.Pool + "/" + s.Volume
	}
	return s.Path
}

// File is a path that must be there when the guest starts.
type File struct {
	// Role reads after "its", such as "kernel".
	Role, Path string
	// Recreated is true of what something else makes anew after a boot, such as a socket.
	Recreated bool
}

// ResourceKind reads after "the".
type ResourceKind string

// The kinds. A Link is a bridge or another network device of the host.
const (
	Network ResourceKind = "network"
	Pool    ResourceKind = "storage pool"
	Link    ResourceKind = "bridge or link"
	Secret  ResourceKind = "secret"
	Filter  ResourceKind = "network filter"
)

// Resource is something that a guest refers to by name. A secret's name is its UUID or its usage.
type Resource struct {
	Kind ResourceKind
	Name string
}

func (r Resource) String() string { return fmt.Sprintf("the %s %q", r.Kind, r.Name) }

func (g *Guest) need(kind ResourceKind, name string) {
	if resource := (Resource{kind, name}); name != "" && !slices.Contains(g.Resources, resource) {
		g.Resources = append(g.Resources, resource)
	}
}

func (g *Guest) open(role, path string) {
	if path != "" {
		g.Files = append(g.Files, File{Role: role, Path: path})
	}
}

func (g *Guest) pin(what string) { g.Pinned = cmp.Or(g.Pinned, what) }

func (g *Guest) bind(what string) { g.HostBound = cmp.Or(g.HostBound, what) }

// Adopt gives a definition what libvirt has found out only for the running guest: its bridges, and the files under the same disks.
func (g *Guest) Adopt(live Guest) {
	g.Bridges = live.Bridges
	for i, disk := range g.Disks {
		if at := slices.IndexFunc(live.Disks, func(d Disk) bool { return d.Chain[0] == disk.Chain[0] }); at >= 0 {
			g.Disks[i].Chain = live.Disks[at].Chain
		}
	}
}

// DiskFiles lists the files that must not change while the guest is saved: those that it writes, and those under them.
func (g Guest) DiskFiles() (paths []string) {
	for _, disk := range g.Disks {
		for _, source := range disk.Chain {
			if disk.Exclusive() && source.Kind == FileSource {
				paths = append(paths, source.Path)
			}
		}
	}
	return paths
}

// Paths lists every file and device of the host that the guest needs.
func (g Guest) Paths() []File {
	var files []File
	for _, disk := range g.Disks {
		for i, source := range disk.Chain {
			role := "disk"
			if i > 0 {
				role = "backing file"
			}
			if source.OnHost() && !disk.Optional {
				files = append(files, File{Role: role, Path: source.Path, Recreated: source.Kind == BlockSource})
			}
		}
	}
	return append(files, g.Files...)
}
