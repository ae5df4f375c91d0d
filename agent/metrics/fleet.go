package metrics

import "rejuvd/agent/api"

var (
	fleetReachable = describe("fleet_reachable", "1 while this host is in touch with etcd.", "group")
	fleetHoldsSlot = describe("fleet_holds_slot", "1 while this host holds a slot.", "group")
	fleetSlotSince = describe("fleet_slot_taken_timestamp_seconds", "When each slot that is held was taken.", "group", "holder", "purpose")
	fleetHosts     = describe("fleet_hosts", "The group's hosts in each state.", "group", "state")
	fleetSpare     = describe("fleet_spare_bytes", "Room for more guests on the hosts that are awake.", "group")
	fleetReserve   = describe("fleet_reserve_bytes", "The room that the group keeps free.", "group")
)

func (out output) fleet(f *api.FleetStanding) {
	if f == nil {
		return
	}
	out.gauge(fleetHoldsSlot, oneIf(f.HoldsSlot), f.Group)
	for _, slot := range f.Slots {
		out.gauge(fleetSlotSince, float64(slot.Since.Unix()), f.Group, slot.Holder, slot.Purpose)
	}
	if f.Reachable == nil {
		return
	}
	out.gauge(fleetReachable, oneIf(*f.Reachable), f.Group)
	if !*f.Reachable {
		return
	}
	out.gauge(fleetSpare, f.SpareBytes, f.Group)
	out.gauge(fleetReserve, f.ReserveBytes, f.Group)
	for state, count := range f.HostsByState {
		out.gauge(fleetHosts, float64(count), f.Group, state)
	}
}
