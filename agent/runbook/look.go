package runbook

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// mostLooks bounds the chase after guests that start during the evacuation.
const mostLooks = 3

// lookAgain ends with proof that no guest runs here.
func (r *Run) lookAgain() error {
	for look := 1; ; look++ {
		if err := r.advance(func(book *store.Runbook) { book.Phase = store.LookAgain }); err != nil {
			return err
		}
		if err := r.confirmSlot(); err != nil {
			return err
		}
		active, err := r.look()
		if err != nil || len(active) == 0 {
			return err
		}
		if look == mostLooks {
			return fmt.Errorf("guests keep starting here, %q among them", active[0].Name)
		}
		if err := r.admit(active); err != nil {
			return err
		}
		if err := r.confirmSlot(); err != nil {
			return err
		}
		if err := r.evacuate(); err != nil {
			return err
		}
	}
}

// look tries the gates and then lists the guests, with no wait between the two.
func (r *Run) look() (active []libvirt.Domain, err error) {
	var shut error
	var unmanaged []scheduler.Reason
	err = retry(r.forward, retryTimeout, func() (err error) {
		if err := r.here.closeToGuests(r.forward); err != nil {
			return err
		}
		if shut = r.tryGates(); shut == nil {
			active, unmanaged, err = r.job.listGuestsAndDoubles(r.forward, r.here)
		}
		return err
	})
	return active, cmp.Or(shut, err, explain(unmanaged))
}

// lastLook comes after the last write to the journal, which a busy disk can hold up for long.
func (r *Run) lastLook() error {
	active, unmanaged, err := r.job.listGuests(r.life, r.here)
	switch {
	case err != nil:
		return fmt.Errorf("at the last moment, there is no telling which guests run here: %w", err)
	case len(active) > 0:
		return fmt.Errorf("guest %q started at the last moment", active[0].Name)
	}
	return explain(unmanaged)
}

func explain(obstacles []scheduler.Reason) error {
	if len(obstacles) == 0 {
		return nil
	}
	return errors.New(scheduler.Explain(obstacles))
}

// admit gives fates to guests that started during the evacuation. It fails if somebody restarted one that the run had stopped.
func (r *Run) admit(active []libvirt.Domain) error {
	for _, guest := range r.snapshot().Guests {
		if guest.Stage == store.Away && slices.ContainsFunc(active, func(d libvirt.Domain) bool { return d.UUID == guest.UUID }) {
			return fmt.Errorf("somebody started guest %q here again", guest.Name)
		}
	}
	for _, domain := range active {
		if _, err := r.awaitNoJob(r.forward, r.here, domain.UUID); err != nil {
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
	offers, _ := r.job.survey(r.forward) // the slot is confirmed next
	plan := r.job.planGuests(r.forward, r.here, active, offers)
	if len(plan.Obstacles) > 0 {
		return errors.New("after starting during the evacuation, " + scheduler.Explain(plan.Obstacles))
	}
	return r.advance(func(book *store.Runbook) {
		for _, guest := range plan.Guests {
			put(guest)(book)
		}
	})
}
