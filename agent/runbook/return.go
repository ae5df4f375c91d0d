package runbook

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// fromPeer is the step for a guest that set out for a peer. It starts none that may run elsewhere.
func (h *guestRestore) fromPeer(here libvirt.Domain) error {
	guest := &h.guest
	peer, err := h.job.connect(guest.Move.Peer)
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
		if err := h.clearFromPeer(peer, *guest, there); err != nil {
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
	case there.Saved && guest.Stage != store.Leaving:
		h.peerReboots = true
		return errors.New(guest.Move.Peer + " has saved it, and has yet to resume it")
	case guest.Stale != "":
		return h.retireImage(here.Saved)
	case guest.Stage != store.Away && here.State == libvirt.Off && !h.started:
		return h.start(here, "it went down in mid-migration, and was started from its disks")
	}
	if err := h.awaitPeersReboot(peer); err != nil {
		return err
	}
	peerAnswers := "somebody has stopped or moved it, so find it before you start it"
	if there.State == libvirt.Off {
		peerAnswers = "it is shut off there, so start it there if it should run"
	}
	h.notHere(store.Moved, "it runs neither here nor on "+guest.Move.Peer+"; "+peerAnswers)
	return nil
}

// withoutPeer accepts a guest that runs here, once the peer has had time to answer. It resumes none.
func (h *guestRestore) withoutPeer(here libvirt.Domain, silence error) error {
	asFound := here.State == libvirt.Running || here.State == libvirt.Paused && h.guest.Paused
	if !asFound || here.Busy || time.Since(h.began) < min(retryTimeout, h.job.Config.Rejuvenation.RestoreTimeout.Duration) {
		return silence
	}
	h.guest.Note = joinText(h.guest.Note, "it runs here, but "+h.guest.Move.Peer+" does not answer; make sure that no copy of it is left there")
	return h.welcome(here)
}

// doubled leaves at most one copy running, and the choice between them to the operator.
func (h *guestRestore) doubled(peer host, here, there libvirt.Domain) error {
	if here.State == libvirt.Running && there.State == libvirt.Running {
		if err := peer.Do(h.life, h.guest.UUID, libvirt.Pause); err != nil {
			return fmt.Errorf("IT RUNS BOTH HERE AND ON %s: %w", h.guest.Move.Peer, err)
		}
		return errLookAgain
	}
	state := fmt.Sprintf("it is %s here and %s on %s", here.State, there.State, h.guest.Move.Peer)
	if time.Since(h.began) < min(retryTimeout, h.job.Config.Rejuvenation.RestoreTimeout.Duration) {
		return errors.New(state) // libvirt may yet clear one away
	}
	h.end(store.Stranded, state+"; destroy one copy, and resume the other if it is paused")
	return nil
}

// awaitPeersReboot leaves a guest to a peer that is going down, whose own agent has it in hand until it is back.
func (h *guestRestore) awaitPeersReboot(peer host) error {
	marks, err := peer.Marks(h.life)
	if h.outOfTime() || errors.Is(err, errors.ErrUnsupported) {
		return nil
	} else if slices.Contains(marks, inventory.GoingDown) {
		h.peerReboots = true
		return fmt.Errorf("%s %s", h.guest.Move.Peer, goingDown)
	}
	return err
}

// takeAsFound keeps what was done to a guest on its peer, and says so.
func (h *guestRestore) takeAsFound(there libvirt.Domain) {
	guest, on := &h.guest, " on "+h.guest.Move.Peer
	before := guest.Note
	if there.Booted {
		h.loseMemory("it was booted afresh" + on + ", so it lost its memory")
	} else if there.Restored {
		guest.Note = joinText(guest.Note, "it was saved and resumed"+on+", which its downtime leaves out")
	}
	if guest.Stage != store.Away || there.State == libvirt.Unsteady { // else the run itself may be halfway through a change
		return
	}
	if paused := there.State == libvirt.Paused; paused != guest.Paused && !there.Booted {
		guest.Paused, guest.Note = paused, joinText(guest.Note, "it was found "+string(there.State)+on+", and stays so")
	}
	if there.Autostart != guest.Autostart && !guest.Move.KnownThere || guest.Autostart && !there.Autostart {
		guest.Autostart, guest.Note = there.Autostart, joinText(guest.Note, "its autostart was changed"+on+", and stays so")
	}
	if guest.Note != before {
		h.note(put(*guest))
	}
}

// newTie names what a guest has got on its peer that the way back would lose, or that was never checked against this host.
func newTie(guest store.Guest, live inventory.Guest) string {
	if live.Snapshots+live.Checkpoints > 0 {
		return "a snapshot or a backup checkpoint"
	}
	for _, disk := range live.Disks {
		known := guest.Drives == nil || slices.Contains(guest.Drives, store.Drive{Target: disk.Target, Source: disk.Chain[0].String()})
		// Libvirt itself refuses a file that is neither shared nor copied.
		if disk.Exclusive() && !known && (disk.Chain[0].Kind == inventory.BlockSource || slices.Contains(guest.CopiedDisks, disk.Target)) {
			return "the disk " + disk.Chain[0].String()
		}
	}
	return ""
}

// fetch brings a guest back from its peer, or leaves it running there.
func (h *guestRestore) fetch(peer host, here, there libvirt.Domain) error {
	guest := &h.guest
	if err := h.awaitPeersReboot(peer); err != nil {
		return err
	}
	if h.peerReboots { // what was seen may be from before its agent had finished
		if again, err := peer.Find(h.life, guest.UUID); err != nil || again != there {
			return cmp.Or(err, errLookAgain)
		}
	}
	h.takeAsFound(there)
	if err := h.finishMigration(peer, *guest, here, there); err != nil {
		return err
	}
	stay := func(note string) error {
		h.end(store.Moved, note)
		return nil
	}
	switch {
	case there.State == libvirt.Unsteady:
		return stay("it has crashed, sleeps or is shutting down on " + guest.Move.Peer + ", so it stays there")
	case !guest.Move.BringBack && h.book.Rebooted, h.book.PowerDown:
		return stay("")
	case guest.Move.ReturnURI == "":
		return stay("it stays on " + guest.Move.Peer + ", which has no way back; set rejuvenation.self_uri")
	case h.returnFailure != nil && (h.outOfTime() || errors.Is(h.returnFailure, libvirt.ErrRefused) || errors.As(h.returnFailure, new(tooSlow))):
		return stay(fmt.Sprintf("it stays on %s, since the migration back failed: %v", guest.Move.Peer, h.returnFailure))
	case time.Since(h.returnFailed) < time.Since(h.began)/2:
		return h.returnFailure // each try loads the network and slows the guest
	}
	live, err := peer.Inventory(h.life, guest.UUID, inventory.Live)
	if err != nil {
		return err
	} else if tie := newTie(*guest, live); tie != "" {
		return stay("it stays on " + guest.Move.Peer + ", where it has got " + tie + "; migrate it back yourself")
	}
	own := h.here.Settings(h.life)
	back, err := h.job.transfer(*guest, guest.Move.ReturnURI, own)
	if err != nil {
		return stay(fmt.Sprintf("it stays on %s, since this host %v", guest.Move.Peer, err))
	}
	back.StreamHost, back.Undefine = own.MigrationHost, !guest.Transient && !guest.Move.KnownThere
	guest.Stage = store.Returning
	h.note(put(*guest))
	if err := h.holdAutostart(peer, *guest); err != nil {
		return err
	}
	if err := h.migrate(h.life, peer, *guest, back); err != nil {
		h.returnFailure, h.returnFailed = err, time.Now()
	}
	return errLookAgain
}
