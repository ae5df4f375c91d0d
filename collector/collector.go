package collector

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"rejuvd/internal/target"
	"rejuvd/libvirt"
)

// Settings say what to read, and where.
type Settings struct {
	// ProcRoot and SysRoot default to /proc and /sys.
	ProcRoot, SysRoot string
	// Interval is the time between rounds.
	Interval time.Duration
	Watches  []Watch
	// LongLived is how long something that no watch names must have run to become a target.
	LongLived time.Duration
	// Units is nil on a host without systemd.
	Units UnitResolver
	// Libvirt is nil if there is none to ask. The caller closes it.
	Libvirt *libvirt.Client
}

// Watch names a service by one of Unit, PIDFile and Process. Unit may be a pattern, for a service each.
type Watch struct {
	Name, Unit, PIDFile, Process string
	// MemoryLimit is in bytes, or 0 for none.
	MemoryLimit float64
}

// UnitResolver finds the main process of a systemd service, which is 0 while it does not run.
type UnitResolver interface {
	MainPID(ctx context.Context, unit string) (int, error)
}

const (
	defaultInterval = 15 * time.Second
	// Libvirt, systemd and QEMU together may hold up a round for this part of the interval.
	timeoutShare = 5
	maxTimeout   = time.Second
	// A scan reads what is costly and slow to change.
	roundsPerScan = 10
	leastScanGap  = time.Second
	mostScanGap   = 5 * time.Minute
	// What ends sooner could never be judged.
	leastRoundsLived = 8
)

// Collector reads every source, a round at a time.
type Collector struct {
	mu        sync.Mutex
	interval  time.Duration
	timeout   time.Duration
	longLived time.Duration
	now       func() time.Time
	files     *files

	// life ends at Close, and the open questions with it.
	life context.Context
	end  context.CancelFunc

	bootID   string
	lastScan time.Time

	table      processTable
	hypervisor hypervisor
	services   services
	guests     guests
	cpu        hostCPU
	kernel     kernel
	resources  resources
}

// New returns a collector that has read nothing yet.
func New(s Settings) *Collector {
	c := &Collector{
		interval: cmp.Or(s.Interval, defaultInterval),
		now:      time.Now,
		files:    newFiles(s.ProcRoot, s.SysRoot),
	}
	c.timeout = min(c.interval/timeoutShare, maxTimeout)
	c.longLived = max(s.LongLived, leastRoundsLived*c.interval)
	c.life, c.end = context.WithCancel(context.Background())
	c.hypervisor = newHypervisor(s.Libvirt)
	c.services = newServices(s.Watches, s.Units)
	return c
}

// Close ends the questions to libvirt and systemd that are still open.
func (c *Collector) Close() { c.end() }

// pass is one round in the making.
type pass struct {
	*files
	Round
	life  context.Context
	table *processTable
	// deadline ends when the round will wait no longer for another process.
	deadline context.Context

	now    time.Time
	uptime time.Duration
	bootID string
	scan   bool
	memory hostMemory
	// explained holds the processes whose use is not the host's.
	explained map[int]share
	longLived time.Duration
	// charges and numbers have the cgroups' files that this round has read.
	charges map[string]charge
	numbers map[string]answer[float64]
}

// Collect reads every source once. One that fails or hangs does not stop the others.
func (c *Collector) Collect(ctx context.Context) Round {
	c.mu.Lock()
	defer c.mu.Unlock()
	deadline, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	p := &pass{files: c.files, life: c.life, table: &c.table, deadline: deadline, now: c.now(), explained: map[int]share{}}
	p.longLived, p.charges, p.numbers = c.longLived, map[string]charge{}, map[string]answer[float64]{}
	c.table.begin()
	if p.now.Sub(c.lastScan) >= min(max(roundsPerScan*c.interval, leastScanGap), mostScanGap) {
		p.scan, c.lastScan = true, p.now
	}

	// The daemons are waited for first, so that the host and its processes are read at nearly one moment.
	c.services.askUnits(p)
	p.source("tables", func() error { return c.resources.gather(p, c.interval) })
	p.source("filesystems", func() error { return c.resources.measureFilesystems(p) })
	if c.hypervisor.survey != nil {
		p.source("libvirt", func() error { return c.hypervisor.ask(p) })
	}
	c.services.awaitUnits(p)
	p.now = c.now()

	p.source("processes", func() error { return c.readProcesses(p) })
	p.source("memory", func() (err error) { p.memory, err = readHostMemory(p.files); return err })
	p.source("guests", func() error { return c.guests.collect(p, &c.hypervisor) })
	c.services.collect(p, &c.hypervisor)

	host := Target{Name: target.TheHost.String(), Instance: p.bootID, Age: p.uptime}
	c.resources.report(p, &host, c.guests.unbacked())
	p.source("kernel", func() error { return c.kernel.collect(p, &host) })
	p.source("cpu", func() error { return c.cpu.collect(p, &host) })
	host.Readings = append(host.Readings, loadReadings(p.Guests)...)
	if p.bootID == "" {
		// Without it, series could be joined across a reboot.
		for _, t := range p.Targets {
			p.Unread = append(p.Unread, t.Name)
		}
		p.Targets, p.Unread = nil, append(p.Unread, host.Name)
		return p.Round
	}
	p.Targets = append([]Target{host}, p.Targets...)
	return p.Round
}

func (c *Collector) readProcesses(p *pass) (err error) {
	if c.bootID == "" {
		if c.bootID, err = BootID(p.proc); err != nil {
			return err
		}
	}
	p.bootID = c.bootID
	uptime, err := p.number(p.proc + "/uptime")
	if err != nil {
		return err
	}
	p.uptime = seconds(uptime)
	return c.table.refresh(p)
}

func (p *pass) source(name string, read func() error) {
	began := time.Now()
	s := Source{Name: name}
	if err := read(); err != nil {
		s.Problem = strings.ReplaceAll(err.Error(), "\n", "; ")
	}
	s.Took = time.Since(began)
	p.Sources = append(p.Sources, s)
}

// BootID returns the kernel's name for this boot. An empty procRoot means /proc.
func BootID(procRoot string) (string, error) {
	path := cmp.Or(procRoot, "/proc") + "/sys/kernel/random/boot_id"
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the boot id: %w", err)
	}
	id := strings.TrimSpace(string(text))
	if id == "" {
		return "", fmt.Errorf("cannot read the boot id: %s is empty", path)
	}
	return id, nil
}
