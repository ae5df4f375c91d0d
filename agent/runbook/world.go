package runbook

import (
	"context"
	"time"

	"rejuvd/agent/internal/virt"
	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// World is all that a runbook sees and touches, apart from the journal. It is safe for concurrent use.
type World interface {
	// Connect only checks the URI. The caller closes the result.
	Connect(uri string) (Hypervisor, error)
	Run(context.Context, Command) error
	// Runnable finds a mistyped program before it is needed.
	Runnable(argv []string) error
	Exists(ctx context.Context, path string) (bool, error)

	// CanReboot says why Reboot would fail.
	CanReboot(context.Context) error
	ShutdownInhibitors(context.Context) ([]string, error)
	Reboot(ctx context.Context, kexec bool) error
	ShuttingDown(context.Context) (bool, error)
	BootID() (string, error)
	Now() store.Moment
}

// Hypervisor is the libvirt of this host or of a peer. See libvirt.Client.
type Hypervisor interface {
	Active(context.Context) ([]libvirt.Domain, error)
	Find(ctx context.Context, uuid string) (libvirt.Domain, error)
	Named(ctx context.Context, name string) (libvirt.Domain, error)
	Inspect(ctx context.Context, uuid string) (libvirt.Needs, error)
	Do(ctx context.Context, uuid string, operation libvirt.Operation) error
	Migrate(ctx context.Context, uuid string, migration libvirt.Migration) error
	MigrationPause(ctx context.Context, uuid string) (time.Duration, error)
	FreeMemory(context.Context) (float64, error)
	Lacks(context.Context, libvirt.Needs) (string, error)
	ReturnURI(context.Context) (string, error)
	Close()
	Files
}

// Files are a hypervisor's disks and saved images, as its libvirt sees them.
type Files interface {
	// Stamp fails with fs.ErrNotExist for a file that is missing, and errors.ErrUnsupported on another host.
	Stamp(ctx context.Context, path string) (store.Stamp, error)
	// SavedAt is when a guest's image was written.
	SavedAt(ctx context.Context, guest string) (time.Time, error)
	// Unshared is true of a file that is known to be on a disk of this host's own.
	Unshared(ctx context.Context, path string) bool
	// ImageRoom is the bytes left for saved images. It is infinite where libvirt alone can tell.
	ImageRoom(context.Context) (float64, error)
}

// host is a Hypervisor with all that a runbook asks of it.
type host struct {
	Hypervisor
	virt.Host
}

func (j Job) connect(uri string) (host, error) {
	hypervisor, err := j.World.Connect(uri)
	if err != nil {
		return host{}, err
	}
	return host{hypervisor, virt.Of(hypervisor, uri)}, nil
}
