package inventory

import (
	"path/filepath"
	"regexp"
	"strings"
)

// Presence is what a host says of a resource or a file.
type Presence int

// The presences.
const (
	// Unseen means that the host has no way to tell. Libvirt will, when it starts the guest.
	Unseen Presence = iota
	Missing
	Inactive
	// Volatile is there now, and gone after a reboot.
	Volatile
	Present
)

// Sharing is whether other hosts see a file.
type Sharing int

// The kinds of sharing.
const (
	// SharingUnknown is for a kind of file system that may be either.
	SharingUnknown Sharing = iota
	Unshared
	Shared
	// Exported is on a disk of this host's own, which other hosts may mount.
	Exported
)

// FileState is a path as a host's libvirt sees it.
type FileState struct {
	Presence Presence
	Sharing  Sharing
}

// Entry is a file in a folder of another host.
type Entry struct {
	Name string
	// Identity is the same under every name of one file.
	Identity string
	// Backing is the path under a disk image.
	Backing string
}

// Volume is a source as a host's storage pools know it. It is zero for one that is in none.
type Volume struct {
	Path string
	// Key is the same on every host that sees this device. It is empty where the pool only has its path to go by.
	Key string
	// Remote means that its pool is mounted from another host.
	Remote bool
}

var worldWideName = regexp.MustCompile(`^/dev/(disk/by-id/(wwn-|scsi-[23]|nvme-eui\.|dm-uuid-(mpath|LVM)-)|mapper/[23][0-9a-f]{16})`)

// NamesItsDevice reports whether a path holds a device's WWID or UUID, so that no host can have another device there.
func NamesItsDevice(path string) bool {
	path = filepath.Clean(path)
	return worldWideName.MatchString(path) || strings.HasPrefix(path, "/dev/disk/by-path/ip-") && !strings.Contains(path, "ip-127.")
}

// Service is a network or a pool that is active. Definition is set for a transient one, which a reboot forgets.
type Service struct {
	Resource
	Definition string
}

// Mark is a note on a host's libvirt that its peers can read, and that a reboot clears.
type Mark string

// GoingDown is on a host that takes no guests, since it is about to reboot or sleep.
const GoingDown Mark = "going-down"

const incoming = "incoming:"

// Incoming is on a host that a guest is about to migrate to.
func Incoming(uuid string) Mark { return Mark(incoming + uuid) }

// IsIncoming reports whether the mark announces a guest.
func (m Mark) IsIncoming() bool { return strings.HasPrefix(string(m), incoming) }
