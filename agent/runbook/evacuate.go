package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// announce turns the peers' guests away, before this host looks at any peer.
func (r *Run) announce() error {
	return retry(r.forward, retryTimeout, func() error { return r.here.markGoingDown(r.forward, true) })
}

// recordServices records what a reboot makes libvirt forget. A hook may have changed any guest, and none must leave in vain.
func (r *Run) recordServices() error {
	var services []store.Service
	if err := retry(r.forward, retryTimeout, func() (err error) {
		services, err = r.activeServices()
		return err
	}); err != nil {
		return err
	}
	if book := r.snapshot(); book.Prepared {
		for _, guest := range book.Guests {
			if domain, err := r.here.Find(r.forward, guest.UUID); err != nil || !domain.Active() || domain.Busy || guest.Fate == store.Drain {
				continue // it is checked again when it is due to leave
			}
			if err := r.confirmFate(&guest); err != nil && guest.Fallback == "" {
				return fmt.Errorf("guest %q: %w", guest.Name, err)
			}
		}
	}
	return r.advance(func(book *store.Runbook) { book.Services = services })
}

// confirmFate reads a guest's inventory again, and holds its fate against that.
func (r *Run) confirmFate(guest *store.Guest) error {
	c := chooser{Job: r.job, here: r.here, roomIsPromised: true}
	if guest.Fate == store.Migrate {
		c.offers = []Offer{{URI: guest.Move.Peer}}
	}
	defer c.close()
	var verdict error
	err := retry(r.forward, retryTimeout, func() error {
		live, err := r.here.Inventory(r.forward, guest.UUID, inventory.Live)
		if err != nil {
			return uninspectable(err)
		}
		noteInventory(guest, live)
		if verdict = c.reserve(r.forward, guest, live, guest.Fate, r.job.Config.RuleFor(guest.Name)); errors.As(verdict, new(refusal)) {
			return nil
		}
		return verdict
	})
	if err = cmp.Or(err, verdict); err != nil {
		return fmt.Errorf("it %w", err)
	}
	return nil
}

// evacuate sends off the guests that wait. The first failure stops the others.
func (r *Run) evacuate() error {
	if err := r.advance(func(book *store.Runbook) { book.Phase, book.Peers = store.Evacuate, r.door.peers }); err != nil {
		return err
	}
	waiting := slices.DeleteFunc(r.snapshot().Guests, func(g store.Guest) bool { return g.Stage != store.Waiting })
	slots := make(semaphore, r.job.Config.Rejuvenation.Parallel)
	inOrder(waiting, true, func(guest store.Guest) {
		if guest.Fate != store.Drain { // its manager moves it, so it needs no slot
			defer slots.take()()
		}
		if r.forward.Err() != nil {
			return
		}
		if err := r.sendOff(&guest); err != nil {
			r.turnBack(fmt.Errorf("guest %q: %w", guest.Name, err))
		}
	})
	return context.Cause(r.forward)
}

func (r *Run) sendOff(guest *store.Guest) error {
	if guest.Fate == store.Drain {
		return r.awaitDrained(guest)
	}
	domain, err := r.awaitNoJob(r.forward, r.here, guest.UUID)
	switch {
	case err != nil:
		return err
	case !domain.Active():
		guest.Stage, guest.Note = store.Left, "it had stopped or moved before its turn"
		return r.letGo(*guest, domain)
	case domain.State == libvirt.Unsteady:
		return errors.New("it has crashed, sleeps or is shutting down")
	}
	if domain.Saved { // it has run since, and its next start would resume that image
		if err := r.here.Do(r.life, guest.UUID, libvirt.RemoveImage); err != nil {
			return err
		}
	}
	noteState(guest, domain)
	// A guest that also runs on a peer could not be started here again.
	elsewhere := r.door.ask(r.forward, r.here, guest.UUID)
	guest.OldImages = elsewhere.saved
	if len(elsewhere.running) > 0 {
		return fmt.Errorf("it runs on %s too", elsewhere.running[0])
	}
	if guest.Fate == store.Migrate {
		if err := r.migrateOut(guest); err != nil || guest.Fate == store.Migrate {
			return err
		}
	}
	return r.stop(guest)
}

// letGo records a guest that others took away. It may run elsewhere, so the next boot must not start it.
func (r *Run) letGo(guest store.Guest, domain libvirt.Domain) error {
	if err := r.advance(put(guest)); err != nil || r.job.Only != "" || !domain.Autostart || domain.Saved {
		return err
	}
	return errors.New("it was stopped or moved, but is still set to autostart here; if it runs elsewhere, turn that off before a reboot starts it a second time")
}

func (r *Run) awaitDrained(guest *store.Guest) error {
	var domain libvirt.Domain
	err := retry(r.forward, r.job.migrateDeadline().longest(guest.Memory), func() (err error) {
		if domain, err = r.here.Find(r.forward, guest.UUID); err != nil || !domain.Active() {
			return err
		}
		return errors.New("it still runs here after hooks.drain and rejuvenation.migrate_timeout")
	})
	if err != nil {
		return err
	}
	guest.Stage = store.Moved
	return r.letGo(*guest, domain)
}
