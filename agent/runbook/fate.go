package runbook

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// UsableShare of free memory or disk is promised to guests. The rest is for QEMU's own, and for growth.
const UsableShare = 0.9

var gentlestFirst = []store.Fate{store.Migrate, store.Save, store.Cold}

// chooser hands out fates, and with them the room on the peers and on the disk.
type chooser struct {
	Job
	here   Hypervisor
	offers []Offer
	// peers and imageRoom are found out when a guest first needs them.
	peers     []*peer
	imageRoom *float64
	// imagesWanted is the room that was asked for, granted or not.
	imagesWanted float64
}

// choose gives a guest the gentlest fate that it allows, or says in Why what to do about having none.
func (c *chooser) choose(ctx context.Context, guest *store.Guest, domain libvirt.Domain, rule configs.Guest) {
	needs, err := c.here.Inspect(ctx, guest.UUID)
	guest.Memory, guest.GuestAgent = needs.Memory, needs.GuestAgent
	for _, disk := range needs.Disks {
		if !disk.Shareable { // others write to a shareable disk by design
			guest.Disks = append(guest.Disks, disk.Path)
		}
	}
	drains := c.Only == "" && len(c.Config.Hooks.Drain) > 0
	switch {
	case rule.Fate == configs.Never:
		guest.Why = `is never to be touched, by its rule; stop or move it yourself first`
	case err != nil:
		guest.Why = "cannot be inspected: " + err.Error()
	case drains && (needs.Manager != "" || c.Asked == "" && cmp.Or(rule.Fate, configs.Auto) == configs.Auto):
		guest.Fate, guest.Why = store.Drain, "hooks.drain has its manager move it"
	case needs.Manager != "":
		guest.Why = "belongs to " + needs.Manager + ", and is not moved behind its back; for a reboot, set hooks.drain"
	case c.PowerDown && !c.mayMigrate(guest.Name):
		guest.Why = "is not to be migrated, by the config"
	case domain.Busy:
		guest.Why = "is starting, or has a migration, save or block job under way; wait for that to end"
	case domain.State == libvirt.Unsteady:
		guest.Why = "has crashed, sleeps or is shutting down; wake it or stop it first"
	default:
		c.firstThatFits(ctx, guest, needs, rule)
	}
}

func (c *chooser) firstThatFits(ctx context.Context, guest *store.Guest, needs libvirt.Needs, rule configs.Guest) {
	fates, cheaper := c.cheapestFirst(ctx, *guest, rule)
	var refusals []string
	for i, fate := range fates {
		refusal := ""
		switch {
		case fate == store.Cold:
		case needs.Pinned != "":
			refusal = "has " + needs.Pinned + ", so it can be neither migrated nor saved"
		case fate == store.Save:
			refusal = c.reserveDisk(ctx, needs.Memory)
		default:
			if refusal = c.reservePeer(ctx, guest, needs, rule, len(fates) > 1 || c.PowerDown); refusal != "" {
				refusal = "cannot migrate: " + refusal
			}
		}
		if refusal == "" {
			if guest.Fate, guest.Why = fate, cheaper[fate]; len(refusals) > 0 && guest.Why == "" {
				guest.Why = "it " + strings.Join(refusals, ", and ")
			}
			if fate == store.Migrate && i+1 < len(fates) {
				guest.Fallback = fates[i+1]
			}
			return
		}
		if !slices.Contains(refusals, refusal) {
			refusals = append(refusals, refusal)
		}
	}
	if c.PowerDown {
		guest.Why = strings.Join(refusals, ", and ")
		return
	}
	advice := "; allow a shutdown with --guests cold or allow_cold in its rule, or stop it yourself first"
	if !slices.Contains(fates, store.Save) && needs.Pinned == "" {
		advice = "; allow a save with --guests save, or move it yourself first"
	}
	guest.Why = strings.Join(refusals, ", and ") + advice
}

// allowed lists a guest's fates, gentlest first. A named fate stands alone, unless the rule allows a shutdown too.
func (c *chooser) allowed(rule configs.Guest) []store.Fate {
	if c.Only != "" {
		if c.Asked == "" && rule.Renew == configs.RenewReboot {
			return []store.Fate{store.Save, store.Cold}
		}
		return []store.Fate{cmp.Or(c.Asked, store.Save)}
	}
	ruled := store.Fate(rule.Fate)
	if c.Asked != "" {
		if rank := slices.Index(gentlestFirst, ruled); rank >= 0 && rank < slices.Index(gentlestFirst, c.Asked) {
			return []store.Fate{ruled}
		}
		return []store.Fate{c.Asked}
	}
	fates := []store.Fate{cmp.Or(ruled, store.Fate(c.Config.Rejuvenation.Guests))}
	if fates[0] == configs.Auto && len(c.offers) > 0 {
		fates = []store.Fate{store.Migrate, store.Save}
	} else if fates[0] == configs.Auto {
		fates = []store.Fate{store.Save}
	}
	if rule.AllowCold && fates[0] != store.Cold {
		fates = append(fates, store.Cold)
	}
	return fates
}

func (c *chooser) reserveDisk(ctx context.Context, bytes float64) (refusal string) {
	c.imagesWanted += bytes
	if c.imageRoom == nil {
		room, err := c.here.ImageRoom(ctx)
		if err != nil {
			return "cannot be saved: there is no telling how much room is left for its image: " + err.Error()
		}
		c.imageRoom = new(UsableShare * room)
	}
	if bytes > *c.imageRoom {
		return fmt.Sprintf("cannot be saved: its image may take %s, and the disk for saved images has %s to spare",
			units.Bytes.Amount(bytes), units.Bytes.Amount(*c.imageRoom))
	}
	*c.imageRoom -= bytes
	return ""
}
