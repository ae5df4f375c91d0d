package runbook

import (
	"context"
	"fmt"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const (
	guessedMemory = 4 << 30
	// worthHarsher is the share of a gentler fate's unavailability that a harsher one must stay under.
	worthHarsher = 0.75
)

// Aging is what the agent has learned that bears on the guests' fates. It is never changed in place.
type Aging struct {
	// Inside has, by name, the guests that only their own reboot would cure.
	Inside map[string]learn.Knowledge
	// HostInterval is the time between the host's reboots, or 0 if none is planned.
	HostInterval float64
}

// GuestDowntime is how long a guest should stand still over a reboot, on average: as lately, else a guess.
func (j Job) GuestDowntime() float64 {
	sum, count := 0.0, 0.0
	for _, m := range slices.Backward(j.Costs.guests) {
		if m.remedy == RebootHost && count < 4*costMemory {
			sum, count = sum+m.downtime, count+1
		}
	}
	if count > 0 {
		return sum / count
	}
	usual := (&chooser{Job: j}).allowed(configs.Guest{})[0]
	return j.Costs.guess(store.Guest{Fate: usual, Memory: guessedMemory}, RebootHost)
}

// GuestCosts prices a guest's renewal, and the fates that it may have over a reboot.
func (j Job) GuestCosts(guest store.Guest) scheduler.GuestCosts {
	rule := j.Config.RuleFor(guest.Name)
	return j.price(guest, openToChoice((&chooser{Job: j}).allowed(rule), rule))
}

func (j Job) price(guest store.Guest, fates []store.Fate) scheduler.GuestCosts {
	if guest.Memory == 0 {
		guest.Memory = guessedMemory
	}
	downtime := func(fate store.Fate, remedy Remedy) float64 {
		guest.Fate = fate
		if remedy == RebootHost && !slices.Contains(fates, fate) {
			return 0
		}
		return j.Costs.Downtime(guest, remedy)
	}
	_, inside := j.Aging.Inside[guest.Name]
	renewal := store.Save
	if inside {
		renewal = store.Cold
	}
	return scheduler.GuestCosts{
		Migrate: downtime(store.Migrate, RebootHost), Save: downtime(store.Save, RebootHost), Cold: downtime(store.Cold, RebootHost),
		Reboot: j.Costs.Reboot(), HostInterval: j.Aging.HostInterval, AgesInside: inside, Renewal: scheduler.ServiceCosts(downtime(renewal, RenewGuest)),
	}
}

// openToChoice leaves a shutdown as the last resort, unless the rule also lets the agent reboot the guest.
func openToChoice(fates []store.Fate, rule configs.Guest) []store.Fate {
	if last := len(fates) - 1; last > 0 && fates[last] == store.Cold && rule.Renew != configs.RenewReboot {
		return fates[:last]
	}
	return fates
}

// cheapestFirst moves a harsher fate ahead of a gentler one that has cost this guest far more, and says why.
// A guess never rules a gentler fate out.
func (c *chooser) cheapestFirst(ctx context.Context, guest store.Guest, rule configs.Guest) (fates []store.Fate, why map[store.Fate]string) {
	fates = c.allowed(rule)
	open := openToChoice(fates, rule)
	if c.Only != "" || len(open) < 2 {
		return fates, nil
	}
	costs := c.price(guest, open)
	advice, err := scheduler.SolveGuest(ctx, c.Aging.Inside[guest.Name], costs, scheduler.Policy{Name: scheduler.Forecast})
	if err != nil {
		return fates, nil
	}
	loss := map[store.Fate]float64{}
	for _, fate := range advice.Fates {
		loss[store.Fate(fate.Name)] = fate.Unavailability
	}
	why = map[store.Fate]string{}
	for i := 1; i < len(open); i++ {
		for at := i; at > 0 && loss[open[at]] < worthHarsher*loss[open[at-1]]; at-- {
			harsher := open[at]
			guest.Fate = open[at-1]
			if costs.AgesInside && harsher == store.Cold {
				why[harsher] = "it ages inside, and a fresh boot saves more downtime than it costs"
			} else if c.Costs.hasMeasured(guest) {
				why[harsher] = fmt.Sprintf("it has stood still for %s under the fate %s", units.Seconds.Amount(c.Costs.Downtime(guest, RebootHost)), guest.Fate)
			} else {
				break
			}
			open[at-1], open[at] = harsher, guest.Fate
		}
	}
	return fates, why
}

func (c Costs) hasMeasured(guest store.Guest) bool {
	return slices.ContainsFunc(c.guests, func(m measured) bool { return m.uuid == guest.UUID && m.remedy == RebootHost && m.fate == guest.Fate })
}

// PeersTakeAll says that a plan migrates every guest that no rule keeps here.
func (j Job) PeersTakeAll(plan Plan) bool {
	staysForWantOfRoom := func(g store.Guest) bool {
		ruled := store.Fate(j.Config.RuleFor(g.Name).Fate)
		return g.Fate != store.Migrate && g.Fate != store.Drain && g.Fate != ruled
	}
	unknown := func(r scheduler.Reason) bool { return reason.Is(r, reason.Libvirt) }
	return !slices.ContainsFunc(plan.Guests, staysForWantOfRoom) && !slices.ContainsFunc(plan.Obstacles, unknown)
}
