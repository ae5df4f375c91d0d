package runbook

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/libvirt"
	"rejuvd/systemd"
)

// Local is the World of the host that the agent runs on.
type Local struct {
	*systemd.Manager
	Commands
	Clock func() store.Moment
}

// Connect returns a client that dials at each call.
func (Local) Connect(uri string) (Hypervisor, error) {
	client, err := libvirt.New(uri)
	if err != nil {
		return nil, err
	}
	return hypervisor{client}, nil
}

// Runnable looks the program up.
func (Local) Runnable(argv []string) error { return runnable(argv) }

// Exists is also true of a dangling link, which is how some programs lock.
func (Local) Exists(ctx context.Context, path string) (bool, error) {
	_, err := withinPatience(ctx, func() (fs.FileInfo, error) { return os.Lstat(path) })
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// CanReboot needs systemd, and root.
func (l Local) CanReboot(ctx context.Context) error {
	if err := l.Reachable(ctx); err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return errors.New("the agent does not run as root")
	}
	return nil
}

// BootID reads the kernel's id for this boot.
func (Local) BootID() (string, error) { return collector.BootID("/proc") }

// Now reads the clock.
func (l Local) Now() store.Moment { return l.Clock() }

type hypervisor struct{ *libvirt.Client }

func (h hypervisor) Stamp(ctx context.Context, path string) (store.Stamp, error) {
	if !h.LocalQEMU() {
		return store.Stamp{}, errors.ErrUnsupported
	}
	info, err := withinPatience(ctx, func() (fs.FileInfo, error) { return os.Stat(filepath.Join(h.Root(ctx), path)) })
	if err != nil {
		return store.Stamp{}, err
	}
	return store.Stamp{Path: path, Size: info.Size(), Modified: info.ModTime()}, nil
}

func (h hypervisor) SavedAt(ctx context.Context, guest string) (time.Time, error) {
	image, err := h.Stamp(ctx, filepath.Join(h.ImageFolder(), guest+".save"))
	return image.Modified, err
}

const zfsMagic = 0x2fc12fc1

func (h hypervisor) Unshared(ctx context.Context, path string) bool {
	own := []uint32{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfsMagic}
	system, err := h.fileSystem(ctx, path)
	return err == nil && h.LocalQEMU() && slices.Contains(own, uint32(system.Type))
}

func (h hypervisor) ImageRoom(ctx context.Context) (float64, error) {
	if !h.LocalQEMU() {
		return math.Inf(1), nil
	}
	system, err := h.fileSystem(ctx, h.ImageFolder())
	if err != nil {
		return 0, fmt.Errorf("%s: %w", h.ImageFolder(), err)
	}
	return float64(system.Bavail) * float64(system.Bsize), nil
}

func (h hypervisor) fileSystem(ctx context.Context, path string) (unix.Statfs_t, error) {
	return withinPatience(ctx, func() (system unix.Statfs_t, err error) {
		err = unix.Statfs(filepath.Join(h.Root(ctx), path), &system)
		return system, err
	})
}

// withinPatience gives up on a call to a file system, since a dead NFS server holds one for ever.
func withinPatience[Answer any](ctx context.Context, call func() (Answer, error)) (Answer, error) {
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
	case <-time.After(patience):
		return none, errors.New("its file system does not answer")
	}
}
