package runbook

import (
	"context"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/internal/reason"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

// Checkup is what a reboot's preflight finds, with the grounds on which it hands out the fates.
type Checkup struct {
	Peers []PeerCheckup
	// Blind is why the guests cannot be listed. The rest is then empty.
	Blind  error
	Guests []store.Guest
	// Passing holds the UUIDs of the guests that are in the middle of something, which rules out any fate for now.
	Passing []string
	// TooLarge holds the UUIDs of the guests that may not make it in any window.
	TooLarge []string
	// Unmanaged names what blocks a reboot and is no running guest: a QEMU that libvirt does not know, or a guest that the boot would start twice.
	Unmanaged []scheduler.Reason
	// ImagesWanted is the room that saved images would take, also if every migration fell back on a save.
	ImagesWanted float64
	// ImageRoom is what they may take. It is infinite where libvirt alone can tell, and means nothing with a RoomUnknown.
	ImageRoom   float64
	RoomUnknown error
}

// PeerCheckup is one peer, before any guest is promised room on it.
type PeerCheckup struct {
	URI, ReturnURI string
	Room           float64
	// Trouble rules it out. With ByGroup that is the group's word, and the peer was not asked.
	Trouble string
	ByGroup bool
	// GoingDown means that the trouble is a reboot or a sleep of its own.
	GoingDown bool
}

// Checkup probes every peer, needed or not, and then plans the guests. Without offers it takes the configured peers.
// It changes nothing.
func (j Job) Checkup(ctx context.Context, offers []Offer) (found Checkup) {
	if offers == nil {
		offers, _ = j.survey(ctx)
	}
	c := chooser{Job: j, offers: offers}
	defer c.close()
	c.probePeers(ctx)
	for _, p := range c.peers {
		found.Peers = append(found.Peers, PeerCheckup{p.uri, p.returnURI, p.room, p.trouble, p.offer.Trouble != "", p.trouble == goingDown})
	}
	if c.here, found.Blind = j.connect(j.Config.Libvirt.URI); found.Blind != nil {
		return found
	}
	defer c.here.Close()
	var active []libvirt.Domain
	if active, found.Unmanaged, found.Blind = j.listGuestsAndDoubles(ctx, c.here); found.Blind != nil {
		return found
	}
	for _, domain := range active {
		if domain.Busy || domain.State == libvirt.Unsteady {
			found.Passing = append(found.Passing, domain.UUID)
		}
	}
	found.Guests = c.plan(ctx, active).Guests
	found.ImagesWanted = c.imagesWanted
	for _, guest := range found.Guests {
		if guest.Fallback == store.Save {
			found.ImagesWanted += guest.Memory
		}
		if j.outlastsWindows(guest) != "" {
			found.TooLarge = append(found.TooLarge, guest.UUID)
		}
	}
	room, err := c.here.ImageRoom(ctx)
	found.ImageRoom, found.RoomUnknown = UsableShare*room, err
	return found
}

// QuietGates tries the host's own gates, but for those that need a configured command to be run or found.
func (j Job) QuietGates(ctx context.Context) []scheduler.Reason {
	j.Config.Rejuvenation.BlockerCommands = nil
	return slices.DeleteFunc(j.shutGates(ctx), func(gate scheduler.Reason) bool { return reason.Is(gate, reason.Command) })
}
