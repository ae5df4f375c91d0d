package runbook

import (
	"context"
	"errors"
	"fmt"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

const autostartIsOff = "; its autostart here is off until you turn it on"

// stop saves a guest or shuts it down. A transient one is defined meanwhile, or it would be gone.
func (r *Run) stop(guest *store.Guest) error {
	if err := r.confirmFate(guest); err != nil {
		return err
	}
	if err := r.noteDisks(guest); err != nil {
		return err
	}
	guest.Stage, guest.DownAt, guest.DownBoot = store.Leaving, new(r.job.World.Now()), r.bootID()
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	if guest.Transient {
		if err := r.here.Do(r.life, guest.UUID, libvirt.Define); err != nil {
			return err
		}
	}
	if err := r.holdAutostart(r.here, *guest); err != nil {
		return err
	}
	halt := r.save
	if guest.Fate == store.Cold {
		halt = r.shutDown
	}
	if err := halt(guest); err != nil {
		return err
	}
	if guest.Stage == store.Leaving {
		guest.Stage = store.Away
	}
	r.note(put(*guest))
	return nil
}

// holdAutostart keeps a boot from starting a guest past the door.
func (r *Run) holdAutostart(on host, guest store.Guest) error {
	if !guest.Autostart {
		return nil
	}
	return on.Do(r.life, guest.UUID, libvirt.AutostartOff)
}

// movedByOthers lets go of a guest that somebody migrated while it was to stop here.
func (r *Run) movedByOthers(guest *store.Guest, domain libvirt.Domain) error {
	if guest.Transient && domain.Persistent {
		if err := r.here.Do(r.life, guest.UUID, libvirt.Undefine); err != nil {
			return err
		}
	}
	guest.Stage, guest.DownAt, guest.Note = store.Left, nil, joinText(guest.Note, "somebody moved it to another host, so it is not started here")
	if guest.Autostart {
		guest.Note += autostartIsOff
	}
	return nil
}

func (r *Run) save(guest *store.Guest) error {
	failure := r.supervise(r.forward, r.here, *guest, r.job.saveDeadline(), func(ctx context.Context) error {
		return r.here.Do(ctx, guest.UUID, libvirt.Save)
	})
	switch domain, err := r.awaitNoJob(r.life, r.here, guest.UUID); {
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
		if err := r.door.await(r.forward, r.life, r.here, guest, libvirt.Domain{State: libvirt.Paused}, libvirt.Resume); err != nil {
			return err
		}
	}
	s := shutdown{wanted: r.forward, life: r.life, on: r.here, uuid: guest.UUID, waitForJobs: true}
	if err := s.deliver(retryTimeout); err != nil {
		return err
	}
	timeout := r.job.Config.Rejuvenation.ShutdownTimeout.Duration
	err := s.await(timeout, libvirt.ShutDown)
	if s.stillUp {
		err = fmt.Errorf("it did not shut down within %s; stop it yourself, raise rejuvenation.shutdown_timeout, or set force_off in its rule",
			units.Span(timeout.Seconds()))
	}
	if err == nil && (s.domain.Migrated || s.domain.State == libvirt.Undefined) {
		return r.movedByOthers(guest, s.domain)
	}
	if !s.stillUp || !guest.ForceOff || s.domain.Busy || r.forward.Err() != nil { // a job may be somebody's migration
		return err
	}
	guest.Note = joinText(guest.Note, "it ignored the shutdown request, and was forced off as its rule allows")
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	return r.here.Do(r.life, guest.UUID, libvirt.ForceOff)
}
