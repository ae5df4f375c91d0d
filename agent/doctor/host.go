package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/libvirt"
	"rejuvd/systemd"
)

// statusTimeout is ample, since the daemon answers from a snapshot.
const statusTimeout = 10 * time.Second

// host is all that the checks see, apart from the files that the config names.
type host struct {
	uid int
	// systemConfig is the file that the shipped unit names.
	systemConfig string
	world        runbook.World
	power        energy.World
	units        serviceManager

	findSocket     func() string
	askDaemon      func(ctx context.Context, socket string) (status api.Status, owner int, err error)
	askComeback    func(ctx context.Context, socket string) (api.Comeback, error)
	libvirtVersion func(ctx context.Context, uri string) (string, error)
	visit          func(context.Context, configs.Config) (membership.Sight, error)
	freeBytes      func(dir string) (float64, error)
}

type serviceManager interface {
	runbook.Units
	collector.UnitResolver
	Reachable(context.Context) error
	Running(ctx context.Context, units []string) ([]string, error)
}

func localHost() (h host, done func()) {
	manager := systemd.NewManager()
	world := runbook.Local{Manager: manager}
	return host{
		uid: os.Geteuid(), systemConfig: "/etc/rejuvd/rejuvd.toml", world: world, power: energy.Local{Local: world}, units: manager,
		findSocket: configs.FindSocket, askDaemon: askDaemon, libvirtVersion: libvirtVersion, visit: membership.Visit, freeBytes: freeBytes,
		askComeback: func(ctx context.Context, socket string) (api.Comeback, error) {
			return api.NewClient(socket).Comeback(ctx)
		},
	}, manager.Close
}

func askDaemon(ctx context.Context, socket string) (status api.Status, owner int, err error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	if status, err = api.NewClient(socket).Status(ctx); err != nil {
		return status, 0, err
	}
	var stat syscall.Stat_t
	err = syscall.Stat(socket, &stat)
	return status, int(stat.Uid), err
}

func libvirtVersion(ctx context.Context, uri string) (string, error) {
	client, err := libvirt.New(uri)
	if err != nil {
		return "", err
	}
	defer client.Close()
	return client.Version(ctx)
}

func freeBytes(dir string) (float64, error) {
	var system unix.Statfs_t
	err := unix.Statfs(dir, &system)
	return float64(system.Bavail) * float64(system.Bsize), err
}

// nearestFolder is the path itself, or else the folder in which it would have to be made.
func nearestFolder(path string) string {
	for {
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
			return path
		}
		path = filepath.Dir(path)
	}
}
