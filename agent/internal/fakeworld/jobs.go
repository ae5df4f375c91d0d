package fakeworld

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"rejuvd/libvirt"
)

var (
	errNoDomain   = errors.New("domain not found")
	errNotRunning = errors.New("domain is not running")
	errJob        = errors.New("cannot acquire state change lock")
	errCanceled   = errors.New("job was canceled by client")
	errDied       = errors.New("QEMU unexpectedly closed the monitor")
)

// RanBehindSilence is the harm of a second copy that began while the first one's host could not be asked.
const RanBehindSilence = "ran in two places, one of them silent"

// job goes on whether or not its caller waits.
type job struct {
	abortable bool
	source    *domain
	// ends is when it would, if nothing came between.
	ends time.Time
	end  func(error)
	done chan struct{}
	err  error
}

// newJob occupies the domains until finish has been told how the job ended.
func (w *World) newJob(length time.Duration, finish func(error) error, domains ...*domain) *job {
	j := &job{abortable: true, source: domains[0], ends: time.Now().Add(length), done: make(chan struct{})}
	timer := w.after(length, func() { j.end(nil) })
	j.end = func(err error) {
		if j.source.job != j {
			return
		}
		timer.Stop()
		for _, d := range domains {
			d.job = nil
		}
		j.err = finish(err)
		close(j.done)
	}
	for _, d := range domains {
		d.job = j
	}
	return j
}

func (w *World) run(d *domain, running bool) {
	g := d.guest
	if running && !d.runs() {
		if at := slices.IndexFunc(g.domains, (*domain).runs); at >= 0 && g.domains[at].host.wasSilent() {
			w.harm(g, RanBehindSilence)
		} else if at >= 0 {
			w.harm(g, "ran in two places")
		}
		g.diskVersion++
	}
	if running || d.runs() {
		g.written = time.Now()
	}
	d.process.running, d.process.booted, d.process.restored = running, running && d.process.booted, running && d.process.restored
}

func (w *World) kill(d *domain) {
	if d.job != nil {
		d.job.end(errDied)
	}
	if d.process != nil {
		w.run(d, false)
		d.process = nil
	}
}

// start resumes the image if there is one. Like libvirt, it boots the guest if the image was never finished.
func (w *World) start(d *domain, paused bool) (*job, error) {
	switch {
	case d.process != nil:
		return nil, errors.New("domain is already running")
	case w.storageIsLate(d.host):
		return nil, errors.New("cannot access storage file")
	case d.host.uri == Here && w.lacksService(d.guest):
		return nil, errors.New("its network is not active")
	case d.image != nil && d.image.partial:
		d.image = nil
	case d.image != nil && d.image.damaged:
		return nil, fmt.Errorf("%w: image magic is incorrect", libvirt.ErrUnloadable)
	}
	g, saved := d.guest, d.image
	d.process, d.migratedAway = &process{}, false
	j := w.newJob(g.Takes/2, func(err error) error {
		switch {
		case err != nil:
			return err
		case saved == nil:
			g.boots++
			d.process.memory, d.process.booted = g.boots, true
		default:
			if saved.diskVersion != g.diskVersion {
				w.harm(g, "resumed a stale image")
			}
			d.process.memory, d.process.restored, d.image, paused = saved.memory, true, nil, paused || !saved.running
		}
		w.run(d, !paused)
		return nil
	}, d)
	j.abortable = false
	return j, nil
}

func (w *World) save(d *domain) (*job, error) {
	if !d.persistent {
		return nil, errors.New("cannot do managed save for transient domain")
	} else if d.guest.Blocker != "" {
		return nil, errors.New(d.guest.Blocker)
	}
	g, running := d.guest, d.runs()
	w.run(d, false)
	return w.newJob(g.Takes, func(err error) error {
		if err == nil && g.Needs.Memory > w.imageRoom() {
			err = errors.New("no space left on device")
		}
		if err != nil && !errors.Is(err, errDied) {
			w.run(d, running)
			return err
		}
		d.image = &image{memory: d.process.memory, diskVersion: g.diskVersion, written: time.Now(), running: running, partial: err != nil}
		d.process = nil
		return err
	}, d), nil
}

func (w *World) imageRoom() float64 {
	room := w.settings.ImageRoom
	for _, d := range w.hosts[0].domains {
		if d.image != nil {
			room -= d.guest.Needs.Memory
		}
	}
	return room
}

// migrate carries neither autostart nor an image along.
func (w *World) migrate(from *domain, m libvirt.Migration) (*job, error) {
	g, destination := from.guest, w.host(m.To)
	switch {
	case from.process == nil:
		return nil, errNotRunning
	case from.job != nil:
		return nil, errJob
	case g.Needs.Pinned != "", g.Unsafe, g.OwnDisk && !m.CopyDisks:
		return nil, fmt.Errorf("%w: unsafe migration", libvirt.ErrRefused)
	case destination == nil || destination.outages > 0 || w.storageIsLate(destination):
		return nil, errors.New("the destination is not ready")
	}
	to := destination.find(g.uuid)
	if to.process != nil {
		return nil, errors.New("domain is already active on the destination")
	}
	if m.CopyDisks && !g.OwnDisk {
		w.harm(g, "had its shared disk copied onto itself")
	}
	length := g.Takes
	if g.Restless && from.runs() {
		length = 10 * forever
	}
	to.process, to.migratedAway = &process{migrated: true}, false
	return w.newJob(length, func(err error) error {
		if err != nil {
			to.process = nil
			return err
		}
		running := from.runs()
		to.process.memory, to.persistent = from.process.memory, to.persistent || m.Define
		w.kill(from)
		from.migratedAway = true
		w.run(to, running)
		if m.Undefine {
			from.persistent, from.autostart = false, false
		}
		return nil
	}, from, to), nil
}

func (w *World) operate(d *domain, operation libvirt.Operation) (*job, error) {
	if d.process == nil && !d.persistent {
		return nil, errNoDomain
	}
	switch operation {
	case libvirt.Start, libvirt.StartPaused:
		return w.start(d, operation == libvirt.StartPaused)
	case libvirt.Define, libvirt.Undefine, libvirt.AutostartOn, libvirt.AutostartOff, libvirt.RemoveImage:
		return nil, d.configure(operation)
	}
	switch {
	case d.process == nil:
		return nil, errNotRunning
	case operation == libvirt.ForceOff:
		d.guest.forcedOff = true
		w.kill(d)
	case operation == libvirt.AbortJob:
		if d.job == nil || !d.job.abortable || d.job.source != d {
			return nil, errors.New("no job that can be aborted is active on the domain")
		}
		d.job.end(errCanceled)
	case d.job != nil:
		return nil, errJob
	case operation == libvirt.Save:
		return w.save(d)
	case operation == libvirt.Pause, operation == libvirt.Resume:
		w.run(d, operation == libvirt.Resume)
	case !d.runs():
		return nil, errNotRunning
	case operation == libvirt.ShutDown && !d.guest.Deaf:
		asked := d.process
		w.after(d.guest.Takes, func() { // libvirt sees no job in this
			if d.process == asked && asked.running {
				w.kill(d)
			}
		})
	case operation == libvirt.SetClock && !d.guest.Needs.GuestAgent:
		return nil, errors.New("QEMU guest agent is not configured")
	}
	return nil, nil
}

func (d *domain) configure(operation libvirt.Operation) error {
	switch {
	case operation == libvirt.Define:
		d.persistent = true
	case operation == libvirt.RemoveImage:
		d.image = nil
	case !d.persistent:
		return fmt.Errorf("cannot %s: the domain is transient", operation)
	case operation != libvirt.Undefine:
		d.autostart = operation == libvirt.AutostartOn
	case d.image != nil:
		return errors.New("refusing to undefine while a managed save image exists")
	default:
		d.persistent, d.autostart = false, false
	}
	return nil
}
