package runbook

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"rejuvd/agent/internal/virt"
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
	return virt.Real{Client: client}, nil
}

// Runnable looks the program up.
func (Local) Runnable(argv []string) error { return runnable(argv) }

// Exists is also true of a dangling link, which is how some programs lock.
func (Local) Exists(ctx context.Context, path string) (bool, error) {
	_, err := virt.Timely(ctx, func() (fs.FileInfo, error) { return os.Lstat(path) })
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
