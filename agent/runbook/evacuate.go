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
	"rejuvd/scheduler"
)

const (
	// mostLooks bounds the chase after guests that start during the evacuation.
	mostLooks = 3
	// askAgainEvery repeats a shutdown request, which a guest that is still booting misses.
	askAgainEvery = 10 * time.Second
)

var errBusy = errors.New("a job of libvirt's is still under way")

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
		return r.advance(put(*guest))
	case domain.State == libvirt.Unsteady:
		return errors.New("it has crashed, sleeps or is shutting down")
	}
	noteState(guest, domain)
	if guest.Fate == store.Migrate {
		if err := r.migrateOut(guest); err != nil || guest.Fate == store.Migrate {
			return err
		}
	}
	return r.stop(guest)
}

// calm waits until no job is under way on a guest.
func (r *Run) calm(ctx context.Context, host Hypervisor, uuid string) (domain libvirt.Domain, err error) {
	err = persist(ctx, patience, func() (err error) {
		if domain, err = host.Find(ctx, uuid); err == nil && domain.Busy {
			return errBusy
		}
		return err
	})
	return domain, err
}

// stop saves a guest or shuts it down. A transient one is defined meanwhile, or it would be gone.
func (r *Run) stop(guest *store.Guest) error {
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
	for _, path := range guest.Disks {
		if stamp, err := r.here.Stamp(r.life, path); err == nil { // the rest are as opaque as block devices
			guest.Stamps = append(guest.Stamps, stamp)
		}
	}
	return nil
}

func (r *Run) shutDown(guest *store.Guest) error {
	if guest.Paused { // or it could not hear the request
		if err := r.here.Do(r.life, guest.UUID, libvirt.Resume); err != nil {
			return err
		}
	}
	timeout := r.job.Config.Rejuvenation.ShutdownTimeout.Duration
	var asked time.Time
	err := persist(r.forward, timeout, func() error {
		if domain, err := r.here.Find(r.forward, guest.UUID); err != nil || !domain.Active() {
			return err
		}
		if time.Since(asked) >= askAgainEvery {
			if err := r.here.Do(r.life, guest.UUID, libvirt.ShutDown); err != nil {
				return err
			}
			asked = time.Now()
		}
		return fmt.Errorf("it did not shut down within %s; stop it yourself, raise rejuvenation.shutdown_timeout, or set force_off in its rule",
			units.Span(timeout.Seconds()))
	})
	if err == nil || !guest.ForceOff || asked.IsZero() || r.forward.Err() != nil {
		return err
	}
	guest.Note = "it ignored the shutdown request, and was forced off as its rule allows"
	if err := r.advance(put(*guest)); err != nil {
		return err
	}
	return r.here.Do(r.life, guest.UUID, libvirt.ForceOff)
}

func (r *Run) awaitDrained(guest *store.Guest) error {
	err := persist(r.forward, r.job.Config.Rejuvenation.MigrateTimeout.Duration, func() error {
		if domain, err := r.here.Find(r.forward, guest.UUID); err != nil || !domain.Active() {
			return err
		}
		return errors.New("it still runs here after hooks.drain and rejuvenation.migrate_timeout")
	})
	if err != nil {
		return err
	}
	guest.Stage = store.Moved
	return r.advance(put(*guest))
}

// supervise waits for a job of libvirt's, and aborts it when wanted ends or the time is up.
// Hanging up would not stop the job, and would only hide its end.
func (r *Run) supervise(wanted context.Context, host Hypervisor, uuid string, timeout time.Duration, job func(context.Context) error) error {
	ctx, hangUp := context.WithCancel(r.life)
	defer hangUp()
	done := make(chan error, 1)
	go func() { done <- job(ctx) }()
	var cause error
	select {
	case err := <-done:
		return err
	case <-wanted.Done():
		cause = context.Cause(wanted)
	case <-time.After(timeout):
		cause = tooSlow(timeout)
	}
	defer time.AfterFunc(patience, hangUp).Stop()
	for {
		if ctx.Err() == nil {
			_ = host.Do(ctx, uuid, libvirt.AbortJob) // it may not have begun, or have just ended
		}
		select {
		case err := <-done:
			if err == nil {
				return nil
			}
			return cause
		case <-time.After(time.Second):
		}
	}
}

type tooSlow time.Duration

func (t tooSlow) Error() string {
	return "it did not finish within " + units.Span(time.Duration(t).Seconds())
}

// lookAgain ends with proof that no guest runs here.
func (r *Run) lookAgain() error {
	for look := 1; ; look++ {
		if err := r.advance(func(book *store.Runbook) { book.Phase = store.LookAgain }); err != nil {
			return err
		}
		if err := r.tryGates(); err != nil {
			return err
		}
		var active []libvirt.Domain
		if err := persist(r.forward, patience, func() (err error) {
			active, err = r.here.Active(r.forward)
			return err
		}); err != nil || len(active) == 0 {
			return err
		}
		if look == mostLooks {
			return fmt.Errorf("guests keep starting here, %q among them", active[0].Name)
		}
		if err := r.admit(active); err != nil {
			return err
		}
		if err := r.evacuate(); err != nil {
			return err
		}
	}
}

// admit gives fates to latecomers. One that the run had sent off is plainly wanted back.
func (r *Run) admit(active []libvirt.Domain) error {
	for _, guest := range r.snapshot().Guests {
		if guest.Stage == store.Away && slices.ContainsFunc(active, func(d libvirt.Domain) bool { return d.UUID == guest.UUID }) {
			return fmt.Errorf("somebody started guest %q here again", guest.Name)
		}
	}
	for _, domain := range active {
		if _, err := r.calm(r.forward, r.here, domain.UUID); err != nil {
			return fmt.Errorf("guest %q started during the evacuation: %w", domain.Name, err)
		}
	}
	active, err := r.here.Active(r.forward)
	if err != nil {
		return err
	}
	away := r.snapshot().Guests
	active = slices.DeleteFunc(active, func(d libvirt.Domain) bool { // the next look deals with these
		return slices.ContainsFunc(away, func(g store.Guest) bool { return g.UUID == d.UUID && g.Stage == store.Away })
	})
	plan := r.job.planGuests(r.forward, r.here, active)
	if len(plan.Obstacles) > 0 {
		return errors.New("after starting during the evacuation, " + scheduler.Decision{Reasons: plan.Obstacles}.Explanation())
	}
	return r.advance(func(book *store.Runbook) {
		for _, guest := range plan.Guests {
			put(guest)(book)
		}
	})
}
