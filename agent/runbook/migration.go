package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// migrateOut sends a guest to its peer. If that fails and the guest is known to run only here,
// it may get its fallback as its fate instead.
func (r *Run) migrateOut(guest *store.Guest) error {
	peer, err := r.job.World.Connect(guest.Move.Peer)
	if err != nil {
		return r.fallBack(guest, err)
	}
	defer peer.Close()
	if there, err := peer.Find(r.forward, guest.UUID); err != nil {
		return r.fallBack(guest, err)
	} else if there.Active() {
		return fmt.Errorf("it runs on %s too", guest.Move.Peer)
	}
	guest.Stage = store.Leaving
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	// Should the definition outlast the migration, the next boot would start the guest a second time.
	if guest.Autostart {
		if err := r.here.Do(r.life, guest.UUID, libvirt.AutostartOff); err != nil {
			return err
		}
	}
	failure := r.migrate(r.forward, r.here, guest, libvirt.Migration{To: guest.Move.Peer, Undefine: !guest.Transient})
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
		if err := r.forget(peer, *guest, there); err != nil {
			return err
		}
		if err := r.mend(r.here, *guest, here); err != nil {
			return err
		}
		return r.fallBack(guest, cmp.Or(failure, errors.New("it is still here")))
	}
	r.addPause(peer, guest)
	if err := r.settleAway(peer, *guest, here, there); err != nil {
		return err
	}
	guest.Stage = store.Away
	r.note(put(*guest))
	return nil
}

func (r *Run) migrate(wanted context.Context, from Hypervisor, guest *store.Guest, migration libvirt.Migration) error {
	migration.Define, migration.CopyDisks = !guest.Transient, guest.Move.CopyDisks
	return r.supervise(wanted, from, guest.UUID, r.job.Config.Rejuvenation.MigrateTimeout.Duration, func(ctx context.Context) error {
		return from.Migrate(ctx, guest.UUID, migration)
	})
}

// locate asks both hosts, whatever the migration reported: an answer can be lost either way.
func (r *Run) locate(peer Hypervisor, uuid string) (here, there libvirt.Domain, err error) {
	if here, err = r.calm(r.life, r.here, uuid); err == nil {
		there, err = r.calm(r.life, peer, uuid)
	}
	return here, there, err
}

func (r *Run) fallBack(guest *store.Guest, cause error) error {
	cause = fmt.Errorf("the migration to %s failed: %w", guest.Move.Peer, cause)
	if guest.Fallback == "" || r.forward.Err() != nil {
		return cause
	}
	if guest.Fallback == store.Save {
		if refusal := (&chooser{here: r.here}).reserveDisk(r.forward, guest.Memory); refusal != "" {
			return fmt.Errorf("%w, and it %s", cause, refusal)
		}
	}
	guest.Fate, guest.Fallback, guest.Move, guest.Why = guest.Fallback, "", nil, cause.Error()
	return nil
}

func (r *Run) addPause(arrivedAt Hypervisor, guest *store.Guest) {
	if pause, err := arrivedAt.MigrationPause(r.life, guest.UUID); err == nil {
		guest.Downtime += pause.Seconds()
	}
}

// settleAway leaves a guest that runs on its peer defined there and not here, as it was.
func (r *Run) settleAway(peer Hypervisor, guest store.Guest, here, there libvirt.Domain) error {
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
	return r.mend(peer, guest, there)
}

// forget keeps the peer from starting a guest that runs here.
func (r *Run) forget(peer Hypervisor, guest store.Guest, there libvirt.Domain) error {
	switch {
	case there.Persistent && !guest.Move.KnownThere:
		return peer.Do(r.life, guest.UUID, libvirt.Undefine)
	case there.Autostart:
		return peer.Do(r.life, guest.UUID, libvirt.AutostartOff)
	}
	return nil
}

func (r *Run) mend(host Hypervisor, guest store.Guest, domain libvirt.Domain) error {
	for _, operation := range mends(guest, domain) {
		if err := host.Do(r.life, guest.UUID, operation); err != nil {
			return err
		}
	}
	return nil
}
