package runbook

import (
	"context"

	"rejuvd/agent/store"
	"rejuvd/scheduler"
)

// Fleet is the group that the host takes turns with. The slot is taken before the run begins.
type Fleet interface {
	// Survey lists where guests could go, and why the host could not have a slot now. It changes nothing.
	// The configured peers, if there are any, are the only ones offered.
	Survey(ctx context.Context, peers []string, powerDown bool) ([]Offer, []scheduler.Reason)
	// Members are the URIs of the other hosts, as far as they are known.
	Members(context.Context) []string
	// Confirm makes sure of the slot, and of room for each guest that migrates.
	Confirm(ctx context.Context, guests []store.Guest, powerDown bool) error
	// Retire tells the group that the host is off, and gives the slot back, unless the group needs the host.
	Retire(context.Context) error
	// PowerOff returns only if the host stays up, or the agent stops.
	PowerOff(context.Context) error
}

// Offer is a peer, as the group knows it.
type Offer struct {
	URI string
	// Room is what nobody has reserved. It is infinite where only the peer's libvirt can tell.
	Room float64
	// Trouble rules it out.
	Trouble string
	// Suits are the UUIDs of the guests for which it is the first choice.
	Suits []string
}
