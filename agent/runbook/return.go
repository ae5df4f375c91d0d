package runbook

import (
	"errors"
	"fmt"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// fromPeer is the step for a guest that set out for a peer. It starts none that may run elsewhere.
func (h *homecoming) fromPeer(here libvirt.Domain) error {
	guest := &h.guest
	peer, err := h.job.World.Connect(guest.Move.Peer)
	if err != nil {
		return err
	}
	defer peer.Close()
	there, err := peer.Find(h.life, guest.UUID)
	if err != nil {
		return h.withoutPeer(here, fmt.Errorf("%s, where it may run, does not answer: %w", guest.Move.Peer, err))
	}
	// The two answers are not of one moment, and a migration may have ended between them.
	again, err := h.here.Find(h.life, guest.UUID)
	switch {
	case err != nil:
		return err
	case here.Busy || there.Busy || again != here:
		return errBusy
	case here.Active() && there.Active():
		return h.doubled(peer, here, there)
	case here.Active():
		if err := h.forget(peer, *guest, there); err != nil {
			return err
		}
		returned := guest.Stage == store.Returning
		if err := h.welcome(here); err != nil || !returned {
			return err
		}
		h.addPause(h.here, guest)
		return nil
	case there.Active():
		return h.fetch(peer, here, there)
	case guest.Stale != "":
		return h.retireImage(here.Saved)
	case guest.Stage != store.Away && here.State == libvirt.Off && !h.started:
		return h.start("it went down in mid-migration, and was started from its disks")
	}
	h.end(store.Stranded, "it runs neither here nor on "+guest.Move.Peer+"; somebody has stopped or moved it, so find it before you start it")
	return nil
}

// withoutPeer accepts a guest that runs here, once the peer has had time to answer. It resumes none.
func (h *homecoming) withoutPeer(here libvirt.Domain, silence error) error {
	asFound := here.State == libvirt.Running || here.State == libvirt.Paused && h.guest.Paused
	if !asFound || here.Busy || time.Since(h.began) < min(patience, h.job.Config.Rejuvenation.RestoreTimeout.Duration) {
		return silence
	}
	h.guest.Note = "it runs here, but " + h.guest.Move.Peer + " does not answer; make sure that no copy of it is left there"
	return h.welcome(here)
}

// doubled leaves at most one copy running, and the choice between them to the operator.
func (h *homecoming) doubled(peer Hypervisor, here, there libvirt.Domain) error {
	if here.State == libvirt.Running && there.State == libvirt.Running {
		if err := peer.Do(h.life, h.guest.UUID, libvirt.Pause); err != nil {
			return fmt.Errorf("IT RUNS BOTH HERE AND ON %s: %w", h.guest.Move.Peer, err)
		}
		return errLookAgain
	}
	state := fmt.Sprintf("it is %s here and %s on %s", here.State, there.State, h.guest.Move.Peer)
	if time.Since(h.began) < min(patience, h.job.Config.Rejuvenation.RestoreTimeout.Duration) {
		return errors.New(state) // libvirt may yet clear one away
	}
	h.end(store.Stranded, state+"; destroy one copy, and resume the other if it is paused")
	return nil
}

// fetch brings a guest back from its peer, or leaves it running there.
func (h *homecoming) fetch(peer Hypervisor, here, there libvirt.Domain) error {
	guest := &h.guest
	if err := h.settleAway(peer, *guest, here, there); err != nil {
		return err
	}
	stay := func(note string) error {
		h.end(store.Moved, note)
		return nil
	}
	switch {
	case !guest.Move.BringBack && h.book.Rebooted, h.book.PowerDown:
		return stay("")
	case guest.Move.ReturnURI == "":
		return stay("it stays on " + guest.Move.Peer + ", which has no way back; set rejuvenation.self_uri")
	case h.returnFailure != nil && (h.outOfTime() || errors.Is(h.returnFailure, libvirt.ErrRefused) || errors.As(h.returnFailure, new(tooSlow))):
		return stay(fmt.Sprintf("it stays on %s, since the migration back failed: %v", guest.Move.Peer, h.returnFailure))
	case time.Since(h.returnFailed) < time.Since(h.began)/2:
		return h.returnFailure // each try loads the network and slows the guest
	}
	guest.Stage = store.Returning
	h.note(put(*guest))
	if guest.Autostart {
		if err := peer.Do(h.life, guest.UUID, libvirt.AutostartOff); err != nil {
			return err
		}
	}
	back := libvirt.Migration{To: guest.Move.ReturnURI, Undefine: !guest.Transient && !guest.Move.KnownThere}
	if err := h.migrate(h.life, peer, guest, back); err != nil {
		h.returnFailure, h.returnFailed = err, time.Now()
	}
	return errLookAgain
}
