package libvirt

import (
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Guest is a running guest.
type Guest struct {
	Name string
	// UUID is in lower case, with dashes.
	UUID string
	// ID changes at each start.
	ID      int
	Balloon Balloon
	// Arriving means that its QEMU is being set up, or is still taking the guest in from another host.
	Arriving bool
}

// Balloon is a guest's own account of its memory. It is zero if there is none.
type Balloon struct {
	// Size is the RAM that the balloon leaves to the guest, in bytes.
	Size float64
	// Usable is how much of it the guest could still use without swapping.
	Usable float64
	// Updated is when the guest last reported, by its host's clock.
	Updated time.Time
}

// guestFrom accepts a record with any of its fields missing.
func guestFrom(record golibvirt.DomainStatsRecord) (guest Guest, running bool) {
	guest = Guest{Name: record.Dom.Name, ID: int(record.Dom.ID), UUID: formatUUID(record.Dom.UUID)}
	running = guest.ID >= 0
	var size, usable, updated uint64
	var state, reason int32
	hasUsable := false
	for _, param := range record.Params {
		number, isNumber := param.Value.I.(uint64)
		switch param.Field {
		case golibvirt.DomainStatsStateState:
			state, _ = param.Value.I.(int32)
		case golibvirt.DomainStatsStateReason:
			reason, _ = param.Value.I.(int32)
		case golibvirt.DomainStatsBalloonCurrent:
			size = number
		case golibvirt.DomainStatsBalloonUsable:
			usable, hasUsable = number, isNumber
		case golibvirt.DomainStatsBalloonLastUpdate:
			updated = number
		}
	}
	if size > 0 && hasUsable && updated > 0 {
		guest.Balloon = Balloon{Size: float64(size) * 1024, Usable: float64(usable) * 1024, Updated: time.Unix(int64(updated), 0)}
	}
	guest.Arriving = state == int32(golibvirt.DomainPaused) && reason == int32(golibvirt.DomainPausedStartingUp)
	return guest, running && state != int32(golibvirt.DomainShutoff)
}
