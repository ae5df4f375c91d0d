package runbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// errLookAgain means that a step was taken, and that libvirt should be asked what came of it.
var errLookAgain = errors.New("it does not stay as it is put")

// homecoming brings one guest back. Each try looks at where the guest is, and takes the next step from there.
type homecoming struct {
	*Run
	guest store.Guest
	// book is as it stood when the restore began.
	book  *store.Runbook
	began time.Time
	// onPeers gives, by UUID, the peer that a guest was seen on.
	onPeers map[string]string
	// started is set once this run has started the guest.
	started bool
	// returnFailure is why the last migration back failed, at returnFailed.
	returnFailure error
	returnFailed  time.Time
}

func (r *Run) restore() {
	book := r.snapshot()
	if slices.ContainsFunc(book.Guests, func(g store.Guest) bool { return g.Stage == store.Leaving || g.Stage == store.Returning }) {
		sleep(r.life, settleTime)
	}
	slots := make(chan struct{}, r.job.Config.Rejuvenation.Parallel)
	var onPeers map[string]string
	if book.Rebooted || book.Crashed { // no block or network disk would show that a guest was started elsewhere meanwhile
		onPeers = r.surveyPeers()
	}
	// A guest that runs on a peer loses nothing by waiting, so it holds up none that is down.
	for _, fetching := range []bool{false, true} {
		inOrder(book.Guests, false, func(guest store.Guest) {
			if !isFinal(guest.Stage) && fetching == (guest.Fate == store.Migrate && guest.Stage == store.Away) {
				(&homecoming{Run: r, guest: guest, book: book, onPeers: onPeers}).bringBack(slots)
			}
		})
	}
}

func (h *homecoming) bringBack(slots chan struct{}) {
	var err error
	for h.life.Err() == nil {
		slots <- struct{}{} // only for a try, so that a guest that waits holds up no other
		if h.began.IsZero() {
			h.began = time.Now()
		}
		last := h.outOfTime()
		err = h.try()
		<-slots
		if err == nil || last {
			break
		}
		sleep(h.life, pause(time.Since(h.began)))
	}
	if err != nil {
		h.end(store.Stranded, fmt.Sprintf("it was not back within rejuvenation.restore_timeout (%v); see where it is, and start it yourself", err))
	}
	h.note(put(h.guest))
}

// outOfTime counts from the end of a shutdown that may still be going on.
func (h *homecoming) outOfTime() bool {
	settings := h.job.Config.Rejuvenation
	limit := settings.RestoreTimeout.Duration
	if h.guest.Fate == store.Cold && h.guest.Stage == store.Leaving {
		limit += settings.ShutdownTimeout.Duration
	}
	return time.Since(h.began) >= limit
}

// try returns nil once the guest's stage is final.
func (h *homecoming) try() (err error) {
	for range 3 {
		if err = h.step(); !errors.Is(err, errLookAgain) {
			break
		}
	}
	return err
}

func (h *homecoming) end(stage store.Stage, note string) {
	if h.guest.Stage = stage; note != "" {
		h.guest.Note = joinText(h.guest.Note, note)
	}
	h.guest.Disks, h.guest.Stamps, h.guest.SavedAt, h.guest.Stale = nil, nil, nil, ""
}

func (h *homecoming) step() error {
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
	case domain.State == libvirt.Undefined:
		h.end(store.Stranded, "it does not run, and libvirt no longer knows it; if it runs nowhere else, create it again")
		return nil
	case guest.Stale != "":
		return h.retireImage(domain.Saved)
	case domain.Saved:
		return h.resumeImage()
	case guest.Fate == store.Cold && !h.started && guest.Stage != store.Waiting:
		return h.start("")
	case h.started:
		h.end(store.Stranded, "it stopped again right after it was started; see its log")
		return nil
	case h.book.Crashed || guest.Stage == store.Leaving:
		return h.start("it went down unsaved, and was started from its disks")
	}
	h.end(store.Stranded, "its saved image is gone and it does not run, so somebody else has dealt with it; start it if it should run")
	return nil
}

// start leaves it to an image to say whether the guest is paused.
func (h *homecoming) start(note string) error {
	guest, operation := &h.guest, libvirt.Start
	if peer := h.onPeers[guest.UUID]; peer != "" {
		return h.giveUpImage("it runs on " + peer + ", where somebody else has started it")
	}
	if note != "" {
		guest.Note = note
	}
	if guest.Paused && (guest.Fate == store.Cold || note != "") {
		operation = libvirt.StartPaused
	}
	if guest.Stage == store.Away || guest.Stage == store.Leaving && guest.Fate == store.Cold {
		guest.Stage = store.Returning
		h.note(put(*guest))
	}
	ctx, cancel := context.WithTimeout(h.life, h.job.Config.Rejuvenation.SaveTimeout.Duration)
	defer cancel()
	if err := h.here.Do(ctx, guest.UUID, operation); err != nil {
		return err
	}
	h.started = true
	return errLookAgain
}

// welcome leaves a guest that runs here as it was found, whoever started it.
func (h *homecoming) welcome(domain libvirt.Domain) error {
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
	for _, operation := range mends(*guest, domain) {
		if operation == libvirt.Undefine && note != "" {
			note += "; it stays defined, so that it cannot vanish"
		} else if err := h.here.Do(h.life, guest.UUID, operation); err != nil {
			return err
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

// mends lists what it takes to make a running guest as it was.
func mends(guest store.Guest, domain libvirt.Domain) (operations []libvirt.Operation) {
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
