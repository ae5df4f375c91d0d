package runbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// In the overlap, the guest that has the traffic is checked every recheckEvery, and may fail for no longer than that.
const recheckEvery = 5 * time.Second

// waitForLibvirt is long after a restart of the agent, which may follow a boot.
func (r *SwitchRun) waitForLibvirt() time.Duration {
	if r.resumed {
		return r.job.Config.Rejuvenation.RestoreTimeout.Duration
	}
	return retryTimeout
}

func (r *SwitchRun) stillCold(spare store.Member) error {
	var domain libvirt.Domain
	if err := retry(r.forward, r.waitForLibvirt(), func() (err error) {
		domain, err = r.here.Find(r.forward, spare.UUID)
		return err
	}); err != nil {
		return fmt.Errorf("cannot ask about guest %q: %w", spare.Name, err)
	}
	if domain.State != libvirt.Off {
		return fmt.Errorf("the cold spare %q is %s now, by someone else's doing", spare.Name, domain.State)
	}
	return nil
}

// bringUp starts a guest unless it runs, and waits until it passes its check.
func (r *SwitchRun) bringUp(ctx context.Context, guest store.Member) error {
	if err := retry(ctx, r.waitForLibvirt(), func() error { return r.startOnce(ctx, guest) }); err != nil {
		return fmt.Errorf("guest %q did not start: %w", guest.Name, err)
	}
	if err := retry(ctx, r.book.CheckTimeout, func() error { return r.checkOnce(ctx, guest) }); err != nil {
		return fmt.Errorf("guest %q did not pass its check within %s: %w", guest.Name, units.Span(r.book.CheckTimeout.Seconds()), err)
	}
	return nil
}

func (r *SwitchRun) startOnce(ctx context.Context, member store.Member) error {
	domain, err := r.here.Find(ctx, member.UUID)
	switch {
	case err != nil:
		return err
	case domain.Busy:
		return errBusy
	case domain.State == libvirt.Running:
		return nil
	case domain.State != libvirt.Off:
		return fmt.Errorf("it is %s", domain.State)
	case domain.Saved:
		return errors.New("it has a saved image, which may be stale")
	}
	// An abort waits for the start, or the guest could come up after it was seen to be off.
	guest := store.Guest{Name: member.Name, UUID: member.UUID}
	err = r.door.await(ctx, r.life, r.here, &guest, domain, libvirt.Start)
	if guest.Note != "" {
		r.note(func(book *store.SwitchOver) {
			swap := &book.Swaps[r.at]
			swap.Note = joinText(swap.Note, member.Name+": "+guest.Note)
		})
	}
	return err
}

// checkOnce does not take the command's word for a guest that libvirt knows to have stopped.
func (r *SwitchRun) checkOnce(ctx context.Context, guest store.Member) error {
	if domain, err := r.here.Find(ctx, guest.UUID); err == nil && domain.State != libvirt.Running {
		return fmt.Errorf("it is %s", domain.State)
	}
	part := partOf(r.book, r.swap())
	return r.job.command(ctx, "check", fillIn(part.Check, "{guest}", guest.Name, "{part}", part.Name), r.book.CommandTimeout)
}

// direct runs the switch command. Neither an abort nor the agent's stop cuts it short.
func (r *SwitchRun) direct(from, to store.Member) error {
	if err := r.life.Err(); err != nil {
		return err
	}
	part := partOf(r.book, r.swap())
	argv := fillIn(part.Switch, "{old}", from.Name, "{new}", to.Name, "{part}", part.Name)
	if err := r.job.command(context.WithoutCancel(r.life), "switch", argv, r.book.CommandTimeout); err != nil {
		return fmt.Errorf("the switch to %q failed: %w", to.Name, err)
	}
	return nil
}

func fillIn(argv []string, placeholdersAndValues ...string) []string {
	filled, replacer := slices.Clone(argv), strings.NewReplacer(placeholdersAndValues...)
	for i := 1; i < len(filled); i++ {
		filled[i] = replacer.Replace(filled[i])
	}
	return filled
}

// overlap lets the guest that had the traffic finish its work, and ends with proof that the other is well.
func (r *SwitchRun) overlap(ctx context.Context, serving store.Member) error {
	for end := time.Now().Add(r.book.Overlap); sleep(ctx, min(recheckEvery, time.Until(end))); {
		over := !time.Now().Before(end)
		if err := retry(ctx, recheckEvery, func() error { return r.checkOnce(ctx, serving) }); err != nil {
			return fmt.Errorf("guest %q failed its check in the overlap: %w", serving.Name, err)
		} else if over {
			return nil
		}
	}
	return ctx.Err()
}

// retire moves autostart along with the role, so that the right guests come up after a boot.
func (r *SwitchRun) retire() error {
	swap := r.swap()
	if err := retry(r.life, r.job.Config.Rejuvenation.RestoreTimeout.Duration, func() error {
		if !swap.Autostart {
			return nil
		} else if err := r.here.Do(r.life, swap.New.UUID, libvirt.AutostartOn); err != nil {
			return err
		}
		return r.here.Do(r.life, swap.Old.UUID, libvirt.AutostartOff)
	}); err != nil {
		return fmt.Errorf("%q has taken over, but %w; move autostart to it, and shut %q down", swap.New.Name, err, swap.Old.Name)
	}
	if err := r.stopGuest(swap.Old); err != nil {
		return fmt.Errorf("%q has taken over, but %w", swap.New.Name, err)
	}
	return nil
}

func (r *SwitchRun) stopGuest(guest store.Member) error {
	timeout := r.job.Config.Rejuvenation.ShutdownTimeout.Duration
	s := shutdown{wanted: r.life, life: r.life, on: r.here, uuid: guest.UUID}
	_ = s.deliver(r.waitForLibvirt()) // a guest that is paused or has crashed takes no request
	err := s.await(timeout, libvirt.ShutDown)
	if err != nil && guest.ForceOff {
		r.note(func(book *store.SwitchOver) {
			book.Swaps[r.at].Note = guest.Name + " did not shut down, and was forced off as its rule allows"
		})
		err = s.await(retryTimeout, libvirt.ForceOff)
	}
	if errors.Is(err, errStillUp) {
		err = fmt.Errorf("it ignored the request for %s; stop it yourself, or set force_off in its rule", units.Span(timeout.Seconds()))
	}
	if err != nil {
		return fmt.Errorf("guest %q did not shut down: %w", guest.Name, err)
	}
	return nil
}
