package virt

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/libvirt"
)

// Real is a real libvirt. It sees files as that daemon does, which may be in another mount namespace.
type Real struct{ *libvirt.Client }

var _ Host = Real{}

// The file systems that are known to be one host's own, and those that libvirt knows to be shared.
var (
	ownSystems = []uint32{
		unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.RAMFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC,
		unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC, zfsMagic,
	}
	sharedSystems = []uint32{
		unix.NFS_SUPER_MAGIC, unix.OCFS2_SUPER_MAGIC, unix.CEPH_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, gfs2Magic, gpfsMagic,
	}
	sharedFUSE = []string{"fuse.glusterfs", "fuse.quobyte", "fuse.ceph-fuse"}
)

const zfsMagic, gfs2Magic, gpfsMagic = 0x2fc12fc1, 0x01161970, 0x47504653

type fileInfo struct {
	unix.Stat_t
	system unix.Statfs_t
}

func (f fileInfo) isRegular() bool { return f.Mode&unix.S_IFMT == unix.S_IFREG }

// stat keeps absolute links inside the root, where the kernel can.
func stat(ctx context.Context, root, path string) (fileInfo, error) {
	return Timely(ctx, func() (info fileInfo, err error) {
		folder, err := unix.Open(root, unix.O_PATH|unix.O_CLOEXEC, 0)
		if err != nil {
			return info, fmt.Errorf("%s: %s", root, err.Error()) // which must not pass for a missing file
		}
		defer unix.Close(folder)
		fd, err := unix.Openat2(folder, path, &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT})
		if err != nil {
			if fd, err = unix.Open(filepath.Join(root, path), unix.O_PATH|unix.O_CLOEXEC, 0); err != nil {
				return info, &fs.PathError{Op: "stat", Path: path, Err: err}
			}
		}
		defer unix.Close(fd)
		return info, errors.Join(unix.Fstat(fd, &info.Stat_t), unix.Fstatfs(fd, &info.system))
	})
}

// File takes a file for missing only where the agent looks through the daemon's own root.
func (r Real) File(ctx context.Context, path string) (state inventory.FileState, err error) {
	if !r.LocalQEMU() || !filepath.IsAbs(path) {
		return state, nil
	}
	root := r.Root(ctx)
	info, err := stat(ctx, root, path)
	switch kind := uint32(info.system.Type); {
	case errors.Is(err, fs.ErrNotExist) && root != "/":
		return inventory.FileState{Presence: inventory.Missing}, nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		return state, nil
	case err != nil:
		return state, err
	case info.isRegular() && (kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC):
		state.Presence = inventory.Volatile
	default:
		state.Presence = inventory.Present
	}
	state.Sharing = sharing(root, path, info)
	return state, nil
}

func sharing(root, path string, info fileInfo) inventory.Sharing {
	switch kind := uint32(info.system.Type); {
	case slices.Contains(ownSystems, kind) && isExported(root, path):
		return inventory.Exported
	case slices.Contains(ownSystems, kind):
		return inventory.Unshared
	case slices.Contains(sharedSystems, kind), kind == unix.FUSE_SUPER_MAGIC && slices.Contains(sharedFUSE, mountType(root, info)):
		return inventory.Shared
	}
	return inventory.SharingUnknown
}

// isExported reads the NFS server's table, in which each line begins with a folder.
func isExported(root, path string) bool {
	table, _ := os.ReadFile(filepath.Join(root, "var/lib/nfs/etab")) // most hosts have none
	for line := range strings.Lines(string(table)) {
		folder, _, _ := strings.Cut(line, "\t")
		if filepath.IsAbs(folder) && strings.HasPrefix(path, strings.TrimSuffix(strings.ReplaceAll(folder, `\040`, " "), "/")+"/") {
			return true
		}
	}
	return false
}

func mountType(root string, info fileInfo) string {
	process, err := daemon(root)
	if err != nil {
		return ""
	}
	mounts, _ := process.MountInfo()
	for _, mount := range mounts {
		if mount.MajorMinorVer == fmt.Sprintf("%d:%d", unix.Major(info.Dev), unix.Minor(info.Dev)) {
			return mount.FSType
		}
	}
	return ""
}

// daemon is the process whose root that is, or else the agent.
func daemon(root string) (procfs.Proc, error) {
	var pid int
	if _, err := fmt.Sscanf(root, "/proc/%d/root", &pid); err != nil {
		return procfs.Self()
	}
	return procfs.NewProc(pid)
}

// Link looks in the daemon's network namespace.
func (r Real) Link(ctx context.Context, name string) inventory.Presence {
	if !r.LocalQEMU() {
		return inventory.Unseen
	}
	process, err := daemon(r.Root(ctx))
	if err != nil {
		return inventory.Unseen
	}
	links, err := process.NetDev()
	if _, found := links[name]; found {
		return inventory.Present
	} else if err != nil {
		return inventory.Unseen
	}
	return inventory.Missing
}

// Processes lists every QEMU of the host, whoever started it.
func (r Real) Processes(ctx context.Context) ([]qemu.Process, error) {
	if !r.LocalQEMU() {
		return nil, nil
	}
	return Timely(ctx, func() ([]qemu.Process, error) { return qemu.Processes(procfs.DefaultMountPoint) })
}

// Program is empty for a process that the agent may not examine.
func (r Real) Program(ctx context.Context, pid int, guest inventory.Guest) (qemu.Program, error) {
	root := r.Root(ctx)
	program, err := Timely(ctx, func() (qemu.Program, error) {
		return qemu.Examine(procfs.DefaultMountPoint, pid, root, guest.Machine.Emulator, guest.DiskFiles())
	})
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist) {
		return qemu.Program{}, nil
	}
	return program, err
}

// Settings are those of the system's daemon.
func (r Real) Settings(ctx context.Context) qemu.Settings {
	if !r.LocalQEMU() {
		return qemu.Settings{}
	}
	return qemu.ReadSettings(r.Root(ctx))
}

// Stamp is for regular files only: a device's time tells of udev, not of writes.
func (r Real) Stamp(ctx context.Context, path string) (store.Stamp, error) {
	if !r.LocalQEMU() {
		return store.Stamp{}, errors.ErrUnsupported
	}
	info, err := stat(ctx, r.Root(ctx), path)
	if err != nil {
		return store.Stamp{}, err
	} else if !info.isRegular() {
		return store.Stamp{}, errors.ErrUnsupported
	}
	return store.Stamp{Path: path, Size: info.Size, Modified: time.Unix(info.Mtim.Unix())}, nil
}

// SavedAt is when a guest's image was written.
func (r Real) SavedAt(ctx context.Context, guest string) (time.Time, error) {
	image, err := r.Stamp(ctx, filepath.Join(r.ImageFolder(), guest+".save"))
	return image.Modified, err
}

// Unshared is true of a file that is known to be on a disk of this host's own.
func (r Real) Unshared(ctx context.Context, path string) bool {
	state, _ := r.File(ctx, path)
	return state.Sharing == inventory.Unshared
}

// ImageRoom is infinite where libvirt alone can tell.
func (r Real) ImageRoom(ctx context.Context) (float64, error) {
	if !r.LocalQEMU() {
		return math.Inf(1), nil
	}
	info, err := stat(ctx, r.Root(ctx), r.ImageFolder())
	return float64(info.system.Bavail) * float64(info.system.Bsize), err
}

// Timely gives up on a call to a file system, since a dead NFS server holds one for ever.
func Timely[Answer any](ctx context.Context, call func() (Answer, error)) (Answer, error) {
	const timeout = 30 * time.Second
	var answer, none Answer
	done := make(chan error, 1)
	go func() {
		var err error
		answer, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return answer, err
	case <-ctx.Done():
		return none, ctx.Err()
	case <-time.After(timeout):
		return none, errors.New("its file system does not answer")
	}
}
