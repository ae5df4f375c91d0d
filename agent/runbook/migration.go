package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// migrateOut sends a guest to its peer. If that fails and the guest is known to run only here,
// it may get its fallback as its fate instead.
func (r *Run) migrateOut(guest *store.Guest) error {
	peer, err := r.job.connect(guest.Move.Peer)
	if err != nil {
		return r.fallBack(guest, err)
	}
	defer peer.Close()
	defer func() { _ = peer.SetMark(r.life, inventory.Incoming(guest.UUID), false) }() // the peer's wait for a mark that stays times out
	transfer, err := r.prepareMigration(peer, guest)
	if err != nil {
		return r.fallBack(guest, err)
	}
	guest.Stage = store.Leaving
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	// Should the definition outlast the migration, the next boot would start the guest a second time.
	if err := r.holdAutostart(r.here, *guest); err != nil {
		return err
	}
	failure := r.migrate(r.forward, r.here, *guest, transfer)
	if failure != nil && !errors.Is(failure, libvirt.ErrRefused) {
		sleep(r.life, settleTime)
	}
	here, there, err := r.locate(peer, guest.UUID)
	switch {
	case err != nil:
		return fmt.Errorf("after the migration (%w) there is no telling where it runs: %w", cmp.Or(failure, errors.New("which seemed to succeed")), err)
	case here.Active() == there.Active():
		return cmp.Or(failure, errors.New("it does not run on exactly one of the two hosts"))
	case here.Active():
		if err := r.clearFromPeer(peer, *guest, there); err != nil {
			return err
		}
		if err := r.restoreSettings(r.here, *guest, here); err != nil {
			return err
		}
		return r.fallBack(guest, cmp.Or(failure, errors.New("it is still here")))
	}
	r.addPause(peer, guest)
	if err := r.finishMigration(peer, *guest, here, there); err != nil {
		return err
	}
	guest.Stage = store.Away
	r.note(put(*guest))
	return nil
}

// prepareMigration rehearses the route there and back, announces the guest, and then looks at both hosts once more.
func (r *Run) prepareMigration(peer host, guest *store.Guest) (transfer inventory.Transfer, err error) {
	streamHost, err := r.rehearse(peer, *guest)
	if err != nil {
		return transfer, err
	}
	if err := peer.SetMark(r.forward, inventory.Incoming(guest.UUID), true); err != nil {
		return transfer, fmt.Errorf("it cannot be announced there: %w", err)
	}
	if err := r.confirmFate(guest); err != nil {
		return transfer, err
	}
	transfer, err = r.job.transfer(*guest, guest.Move.Peer, r.here.Settings(r.forward))
	transfer.StreamHost, transfer.Undefine = streamHost, !guest.Transient
	return transfer, err
}

// rehearsal is what came of trying the way to a peer and back.
type rehearsal struct {
	streamHost string
	err        error
}

// rehearse tries each peer once in a run.
func (r *Run) rehearse(peer host, guest store.Guest) (streamHost string, err error) {
	defer r.rehearsing.take()()
	move := guest.Move
	result, known := r.rehearsed[move.Peer]
	if !known {
		live, err := r.here.Inventory(r.forward, guest.UUID, inventory.Live)
		if err != nil {
			return "", err
		}
		route := inventory.Rehearsal{Machine: live.Machine}
		if move.BringBack {
			route.Home, route.ReturnURI = r.snapshot().URI, move.ReturnURI
		}
		result.streamHost, result.err = peer.Rehearse(r.forward, route)
		r.rehearsed[move.Peer] = result
	}
	return result.streamHost, result.err
}

func (r *Run) migrate(wanted context.Context, from host, guest store.Guest, transfer inventory.Transfer) error {
	return r.supervise(wanted, from, guest, r.job.migrateDeadline(), func(ctx context.Context) error { return from.Send(ctx, guest.UUID, transfer) })
}

// locate asks both hosts, whatever the migration reported: an answer can be lost either way.
func (r *Run) locate(peer host, uuid string) (here, there libvirt.Domain, err error) {
	if here, err = r.awaitNoJob(r.life, r.here, uuid); err == nil {
		there, err = r.awaitNoJob(r.life, peer, uuid)
	}
	return here, there, err
}

func (r *Run) fallBack(guest *store.Guest, cause error) error {
	if !errors.As(cause, new(refusal)) {
		cause = fmt.Errorf("the migration to %s failed: %w", guest.Move.Peer, cause)
	}
	if guest.Fallback == "" || r.forward.Err() != nil {
		return cause
	}
	defer r.fallingBack.take()()
	if guest.Fallback == store.Save {
		if err := r.roomForOneMore(guest.Memory); err != nil {
			return fmt.Errorf("%w, and it %w", cause, err)
		}
	}
	// It runs here as it was found, so it waits again.
	guest.Fate, guest.Fallback, guest.Stage, guest.Move, guest.CopiedDisks, guest.Why = guest.Fallback, "", store.Waiting, nil, nil, cause.Error()
	return r.advance(put(*guest))
}

// roomForOneMore allows for the images that other guests have yet to write.
func (r *Run) roomForOneMore(bytes float64) error {
	promised := 0.0
	for _, other := range r.snapshot().Guests {
		if other.Fate == store.Save && (other.Stage == store.Waiting || other.Stage == store.Leaving) {
			promised += other.Memory
		}
	}
	room, err := r.here.ImageRoom(r.forward)
	if err != nil {
		return fmt.Errorf("may have no room for its image: %w", err)
	}
	if room = UsableShare*room - promised; bytes > room {
		return noRoomForImage(bytes, room)
	}
	return nil
}

func (r *Run) addPause(arrivedAt host, guest *store.Guest) {
	if pause, err := arrivedAt.MigrationPause(r.life, guest.UUID); err == nil {
		guest.Downtime += pause.Seconds()
	}
}

// finishMigration leaves a guest that runs on its peer defined there and not here, as it was.
func (r *Run) finishMigration(peer host, guest store.Guest, here, there libvirt.Domain) error {
	if !guest.Transient && !there.Persistent {
		if err := peer.Do(r.life, guest.UUID, libvirt.Define); err != nil {
			return err
		}
	}
	if here.Persistent {
		if err := r.here.Do(r.life, guest.UUID, libvirt.Undefine); err != nil {
			return err
		}
	}
	guest.Transient = guest.Transient && !guest.Move.KnownThere
	there.Persistent, there.Saved = there.Persistent || !guest.Transient, false
	return r.restoreSettings(peer, guest, there)
}

// clearFromPeer keeps the peer from starting a guest that runs here.
func (r *Run) clearFromPeer(peer host, guest store.Guest, there libvirt.Domain) error {
	switch {
	case there.Persistent && !guest.Move.KnownThere:
		return peer.Do(r.life, guest.UUID, libvirt.Undefine)
	case there.Autostart:
		return peer.Do(r.life, guest.UUID, libvirt.AutostartOff)
	}
	return nil
}

// restoreSettings makes a running guest as it was.
func (r *Run) restoreSettings(on host, guest store.Guest, domain libvirt.Domain) error {
	for _, operation := range corrections(guest, domain) {
		if err := r.apply(on, &guest, domain, operation); err != nil {
			return err
		}
	}
	return nil
}

func (r *Run) apply(on host, guest *store.Guest, domain libvirt.Domain, operation libvirt.Operation) error {
	if operation == libvirt.Resume {
		return r.door.await(r.life, r.life, on, guest, domain, operation)
	}
	return on.Do(r.life, guest.UUID, operation)
}
