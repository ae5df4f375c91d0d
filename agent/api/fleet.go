package api

import (
	"context"
	"net/http"
	"time"
)

// FleetStanding is a host's own place in its fleet.
type FleetStanding struct {
	// Coordinator is "etcd" or "fleetlock".
	Coordinator string `json:"coordinator"`
	Group       string `json:"group"`
	Name        string `json:"name"`
	// Reachable is null for FleetLock, which is asked only for a slot.
	Reachable *bool `json:"reachable"`
	HoldsSlot bool  `json:"holds_slot"`
	// The rest is known only from etcd. HostsByState counts the hosts by FleetHost.State.
	MaxDown      int            `json:"max_down,omitempty"`
	HostsByState map[string]int `json:"hosts_by_state,omitempty"`
	// SpareBytes is the group's free room. ReserveBytes is what it should not fall below.
	SpareBytes   float64     `json:"spare_bytes"`
	ReserveBytes float64     `json:"reserve_bytes"`
	Slots        []FleetSlot `json:"slots"`
	// Moves are what consolidation calls for now, and Reasons say why it calls for no more.
	Moves   []FleetMove `json:"moves"`
	Reasons []Reason    `json:"reasons"`
}

// Fleet is the answer to GET /v1/fleet.
type Fleet struct {
	FleetStanding
	Hosts []FleetHost `json:"hosts"`
}

// FleetHost is one host of the group.
type FleetHost struct {
	Name string `json:"name"`
	// State is "awake", "rejuvenating", "emptying", "asleep", "waking", "unwoken" or "lost".
	State string `json:"state"`
	// Heard is true while its agent is in touch with etcd. Otherwise its figures are the last that it published.
	Heard  bool   `json:"heard"`
	URI    string `json:"uri,omitempty"`
	Guests int    `json:"guests"`
	// RoomBytes is what nobody has reserved.
	RoomBytes float64   `json:"room_bytes"`
	UsedBytes float64   `json:"used_bytes"`
	BootedAt  time.Time `json:"booted_at"`
	// Age is 0 after a boot, and 1 when rejuvenation is due.
	Age  float64 `json:"age"`
	Note string  `json:"note,omitempty"`
}

// FleetSlot is one host's permission to be down.
type FleetSlot struct {
	Holder string `json:"holder"`
	// Purpose is "reboot" or "power-down".
	Purpose       string    `json:"purpose"`
	Since         time.Time `json:"since"`
	ReservedBytes float64   `json:"reserved_bytes"`
}

// FleetMove is a step of consolidation.
type FleetMove struct {
	Host string `json:"host"`
	// Action is "rejuvenate", "power_down", "stay" or "wake".
	Action string `json:"action"`
	Reason Reason `json:"reason"`
}

// FleetRequest is the body of POST /v1/fleet/unlock, wake and forget.
type FleetRequest struct {
	Host string `json:"host"`
}

// FleetChange is the answer to a FleetRequest.
type FleetChange struct {
	Host    string `json:"host"`
	Message string `json:"message"`
}

// FleetVerb is what a FleetRequest asks for.
type FleetVerb string

// The verbs, each with its route.
const (
	Unlock FleetVerb = "unlock"
	Wake   FleetVerb = "wake"
	Forget FleetVerb = "forget"
)

// FleetBackend is the daemon's way to its fleet.
type FleetBackend interface {
	Fleet(context.Context) (Fleet, error)
	ChangeFleet(context.Context, FleetVerb, FleetRequest) (FleetChange, error)
}

func fleetChanges(backend FleetBackend) (routes []route) {
	for _, verb := range []FleetVerb{Unlock, Wake, Forget} {
		change := func(ctx context.Context, request FleetRequest) (FleetChange, error) {
			return backend.ChangeFleet(ctx, verb, request)
		}
		routes = append(routes, route{act, "/v1/fleet/" + string(verb), accepting(`{"host": "hv2"}`, change, nil)})
	}
	return routes
}

// Fleet says how the group stands.
func (c *Client) Fleet(ctx context.Context) (Fleet, error) {
	return call[Fleet](ctx, c, http.MethodGet, "/v1/fleet", nil)
}

// ChangeFleet frees a host's slot, wakes it, or removes it from the group.
func (c *Client) ChangeFleet(ctx context.Context, verb FleetVerb, host string) (FleetChange, error) {
	return post[FleetChange](ctx, c, "/v1/fleet/"+string(verb), FleetRequest{Host: host})
}
