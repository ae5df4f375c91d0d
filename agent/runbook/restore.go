package runbook

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// errLookAgain means that a step was taken, and that libvirt should be asked what came of it.
var errLookAgain = errors.New("it does not stay as it is put")

// guestRestore brings one guest back. Each try looks at where the guest is, and takes the next step from there.
type guestRestore struct {
	*Run
	guest store.Guest
	// book is as it stood when the restore began.
	book  *store.Runbook
	began time.Time
	// started is set once this run has started the guest, and booted if that cost its memory.
	started, booted bool
	// peerReboots is set once its peer is seen to be going down, or to have saved it.
	peerReboots bool
	// returnFailure is why the last migration back failed, at returnFailed.
	returnFailure error
	returnFailed  time.Time
}

func (r *Run) restore() {
	book := r.snapshot()
	if slices.ContainsFunc(book.Guests, func(g store.Guest) bool { return g.Stage == store.Leaving || g.Stage == store.Returning }) {
		sleep(r.life, settleTime)
	}
	slots := make(semaphore, r.job.Config.Rejuvenation.Parallel)
	restoreAll := func(fetching bool) {
		inOrder(book.Guests, false, func(guest store.Guest) {
			if !isFinal(guest.Stage) && fetching == (guest.Fate == store.Migrate && guest.Stage == store.Away) {
				(&guestRestore{Run: r, guest: guest, book: book}).bringBack(slots)
			}
		})
	}
	r.door = r.job.newDoor(r.life, book.Peers) // a peer's silence counts from here
	if book.Rebooted || book.Crashed {
		defer r.startServices(book.Services)()
	}
	// A guest that runs on a peer loses nothing by waiting, so it holds up none that is down.
	restoreAll(false)
	if book.Only == "" {
		_ = retry(r.life, retryTimeout, func() error { return r.here.markGoingDown(r.life, false) }) // a libvirtd that is down has forgotten it
	}
	restoreAll(true)
}

func (h *guestRestore) bringBack(slots semaphore) {
	var err error
	for h.life.Err() == nil {
		release := slots.take() // only for a try, so that a guest that waits holds up no other
		if h.began.IsZero() {
			h.began = time.Now()
		}
		waited := time.Since(h.began)
		err = h.try()
		release()
		if err == nil || waited >= h.timeout(err) {
			break
		}
		sleep(h.life, pause(time.Since(h.began)))
	}
	if err != nil {
		h.end(store.Stranded, fmt.Sprintf("it was not back within rejuvenation.restore_timeout (%v); see where it is, and start it yourself", err))
	}
	h.note(put(h.guest))
}

// timeout is restore_timeout, and the time for whatever else the guest is seen to wait for.
func (h *guestRestore) timeout(cause error) time.Duration {
	settings := h.job.Config.Rejuvenation
	limit := deadline{settings.RestoreTimeout.Duration, slowestTransfer}
	if h.guest.Fate == store.Cold && h.guest.Stage == store.Leaving {
		limit.timeout += settings.ShutdownTimeout.Duration
	}
	if h.peerReboots {
		limit.timeout += settings.RestoreTimeout.Duration
	}
	loading := 0.0
	switch {
	case errors.Is(cause, errPeerSilent):
		limit.timeout += 2 * settings.PeerTimeout.Duration
	case errors.Is(cause, libvirt.ErrUnresponsive), errors.Is(cause, errBusy), h.peerReboots:
		// Libvirtd answers nobody while it resumes guests by itself.
		for _, guest := range h.book.Guests {
			loading += guest.Memory
		}
	}
	return limit.longest(loading)
}

func (h *guestRestore) outOfTime() bool { return time.Since(h.began) >= h.timeout(nil) }

// try returns nil once the guest's stage is final.
func (h *guestRestore) try() (err error) {
	for range 3 {
		if err = h.step(); !errors.Is(err, errLookAgain) {
			break
		}
	}
	return err
}

func (h *guestRestore) end(stage store.Stage, note string) {
	guest := &h.guest
	if stage == store.Stranded && guest.Autostart && guest.Stage != store.Waiting && guest.Fate != store.Migrate {
		note += autostartIsOff
	}
	guest.Stage, guest.Note = stage, joinText(guest.Note, note)
	guest.Disks, guest.Drives, guest.OldImages, guest.Stamps, guest.SavedAt, guest.Stale = nil, nil, nil, nil, nil, ""
}

func (h *guestRestore) step() error {
	guest := &h.guest
	if h.life.Err() != nil {
		return h.life.Err()
	}
	if guest.Stage == store.Waiting && !h.book.Crashed {
		h.end(store.Back, "")
		return nil
	}
	if guest.Fate == store.Drain {
		h.end(store.Left, "the host went down, and it is for its manager to start it")
		return nil
	}
	domain, err := h.here.Find(h.life, guest.UUID)
	switch {
	case err != nil:
		return err
	case domain.Busy && guest.Stage == store.Leaving && guest.Fate != store.Cold:
		_ = h.here.Do(h.life, guest.UUID, libvirt.AbortJob) // it may have just ended
		return errBusy
	case guest.Fate == store.Migrate && guest.Stage != store.Waiting:
		return h.fromPeer(domain)
	case domain.Busy:
		return errBusy
	case domain.Active():
		return h.welcome(domain)
	case domain.Migrated:
		err := h.movedByOthers(guest, domain)
		if err == nil {
			h.end(store.Left, "")
		}
		return err
	case domain.State == libvirt.Undefined:
		h.notHere(store.Left, "it does not run, and libvirt no longer knows it; if it runs nowhere else, create it again")
		return nil
	case guest.Stale != "":
		return h.retireImage(domain.Saved)
	case domain.Saved:
		return h.start(domain, "")
	case guest.Fate == store.Cold && !h.started && guest.Stage != store.Waiting:
		return h.start(domain, "")
	case h.started:
		h.end(store.Stranded, "it stopped again right after it was started; see its log")
		return nil
	case h.book.Crashed || guest.Stage == store.Leaving:
		return h.start(domain, "it went down unsaved, and was started from its disks")
	}
	h.notHere(store.Left, "its saved image is gone and it does not run, so somebody else has dealt with it; start it if it should run")
	return nil
}

// notHere ends a guest that the agent cannot start: in a stage if a peer runs it, and else stranded, with a note.
func (h *guestRestore) notHere(stage store.Stage, otherwise string) {
	if peers := h.door.ask(h.life, h.here, h.guest.UUID).running; len(peers) > 0 {
		h.end(stage, "somebody has moved it to "+peers[0]+", where it runs")
	} else {
		h.end(store.Stranded, otherwise)
	}
}

// start takes a guest through the door. An image says by itself whether it is paused. A loss is how it came to have none.
func (h *guestRestore) start(domain libvirt.Domain, loss string) error {
	guest, operation := &h.guest, libvirt.Start
	if guest.Paused && !domain.Saved {
		operation = libvirt.StartPaused
	}
	if guest.Stage == store.Away || guest.Stage == store.Leaving && guest.Fate == store.Cold {
		guest.Stage = store.Returning
		h.note(put(*guest))
	}
	if h.book.Only == "" {
		_ = h.here.markGoingDown(h.life, true) // this host's own guests need their room first
	}
	err := h.door.open(h.life, h.here, guest, domain, operation)
	reason, isBarred := errors.AsType[barred](err)
	if loss != "" && !isBarred && !errors.Is(err, errPeerSilent) { // a start whose answer is lost may have happened
		h.booted = true
		h.loseMemory(loss)
	}
	switch {
	case isBarred:
		return h.giveUpImage(string(reason))
	case errors.Is(err, libvirt.ErrUnloadable):
		h.end(store.Stranded, fmt.Sprintf("%v; the image is kept, and `virsh start --force-boot` boots the guest without it", err))
		return nil
	case err != nil:
		return err
	}
	h.started = true
	return errLookAgain
}

// welcome leaves a guest that runs here as it was found, whoever started it.
func (h *guestRestore) welcome(domain libvirt.Domain) error {
	guest := &h.guest
	note := ""
	if guest.Fate == store.Cold && guest.Stage == store.Leaving && guest.DownBoot == h.bootID() {
		if h.since(*guest.DownAt, guest.DownBoot) < h.job.Config.Rejuvenation.ShutdownTimeout.Seconds() {
			return errors.New("it may still be shutting down")
		}
		note = "it was asked to shut down and has not; if it still does, start it yourself"
	}
	if domain.State == libvirt.Unsteady {
		return errors.New("it has crashed, sleeps or is shutting down")
	}
	kept := guest.Fate == store.Save && !h.lostMemory(domain)
	for _, operation := range corrections(*guest, domain) {
		if operation == libvirt.Undefine && note != "" {
			note += "; it stays defined, so that it cannot vanish"
			continue
		}
		err := h.apply(h.here, guest, domain, operation)
		if reason, isBarred := errors.AsType[barred](err); isBarred {
			h.end(store.Stranded, "it is paused here, and "+string(reason)+"; destroy one copy, and resume the other if it is paused")
			return nil
		} else if err != nil {
			return err
		}
		if operation == libvirt.Resume || operation == libvirt.Pause && guest.Fate != store.Cold {
			guest.Note = joinText(guest.Note, "it was found "+string(domain.State)+", and was put back as it had been")
		}
	}
	if note != "" {
		guest.DownAt = nil
	} else if guest.DownAt != nil {
		guest.Downtime = h.since(*guest.DownAt, guest.DownBoot)
	}
	if kept && guest.GuestAgent && !guest.Paused && guest.DownAt != nil {
		if err := h.here.Do(h.life, guest.UUID, libvirt.SetClock); err != nil {
			note = "its clock is behind: " + err.Error()
		}
	}
	h.end(store.Back, note)
	return nil
}

// corrections lists what it takes to make a running guest as it was.
func corrections(guest store.Guest, domain libvirt.Domain) (operations []libvirt.Operation) {
	add := func(needed bool, operation libvirt.Operation) {
		if needed {
			operations = append(operations, operation)
		}
	}
	add(domain.Saved, libvirt.RemoveImage) // it has run since, so the image is stale
	add(guest.Paused && domain.State == libvirt.Running, libvirt.Pause)
	add(!guest.Paused && domain.State == libvirt.Paused, libvirt.Resume)
	add(guest.Transient && domain.Persistent, libvirt.Undefine)
	add(!guest.Transient && !domain.Persistent, libvirt.Define)
	add(guest.Autostart && !domain.Autostart, libvirt.AutostartOn)
	return operations
}
