package runbook

import (
	"cmp"
	"context"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// Job is a reboot of the host, or the renewal of one guest.
type Job struct {
	World  World
	Config configs.Config
	// Only is the guest to renew, or "" for a reboot.
	Only string
	// Asked is the fate that the operator named, if any. No guest gets a harsher one.
	Asked store.Fate
	// Costs are what earlier actions measured.
	Costs Costs
	// Fleet is nil for a host on its own. PowerDown, which needs one, leaves the guests on their peers and the host off.
	Fleet     Fleet
	PowerDown bool
	Aging     Aging
}

// Plan is what a job would do now. It may go ahead only if there are no obstacles.
type Plan struct {
	Guests    []store.Guest
	Obstacles []scheduler.Reason
}

func (p *Plan) block(code reason.Code, format string, args ...any) {
	p.Obstacles = append(p.Obstacles, code.Say(format, args...))
}

// Remedy names the job.
func (j Job) Remedy() Remedy {
	if j.Only != "" {
		return RenewGuest
	}
	if j.PowerDown {
		return PowerDownHost
	}
	return RebootHost
}

// Preflight decides each guest's fate and tries every gate. It changes nothing.
func (j Job) Preflight(ctx context.Context) Plan {
	gates := j.shutGates(ctx)
	plan := j.Fates(ctx)
	plan.Obstacles = append(plan.Obstacles, gates...)
	return plan
}

// Fates is the part of a preflight that asks only libvirt and the peers.
func (j Job) Fates(ctx context.Context) (plan Plan) {
	if j.Config.Libvirt.URI == "" {
		plan.block(reason.Libvirt, "libvirt.uri is empty, so there is no telling which guests run here")
		return plan
	}
	here, err := j.connect(j.Config.Libvirt.URI)
	if err != nil {
		plan.block(reason.Libvirt, "%v", err)
		return plan
	}
	defer here.Close()
	active, unmanaged, err := j.listGuestsAndDoubles(ctx, here)
	if err != nil {
		plan.block(reason.Libvirt, "cannot tell which guests run here: %v", err)
		return plan
	}
	if j.Only != "" {
		if active = slices.DeleteFunc(active, func(d libvirt.Domain) bool { return d.Name != j.Only }); len(active) == 0 {
			plan.block(reason.Guest, "guest %q does not run", j.Only)
		}
	}
	offers, noSlot := j.survey(ctx)
	guests := j.planGuests(ctx, here, active, offers)
	return Plan{Guests: guests.Guests, Obstacles: slices.Concat(guests.Obstacles, plan.Obstacles, unmanaged, noSlot)}
}

func (j Job) planGuests(ctx context.Context, here host, active []libvirt.Domain, offers []Offer) Plan {
	chooser := chooser{Job: j, here: here, offers: offers}
	defer chooser.close()
	return chooser.plan(ctx, active)
}

func (c *chooser) plan(ctx context.Context, active []libvirt.Domain) (plan Plan) {
	for _, domain := range active {
		rule := c.Config.RuleFor(domain.Name)
		guest := store.Guest{
			Name: domain.Name, UUID: domain.UUID, Fate: store.NoFate, Stage: store.Waiting, Order: rule.Order, ForceOff: rule.ForceOff,
		}
		noteState(&guest, domain)
		c.choose(ctx, &guest, domain, rule)
		if guest.Fate == store.NoFate {
			plan.block(reason.Fate, "guest %q %s", guest.Name, guest.Why)
		}
		guest.Why = joinText(guest.Why, c.outlastsWindows(guest))
		guest.Expected = c.Costs.Downtime(guest, c.Remedy())
		plan.Guests = append(plan.Guests, guest)
	}
	slices.SortStableFunc(plan.Guests, func(a, b store.Guest) int { return cmp.Compare(a.Order, b.Order) })
	return plan
}

// noteState records how the guest must be left.
func noteState(guest *store.Guest, domain libvirt.Domain) {
	guest.Paused, guest.Transient, guest.Autostart = domain.State == libvirt.Paused, !domain.Persistent, domain.Autostart
}

// Runbook is the first entry in the journal of a job that follows a plan.
func (j Job) Runbook(plan Plan, bootID string) *store.Runbook {
	return &store.Runbook{
		Phase: store.Prepare, URI: j.Config.Libvirt.URI, Only: j.Only, Asked: j.Asked, Guests: slices.Clone(plan.Guests), BootID: bootID,
		PowerDown: j.PowerDown,
	}
}
