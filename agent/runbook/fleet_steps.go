package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/scheduler"
)

// survey lists the peers that guests may go to, and why the host could not have a slot.
func (j Job) survey(ctx context.Context) (offers []Offer, obstacles []scheduler.Reason) {
	if j.Fleet != nil && j.Only == "" {
		return j.Fleet.Survey(ctx, j.Config.Rejuvenation.Peers, j.PowerDown)
	}
	for _, uri := range j.Config.Rejuvenation.Peers {
		offers = append(offers, Offer{URI: uri, Room: math.Inf(1)})
	}
	return offers, nil
}

// mayMigrate keeps a power-down, which no operator has asked for, to the guests that the config lets move.
// A service with spares is switched over on this host alone, so its guests must stay.
func (j Job) mayMigrate(guest string) bool {
	for _, service := range j.Config.Spares {
		for _, part := range service.Part {
			if part.Primary == guest || slices.Contains(part.Hot, guest) || slices.Contains(part.Cold, guest) {
				return false
			}
		}
	}
	fate := cmp.Or(j.Config.RuleFor(guest).Fate, j.Config.Rejuvenation.Guests)
	return fate == configs.Auto || fate == string(store.Migrate)
}

// firstChoice sorts the peer that suits a guest before the others.
func firstChoice(uuid string, a, b *peer) int {
	rank := func(p *peer) int { return min(slices.Index(p.offer.Suits, uuid), 0) }
	return cmp.Compare(rank(b), rank(a))
}

// confirmSlot retries while the coordinator cannot be reached, but not after a refusal.
func (r *Run) confirmSlot() error {
	if r.job.Fleet == nil {
		return nil
	}
	var denial error
	err := retry(r.forward, retryTimeout, func() error {
		err := r.job.Fleet.Confirm(r.forward, r.snapshot().Guests, r.job.PowerDown)
		if errors.As(err, new(fleet.Refusal)) {
			denial, err = err, nil
		}
		return err
	})
	if err = cmp.Or(denial, err); err != nil {
		return fmt.Errorf("the slot cannot be confirmed: %w", err)
	}
	return nil
}

// powerOff takes the place of the reboot. The guests are their peers' from here on, whatever comes of it.
func (r *Run) powerOff() error {
	if err := r.job.Fleet.Retire(r.forward); errors.As(err, new(fleet.Refusal)) {
		return fmt.Errorf("%w: %w", errAborted, err)
	} else if err != nil {
		return err
	}
	if err := r.tryGates(); err != nil {
		return err
	}
	if err := r.advance(func(book *store.Runbook) {
		book.Phase, book.RebootAt = store.Reboot, new(r.job.World.Now())
		for i := range book.Guests {
			if guest := &book.Guests[i]; guest.Stage == store.Away {
				guest.Stage = store.Moved
			}
		}
	}); err != nil {
		return err
	}
	if err := r.lastLook(); err != nil {
		return err
	}
	if err := r.job.Fleet.PowerOff(r.life); err != nil && r.awaitReboot(0) != nil {
		return fmt.Errorf("the power-off failed: %w", err)
	}
	return nil
}
