package main

import (
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

func TestFleetStatusShowsTheHolderAndItsAge(t *testing.T) {
	const gib = 1 << 30
	now := time.Date(2030, 1, 5, 12, 0, 0, 0, time.UTC)
	group := api.Fleet{
		FleetStanding: api.FleetStanding{
			Group: "rack1", Reachable: new(true), MaxDown: 2, SpareBytes: 12 * gib, ReserveBytes: 16 * gib,
			Slots: []api.FleetSlot{{Holder: "hv1", Purpose: "reboot", Since: now.Add(-5 * time.Hour), ReservedBytes: 8 * gib}},
			Moves: []api.FleetMove{{Host: "hv3", Action: "wake", Reason: api.Reason{Text: "room is short"}}},
		},
		Hosts: []api.FleetHost{
			{Name: "hv1", State: "rejuvenating", Age: 1, Note: "is not heard from"},
			{Name: "hv2\x1b[2J", State: "awake", Heard: true, Guests: 7, UsedBytes: 52 * gib, RoomBytes: 12 * gib, BootedAt: now.AddDate(0, 0, -9), Age: 0.3},
		},
	}
	var out strings.Builder
	if err := writeFleet(&out, group, now); err != nil {
		t.Fatal(err)
	}
	const want = `Group rack1, on etcd: 1 of 2 slots held; 12 GiB free, reserve 16 GiB.
hv1 has held a slot for 5 hours, for a reboot, with 8 GiB reserved on peers.

HOST     STATE         GUESTS  USED    ROOM    UP      AGE   NOTE
hv1      rejuvenating  0       0 B     0 B     -       100%  is not heard from
hv2?[2J  awake         7       52 GiB  12 GiB  9 days  30%

Next, hv3 (wake): room is short.
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}
