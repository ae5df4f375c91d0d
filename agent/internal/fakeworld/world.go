// Package fakeworld is a runbook.World in memory: this host, its peers and their guests.
// It runs on package time, so use it inside testing/synctest.
package fakeworld

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
)

// The hosts' URIs. Self is how a peer reaches Here.
const (
	Here      = "qemu:///system"
	Self      = "qemu+tls://hv1/system"
	Peer      = "qemu+tls://hv2/system"
	OtherPeer = "qemu+tls://hv3/system"
)

// How long the host takes to go down once asked, and then to boot.
const (
	ShutdownTime = 3 * time.Second
	BootTime     = time.Minute
)

// Settings are the world's conditions. Change them with Set.
type Settings struct {
	// Files exist, Inhibitors hold a shutdown back, and Missing programs cannot be run.
	Files, Inhibitors, Missing []string
	// Commands stand in for programs, by name. Any other succeeds, and "reboot" reboots.
	Commands map[string]func(context.Context) error
	// IgnoreReboot has a request succeed and do nothing.
	IgnoreReboot bool
	// SlowShutdown is added to ShutdownTime.
	SlowShutdown time.Duration
	// LateLibvirt and LateStorage count from each boot.
	LateLibvirt, LateStorage time.Duration
	// ImageRoom is the bytes that saved images may take, and PeerMemory what each peer has free.
	ImageRoom, PeerMemory float64
	// PeersLack is what no peer offers to a guest.
	PeersLack string
	// Site is what the hosts have besides guests.
	Site
	// Intercept sees each call first, and may use the world. It is called concurrently.
	Intercept func(Call) Fault
}

// World is safe for concurrent use.
type World struct {
	mu       sync.Mutex
	settings Settings
	hosts    []*host
	guests   []*guest
	calls    []Call
	harms    []string
	// transfers are the migrations that the agent has asked for.
	transfers []inventory.Transfer

	boots        int
	bootedAt     time.Time
	awakeBefore  time.Duration
	shuttingDown bool
	life         context.Context
	endLife      context.CancelFunc
	// booted is closed while the host is up.
	booted chan struct{}
}

// New returns a world whose guests run on Here.
func New(guests ...Guest) *World {
	w := &World{
		settings: Settings{ImageRoom: 1 << 40, PeerMemory: 1 << 40, Commands: map[string]func(context.Context) error{}},
		hosts:    []*host{{uri: Here}, {uri: Peer}, {uri: OtherPeer}},
		boots:    1, bootedAt: time.Now(), booted: make(chan struct{}),
	}
	close(w.booted)
	w.life, w.endLife = context.WithCancel(context.Background())
	for _, g := range guests {
		w.Add(g)
	}
	return w
}

// Set changes the settings. The change must not call the world.
func (w *World) Set(change func(*Settings)) { w.locked(func() { change(&w.settings) }) }

func (w *World) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *World) after(wait time.Duration, f func()) *time.Timer {
	return time.AfterFunc(wait, func() { w.locked(f) })
}

// Life waits until the host is up, and returns a context that ends when it goes down.
func (w *World) Life() (life context.Context) {
	var booted chan struct{}
	w.locked(func() { booted = w.booted })
	<-booted
	w.locked(func() { life = w.life })
	return life
}

// Boots counts the host's boots, the first included.
func (w *World) Boots() (boots int) {
	w.locked(func() { boots = w.boots })
	return boots
}

// Harms lists what must never happen: a guest that ran twice, resumed a stale image, or was here at a reboot.
func (w *World) Harms() (harms []string) {
	w.locked(func() { harms = slices.Clone(w.harms) })
	return harms
}

func (w *World) harm(g *guest, what string) { w.harms = append(w.harms, g.Name+" "+what) }

// CutPower takes the host down at once. It boots after BootTime.
func (w *World) CutPower() { w.locked(w.goDown) }

func (w *World) goDown() {
	if w.life.Err() != nil {
		return
	}
	w.endLife()
	here := w.hosts[0]
	here.outages++
	here.marks = nil
	for resource := range w.settings.Services {
		w.settings.Services[resource] = false
	}
	w.awakeBefore += time.Since(w.bootedAt)
	w.booted, w.shuttingDown = make(chan struct{}), false
	for _, d := range here.domains {
		w.kill(d)
	}
	w.after(BootTime, w.boot)
}

func (w *World) boot() {
	w.boots, w.bootedAt = w.boots+1, time.Now()
	w.life, w.endLife = context.WithCancel(context.Background())
	life := w.life
	startLibvirt := func() {
		w.hosts[0].outages--
		for _, d := range w.hosts[0].domains {
			if d.autostart && life.Err() == nil {
				_, _ = w.start(d, false) // libvirt only logs a failure
			}
		}
	}
	if w.settings.LateLibvirt > 0 {
		w.after(w.settings.LateLibvirt, startLibvirt)
	} else {
		startLibvirt()
	}
	close(w.booted)
}

func (w *World) storageIsLate(h *host) bool {
	return h.uri == Here && w.boots > 1 && time.Since(w.bootedAt) < w.settings.LateStorage
}

// Reboot begins a shutdown, and like many a systemd ignores the inhibitors.
func (w *World) Reboot(ctx context.Context, kexec bool) error {
	call := Call{Verb: "reboot"}
	if kexec {
		call.Verb = "kexec"
	}
	return w.do(ctx, call, queryTimeout, w.shutDownHost)
}

func (w *World) shutDownHost() error {
	for _, d := range w.hosts[0].domains {
		if d.process != nil {
			w.harm(d.guest, "was on the host at the reboot")
		}
	}
	life := w.life
	if !w.settings.IgnoreReboot {
		w.shuttingDown = true
		w.after(ShutdownTime+w.settings.SlowShutdown, func() {
			if life.Err() == nil {
				w.goDown()
			}
		})
	}
	return nil
}

// Run is the call "run PURPOSE".
func (w *World) Run(ctx context.Context, command runbook.Command) error {
	var program func(context.Context) error
	err := w.do(ctx, Call{Verb: "run " + command.Purpose}, forever, func() error {
		if program = w.settings.Commands[command.Argv[0]]; program == nil && command.Argv[0] == "reboot" {
			return w.shutDownHost()
		}
		return nil
	})
	if err != nil || program == nil {
		return err
	}
	return program(ctx)
}

// Runnable fails for a missing program.
func (w *World) Runnable(argv []string) (err error) {
	w.locked(func() {
		if slices.Contains(w.settings.Missing, argv[0]) {
			err = fmt.Errorf("the command %s cannot be run", argv[0])
		}
	})
	return err
}

// Exists looks among the settings' files.
func (w *World) Exists(ctx context.Context, path string) (bool, error) {
	return ask(ctx, w, Call{Verb: "exists"}, func() (bool, error) { return slices.Contains(w.settings.Files, path), nil })
}

// CanReboot fails only by a fault.
func (w *World) CanReboot(ctx context.Context) error {
	return w.do(ctx, Call{Verb: "can reboot"}, queryTimeout, func() error { return nil })
}

// ShutdownInhibitors are those of the settings.
func (w *World) ShutdownInhibitors(ctx context.Context) ([]string, error) {
	return ask(ctx, w, Call{Verb: "inhibitors"}, func() ([]string, error) { return slices.Clone(w.settings.Inhibitors), nil })
}

// ShuttingDown is true from a reboot's request until the host is down.
func (w *World) ShuttingDown(ctx context.Context) (bool, error) {
	return ask(ctx, w, Call{Verb: "shutting down"}, func() (bool, error) { return w.shuttingDown, nil })
}

// BootID is "boot-1" at first.
func (w *World) BootID() (string, error) { return fmt.Sprint("boot-", w.Boots()), nil }

// Now tells a host time that stands still while the host is down.
func (w *World) Now() store.Moment {
	w.mu.Lock()
	defer w.mu.Unlock()
	awake := w.awakeBefore
	if w.life.Err() == nil {
		awake += time.Since(w.bootedAt)
	}
	return store.Moment{Host: awake.Seconds(), Wall: time.Now()}
}

// Connect knows the four URIs.
func (w *World) Connect(uri string) (runbook.Hypervisor, error) {
	if h := w.host(uri); h != nil {
		return hypervisor{w, h}, nil
	}
	return nil, errors.New("bad libvirt URI " + uri)
}

func (w *World) host(uri string) *host {
	uri = strings.Replace(uri, Self, Here, 1)
	if i := slices.IndexFunc(w.hosts, func(h *host) bool { return h.uri == uri }); i >= 0 {
		return w.hosts[i]
	}
	return nil
}
