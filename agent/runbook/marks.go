package runbook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/internal/reason"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// Peers need no coordinator. A host marks itself before it looks for guests, and a sender marks the
// receiver before it looks for the receiver's own mark, so at least one of the two sees the other.

const goingDown = "is about to go down"

// markGoingDown succeeds on a host that cannot be marked, since its peers then send it no guests.
func (h host) markGoingDown(ctx context.Context, set bool) error {
	if err := h.SetMark(ctx, inventory.GoingDown, set); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("the peers cannot be told that this host %s: %w", goingDown, err)
	}
	return nil
}

// closeToGuests marks the host, again if libvirtd has restarted, and waits for the guests that had been announced.
// By the end of that wait a guest shows among the active ones, or its sender has died.
func (h host) closeToGuests(ctx context.Context) error {
	if err := h.markGoingDown(ctx, true); err != nil {
		return err
	}
	var err error
	_ = retry(ctx, retryTimeout, func() error {
		var marks []inventory.Mark
		if marks, err = h.Marks(ctx); slices.ContainsFunc(marks, inventory.Mark.IsIncoming) {
			return errBusy
		}
		return nil
	})
	if errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// CloseToGuests is for a host that goes down by other means than a run, as it does to sleep. It turns the
// peers' guests away until reopen, and names each QEMU that libvirt does not know.
func (j Job) CloseToGuests(ctx context.Context) (reopen func(), obstacles []scheduler.Reason) {
	reopen = func() {}
	here, err := j.connect(j.Config.Libvirt.URI)
	if err == nil {
		reopen = func() {
			defer here.Close()
			steady := context.WithoutCancel(ctx)
			_ = retry(steady, retryTimeout, func() error { return here.markGoingDown(steady, false) })
		}
		err = here.closeToGuests(ctx)
	}
	if err == nil {
		_, obstacles, err = j.listGuests(ctx, here)
	}
	if err != nil {
		obstacles = append(obstacles, reason.GuestsUnknown.Say("%v", err))
	}
	return reopen, obstacles
}

// doubledByBoot names each guest that is off here, that libvirt would start after the reboot, and that runs elsewhere.
func doubledByBoot(ctx context.Context, here host, through *door) (obstacles []scheduler.Reason, err error) {
	dormant, err := here.Dormant(ctx)
	found := make([]peerAnswers, len(dormant))
	var asking sync.WaitGroup
	for i, domain := range dormant {
		asking.Go(func() { found[i] = through.ask(ctx, here, domain.UUID) })
	}
	asking.Wait()
	for i, domain := range dormant {
		elsewhere := "was migrated to another host"
		if peers := found[i].running; len(peers) > 0 {
			elsewhere = "runs on " + peers[0]
		} else if !domain.Migrated {
			continue
		}
		obstacles = append(obstacles, reason.Autostart.Say("guest %q %s, and a reboot would start it here too; run `virsh autostart --disable` for it here", domain.Name, elsewhere))
	}
	return obstacles, err
}

// listGuestsAndDoubles is listGuests, with the guests that a reboot would double.
func (j Job) listGuestsAndDoubles(ctx context.Context, here host) (active []libvirt.Domain, obstacles []scheduler.Reason, err error) {
	var doubled []scheduler.Reason
	if j.Only == "" {
		if doubled, err = doubledByBoot(ctx, here, j.newDoor(ctx, nil)); err != nil {
			return nil, nil, err
		}
	}
	active, obstacles, err = j.listGuests(ctx, here)
	return active, append(obstacles, doubled...), err
}

// listGuests lists the active guests, and names each QEMU that is none of them. It lists the processes on both sides of
// the guests, so that one that starts or stops meanwhile is not taken for unmanaged.
func (j Job) listGuests(ctx context.Context, here host) (active []libvirt.Domain, obstacles []scheduler.Reason, err error) {
	if j.Only != "" || j.Config.Rejuvenation.UnmanagedGuests == configs.IgnoreUnmanaged {
		active, err = here.Active(ctx)
		return active, nil, err
	}
	unmanaged, err := here.Processes(ctx)
	if err == nil {
		active, err = here.Active(ctx)
	}
	unmanaged = slices.DeleteFunc(unmanaged, func(p qemu.Process) bool {
		return slices.ContainsFunc(active, func(d libvirt.Domain) bool { return d.UUID == p.UUID })
	})
	if err != nil || len(unmanaged) == 0 {
		return active, nil, err
	}
	still, err := here.Processes(ctx)
	for _, process := range unmanaged {
		if slices.Contains(still, process) {
			obstacles = append(obstacles, reason.UnmanagedGuest.Say(
				`a QEMU that libvirt does not know runs here: %s; stop it, or let it go down with the host by rejuvenation.unmanaged_guests = "ignore"`, process))
		}
	}
	return active, obstacles, err
}
