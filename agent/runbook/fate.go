package runbook

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/inventory"
	"rejuvd/internal/qemu"
	"rejuvd/internal/units"
	"rejuvd/libvirt"
)

// UsableShare of free memory or disk is promised to guests. The rest is for QEMU's own, and for growth.
const UsableShare = 0.9

var gentlestFirst = []store.Fate{store.Migrate, store.Save, store.Cold}

// chooser hands out fates, and with them the room on the peers and on the disk.
type chooser struct {
	Job
	here   host
	offers []Offer
	// roomIsPromised is set for a second look at a guest that has its place on a peer.
	roomIsPromised bool
	// peers, processes and imageRoom are found out when a guest first needs them.
	peers     []*peer
	processes []qemu.Process
	imageRoom *float64
	// imagesWanted is the room that was asked for, granted or not.
	imagesWanted float64
}

// choose gives a guest the gentlest fate that it allows, or says in Why what to do about having none.
func (c *chooser) choose(ctx context.Context, guest *store.Guest, domain libvirt.Domain, rule configs.Guest) {
	live, err := c.here.Inventory(ctx, guest.UUID, inventory.Live)
	noteInventory(guest, live)
	drains := c.Only == "" && len(c.Config.Hooks.Drain) > 0
	switch {
	case rule.Fate == configs.Never:
		guest.Why = `is never to be touched, by its rule; stop or move it yourself first`
	case err != nil:
		guest.Why = uninspectable(err).Error()
	case drains && (live.Manager != "" || c.Asked == "" && cmp.Or(rule.Fate, configs.Auto) == configs.Auto):
		guest.Fate, guest.Why = store.Drain, "hooks.drain has its manager move it"
	case live.Manager != "":
		guest.Why = "belongs to " + live.Manager + ", and is not moved behind its back; for a reboot, set hooks.drain"
	case c.PowerDown && !c.mayMigrate(guest.Name):
		guest.Why = "is not to be migrated, by the config"
	case domain.Busy:
		guest.Why = "is starting, or has a migration, save or block job under way; wait for that to end"
	case domain.State == libvirt.Unsteady:
		guest.Why = "has crashed, sleeps or is shutting down; wake it or stop it first"
	default:
		c.firstThatFits(ctx, guest, live, rule)
	}
}

func noteInventory(guest *store.Guest, live inventory.Guest) {
	guest.Memory, guest.GuestAgent, guest.Disks = live.Memory.Bytes, live.GuestAgent, live.DiskFiles()
	guest.Drives, guest.FixedPort = drivesOf(live), live.FixedPort
}

func (c *chooser) firstThatFits(ctx context.Context, guest *store.Guest, live inventory.Guest, rule configs.Guest) {
	fates, cheaper := c.cheapestFirst(ctx, *guest, rule)
	var causes, fixes []string
	var last refusal
	for i, fate := range fates {
		err := c.reserve(ctx, guest, live, fate, rule)
		if err == nil {
			if guest.Fate, guest.Why = fate, cheaper[fate]; len(causes) > 0 && guest.Why == "" {
				guest.Why = joinText("it "+strings.Join(causes, ", and "), strings.Join(fixes, ", or "))
			}
			rest := fates[i+1:]
			if fate == store.Migrate {
				if at := slices.IndexFunc(rest, func(f store.Fate) bool { return c.unfit(ctx, live, f, rule) == nil }); at >= 0 {
					guest.Fallback = rest[at]
				}
			}
			return
		}
		if !errors.As(err, &last) { // a harsher fate is no answer to a question that failed
			guest.Why = err.Error()
			return
		}
		causes, fixes = addOnce(causes, last.cause), addOnce(fixes, last.fix)
	}
	switch {
	case c.PowerDown || last.anyFate:
	case !slices.Contains(fates, store.Save) && c.unfit(ctx, live, store.Save, rule) == nil:
		fixes = append(fixes, "allow a save with --guests save, or move it yourself first")
	default:
		fixes = append(fixes, "allow a shutdown with --guests cold or allow_cold in its rule, or stop it yourself first")
	}
	guest.Why = joinText(strings.Join(causes, ", and "), strings.Join(fixes, ", or "))
}

// reserve makes sure that a guest can go and come back under a fate, and sets its room aside.
func (c *chooser) reserve(ctx context.Context, guest *store.Guest, live inventory.Guest, fate store.Fate, rule configs.Guest) error {
	switch err := c.unfit(ctx, live, fate, rule); {
	case err != nil:
		return err
	case fate == store.Migrate:
		return c.reservePeer(ctx, guest, live, rule)
	case fate == store.Save && !c.roomIsPromised:
		return c.reserveDisk(ctx, live.Memory.Bytes)
	}
	return nil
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

func (c *chooser) reserveDisk(ctx context.Context, bytes float64) error {
	c.imagesWanted += bytes
	if c.imageRoom == nil {
		room, err := c.here.ImageRoom(ctx)
		if err != nil {
			return refuse("", "cannot be saved: there is no telling how much room is left for its image: %v", err)
		}
		c.imageRoom = new(UsableShare * room)
	}
	if bytes > *c.imageRoom {
		return noRoomForImage(bytes, *c.imageRoom)
	}
	*c.imageRoom -= bytes
	return nil
}

func noRoomForImage(bytes, room float64) error {
	return refuse("", "cannot be saved: its image may take %s, and the disk for saved images has %s to spare",
		units.Bytes.Amount(bytes), units.Bytes.Amount(max(room, 0)))
}
