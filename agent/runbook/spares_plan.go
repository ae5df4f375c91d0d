package runbook

import (
	"cmp"
	"context"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// PartsOf gives a service's parts the roles that its last switch-over left, if it had one.
func PartsOf(service configs.Spares, last *store.SwitchOver) []store.Part {
	parts := make([]store.Part, len(service.Part))
	for i, p := range service.Part {
		roles := store.Roles{Primary: p.Primary, Hot: p.Hot, Cold: p.Cold}
		parts[i] = store.Part{Name: p.Name, Check: p.Check, Switch: p.Switch, Configured: roles, Roles: roles}
		if last == nil {
			continue
		}
		if at := slices.IndexFunc(last.Parts, func(known store.Part) bool { return known.Name == p.Name }); at >= 0 {
			parts[i].Roles = carryOver(last.Parts[at], roles)
		}
	}
	return parts
}

// carryOver lets cold spares come and go. Any other change to the config's roles is the operator's word on them.
func carryOver(known store.Part, configured store.Roles) store.Roles {
	live, listed := known.Roles.Live(), slices.Concat(configured.Live(), configured.Cold)
	unlisted := func(guest string) bool { return !slices.Contains(listed, guest) }
	if !slices.Equal(known.Configured.Live(), configured.Live()) || slices.ContainsFunc(live, unlisted) {
		return configured
	}
	roles := known.Roles
	roles.Cold = slices.DeleteFunc(slices.Clone(roles.Cold), unlisted)
	for _, guest := range listed {
		if !slices.Contains(live, guest) && !slices.Contains(roles.Cold, guest) {
			roles.Cold = append(roles.Cold, guest)
		}
	}
	return roles
}

// swapped gives a guest's role to a cold spare, and makes the guest the last of those.
func swapped(roles store.Roles, old, spare string) store.Roles {
	live := roles.Live()
	live[slices.Index(live, old)] = spare
	return store.Roles{Primary: live[0], Hot: live[1:], Cold: append(without(roles.Cold, spare), old)}
}

func without(guests []string, guest string) []string {
	return slices.DeleteFunc(slices.Clone(guests), func(other string) bool { return other == guest })
}

// SwitchJob is the switch-over of some parts of one service.
type SwitchJob struct {
	World   World
	Config  configs.Config
	Service configs.Spares
	// Parts are from PartsOf, and Renew names those to switch over.
	Parts []store.Part
	Renew []string
}

// Preflight plans the swaps and tries every gate. It changes nothing.
func (j SwitchJob) Preflight(ctx context.Context) (*store.SwitchOver, []scheduler.Reason) {
	book := &store.SwitchOver{
		Service: j.Service.Name, URI: j.Config.Libvirt.URI, Parts: slices.Clone(j.Parts), Overlap: j.Service.Overlap.Duration,
		CheckTimeout: j.Config.SwitchOver.CheckTimeout.Duration, CommandTimeout: j.Config.SwitchOver.CommandTimeout.Duration,
	}
	job := Job{World: j.World, Config: j.Config}
	plan := Plan{Obstacles: job.Blockers(ctx)}
	here, err := job.connect(book.URI)
	if err != nil {
		plan.block(reason.Libvirt, "%v", err)
		return book, plan.Obstacles
	}
	defer here.Close()
	for _, part := range j.Parts {
		if !slices.Contains(j.Renew, part.Name) {
			continue
		}
		guests, err := surveyPart(ctx, here, part)
		free := 0.0
		if err == nil {
			free, err = here.FreeMemory(ctx)
		}
		if err != nil {
			plan.block(reason.Libvirt, "cannot ask about the guests of %s: %v", part.Name, err)
			break
		}
		j.checkPart(&plan, part, guests)
		book.Swaps = append(book.Swaps, j.planSwaps(&plan, part, guests, free)...)
	}
	return book, plan.Obstacles
}

type surveyed struct {
	libvirt.Domain
	inventory inventory.Guest
}

func surveyPart(ctx context.Context, here host, part store.Part) (guests map[string]surveyed, err error) {
	guests = map[string]surveyed{}
	for _, name := range slices.Concat(part.Roles.Live(), part.Roles.Cold) {
		var guest surveyed
		if guest.Domain, err = here.Named(ctx, name); err == nil && guest.State != libvirt.Undefined {
			guest.inventory, err = here.Inventory(ctx, guest.UUID, inventory.Live)
		}
		if err != nil {
			return nil, err
		}
		guests[name] = guest
	}
	return guests, nil
}

func (j SwitchJob) checkPart(plan *Plan, part store.Part, guests map[string]surveyed) {
	for _, argv := range [][]string{part.Check, part.Switch} {
		if err := j.World.Runnable(argv); err != nil {
			plan.block(reason.Command, "%v", err)
		}
	}
	writers := map[string]string{}
	for _, name := range slices.Concat(part.Roles.Live(), part.Roles.Cold) {
		if why := j.unfit(name, guests[name], slices.Contains(part.Roles.Cold, name)); why != "" {
			plan.block(reason.Guest, "guest %q %s", name, why)
		}
		for _, disk := range guests[name].inventory.Disks {
			if !disk.Exclusive() {
				continue
			}
			path := cmp.Or(disk.Chain[0].Path, disk.Chain[0].String())
			if other, taken := writers[path]; taken {
				plan.block(reason.Disk, "guests %q and %q would both write to %s; give each a disk of its own", other, name, path)
			}
			writers[path] = name
		}
	}
}

func (j SwitchJob) unfit(name string, guest surveyed, cold bool) string {
	switch {
	case guest.State == libvirt.Undefined:
		return "is not defined on this host; define it, or take it out of [[spares.part]]"
	case j.Config.RuleFor(name).Fate == configs.Never:
		return "is never to be touched, by its rule"
	case guest.inventory.Manager != "":
		return "belongs to " + guest.inventory.Manager + ", and is not started or stopped behind its back"
	case !guest.Persistent:
		return "is transient, and would be gone once it stops; define it"
	case guest.Busy:
		return "is starting, or has a job of libvirt's under way; wait for that to end"
	case cold && guest.Active():
		return "is a cold spare, but runs; make sure that it has no traffic and shut it down, or correct the roles in [[spares.part]]"
	case guest.Active() && guest.State != libvirt.Running:
		return "is paused, has crashed or is shutting down; resume it or stop it first"
	case guest.Saved:
		return "has a saved image, so its next start would not be a fresh one; start it, or remove the image"
	}
	return ""
}

// planSwaps renews the primary and then each hot spare, so that one cold spare, and room for one more guest, are enough.
func (j SwitchJob) planSwaps(plan *Plan, part store.Part, guests map[string]surveyed, free float64) (swaps []store.Swap) {
	roles, live := part.Roles, part.Roles.Live()
	serving := slices.IndexFunc(live, func(name string) bool { return guests[name].Active() })
	if serving < 0 {
		plan.block(reason.Down, "neither the primary nor a hot spare of %s runs; start %q first", part.Name, roles.Primary)
		return nil
	}
	member := func(name string) store.Member {
		return store.Member{Name: name, UUID: guests[name].UUID, ForceOff: j.Config.RuleFor(name).ForceOff}
	}
	room := UsableShare * free
	for i, old := range live {
		spare := roles.Cold[0]
		swap := store.Swap{Part: part.Name, Old: member(old), New: member(spare), Step: store.SwapWaiting, Autostart: guests[old].Autostart}
		if i == 0 {
			swap.Primary, swap.Serving = true, member(live[serving])
		}
		if needed := guests[spare].inventory.Memory.Bytes; needed > room {
			plan.block(reason.Memory, "guest %q needs %s, and the host can spare %s", spare, units.Bytes.Amount(needed), units.Bytes.Amount(room))
			return nil
		}
		room -= guests[spare].inventory.Memory.Bytes
		if guests[old].Active() {
			room += guests[old].inventory.Memory.Bytes
		}
		swaps, roles = append(swaps, swap), swapped(roles, old, spare)
	}
	return swaps
}
