package runbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// askAgainEvery repeats a shutdown request, which a guest that is still booting misses.
const askAgainEvery = 10 * time.Second

// evacuate sends off the guests that wait. The first failure stops the others.
func (r *Run) evacuate() error {
	if err := r.advance(func(book *store.Runbook) { book.Phase = store.Evacuate }); err != nil {
		return err
	}
	waiting := slices.DeleteFunc(r.snapshot().Guests, func(g store.Guest) bool { return g.Stage != store.Waiting })
	slots := make(chan struct{}, r.job.Config.Rejuvenation.Parallel)
	inOrder(waiting, true, func(guest store.Guest) {
		if guest.Fate != store.Drain { // that is only a wait
			slots <- struct{}{}
			defer func() { <-slots }()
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
	domain, err := r.calm(r.forward, r.here, guest.UUID)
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

// stop saves a guest or shuts it down. A transient one is defined meanwhile, or it would be gone.
func (r *Run) stop(guest *store.Guest) error {
	guest.Disks = r.visibleDisks(guest.Disks)
	guest.Stage, guest.DownAt, guest.DownBoot = store.Leaving, new(r.job.World.Now()), r.bootID()
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	if guest.Transient {
		if err := r.here.Do(r.life, guest.UUID, libvirt.Define); err != nil {
			return err
		}
	}
	halt := r.save
	if guest.Fate == store.Cold {
		halt = r.shutDown
	}
	if err := halt(guest); err != nil {
		return err
	}
	guest.Stage = store.Away
	r.note(put(*guest))
	return nil
}

func (r *Run) save(guest *store.Guest) error {
	failure := r.supervise(r.forward, r.here, guest.UUID, r.job.Config.Rejuvenation.SaveTimeout.Duration, func(ctx context.Context) error {
		return r.here.Do(ctx, guest.UUID, libvirt.Save)
	})
	switch domain, err := r.calm(r.life, r.here, guest.UUID); {
	case err == nil && domain.State == libvirt.Off && domain.Saved:
	case failure != nil:
		return failure
	case err != nil:
		return err
	default:
		return errors.New("it was started again, or its image removed, right after the save")
	}
	r.stamp(guest)
	return nil
}

func (r *Run) shutDown(guest *store.Guest) error {
	if guest.Paused { // or it could not hear the request
		if err := r.here.Do(r.life, guest.UUID, libvirt.Resume); err != nil {
			return err
		}
	}
	var asked time.Time
	stillUp := false
	ask := func() error {
		domain, err := r.here.Find(r.forward, guest.UUID)
		if stillUp = err == nil && domain.Active(); stillUp && time.Since(asked) >= askAgainEvery {
			if err = r.here.Do(r.life, guest.UUID, libvirt.ShutDown); err == nil {
				asked = time.Now()
			}
		}
		return err
	}
	// The guest's time counts from a request that reached it.
	if err := persist(r.forward, patience, ask); err != nil {
		return err
	}
	timeout := r.job.Config.Rejuvenation.ShutdownTimeout.Duration
	err := persist(r.forward, timeout, func() error {
		if err := ask(); !stillUp {
			return err
		}
		return fmt.Errorf("it did not shut down within %s; stop it yourself, raise rejuvenation.shutdown_timeout, or set force_off in its rule",
			units.Span(timeout.Seconds()))
	})
	if !stillUp || !guest.ForceOff {
		return err
	}
	guest.Note = "it ignored the shutdown request, and was forced off as its rule allows"
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	return r.here.Do(r.life, guest.UUID, libvirt.ForceOff)
}

func (r *Run) awaitDrained(guest *store.Guest) error {
	var domain libvirt.Domain
	err := persist(r.forward, r.job.Config.Rejuvenation.MigrateTimeout.Duration, func() (err error) {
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
