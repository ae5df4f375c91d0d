package fleet

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"rejuvd/internal/units"
)

// The folders under a group's prefix, each with a key for each host.
const (
	hostsFolder = "hosts/"
	heardFolder = "heard/"
	slotsFolder = "slots/"
	callsFolder = "calls/"
	// turnKey is written by every change that rests on a view, so that two cannot rest on the same one.
	turnKey = "turn"
)

// View is a group at one moment. Its maps are by host name.
type View struct {
	Hosts map[string]Host
	Slots map[string]Slot
	Calls map[string]Call

	heard map[string]bool
	turn  int64
}

func newView() View {
	return View{Hosts: map[string]Host{}, Slots: map[string]Slot{}, Calls: map[string]Call{}, heard: map[string]bool{}}
}

func (v View) clone() View {
	return View{maps.Clone(v.Hosts), maps.Clone(v.Slots), maps.Clone(v.Calls), maps.Clone(v.heard), v.turn}
}

// put takes in a key. A record that cannot be read permits nothing: its slot is held, and its host has no state.
func (v *View) put(key string, value []byte, revision int64) {
	switch folder, name := splitKey(key); folder {
	case hostsFolder:
		host := decode[Host](value)
		host.Name, host.Heard = name, v.heard[name]
		v.Hosts[name] = host
	case heardFolder:
		v.setHeard(name, true)
	case slotsFolder:
		slot := decode[Slot](value)
		slot.Holder = name
		v.Slots[name] = slot
	case callsFolder:
		call := decode[Call](value)
		call.Host = name
		v.Calls[name] = call
	default:
		if key == turnKey {
			v.turn = revision
		}
	}
}

func (v *View) remove(key string) {
	switch folder, name := splitKey(key); folder {
	case hostsFolder:
		delete(v.Hosts, name)
	case heardFolder:
		v.setHeard(name, false)
	case slotsFolder:
		delete(v.Slots, name)
	case callsFolder:
		delete(v.Calls, name)
	}
}

func (v *View) setHeard(name string, heard bool) {
	v.heard[name] = heard
	if host, known := v.Hosts[name]; known {
		host.Heard = heard
		v.Hosts[name] = host
	}
}

func splitKey(key string) (folder, name string) {
	at := strings.IndexByte(key, '/') + 1
	return key[:at], key[at:]
}

// Unavailable says why a host cannot take guests now, or returns "".
func (v View) Unavailable(name string) string {
	host, known := v.Hosts[name]
	_, down := v.Slots[name]
	switch {
	case !known:
		return "has left the group"
	case down:
		return "holds a slot"
	case host.State == Asleep || host.State == Off:
		return "is " + string(host.State)
	case !host.Heard || host.State != Up:
		return "is not heard from"
	case !host.Measured:
		return "cannot tell how much room it has"
	case host.Closed:
		return "is on hold"
	}
	return ""
}

// Room is what a host can still take, after the reservations for guests that have yet to arrive.
func (v View) Room(name string) float64 {
	host := v.Hosts[name]
	room := host.Room
	for _, slot := range v.Slots {
		for _, r := range slot.Reserved {
			if r.On == name && !slices.Contains(host.Arrived, r.Guest) {
				room -= r.Bytes
			}
		}
	}
	return max(room, 0)
}

// RelyingOn names a holder, other than except, that has reserved room on a host or an outside peer.
func (v View) RelyingOn(name, except string) string {
	for _, holder := range slices.Sorted(maps.Keys(v.Slots)) {
		if holder != except && slices.ContainsFunc(v.Slots[holder].Reserved, func(r Reservation) bool { return r.On == name }) {
			return holder
		}
	}
	return ""
}

// Admits returns a [Refusal] unless the slot could be taken, or widened, in this view.
func (v View) Admits(slot Slot) error {
	held, holds := v.Slots[slot.Holder]
	if holds && held.Owner != slot.Owner {
		return Refusal(fmt.Sprintf("the slot of %s was taken by another host of that name, or before its state folder was lost; "+
			"give each host its own fleet.name, or run `rejuvd fleet unlock %[1]s`", slot.Holder))
	}
	if !holds {
		if err := v.hasFreeSlot(slot); err != nil {
			return err
		}
	}
	wanted := map[string]float64{}
	for _, r := range slot.Reserved {
		if slices.Contains(held.Reserved, r) {
			continue
		}
		wanted[r.On] += r.Bytes
		if r.Outside {
			if other := v.RelyingOn(r.On, slot.Holder); other != "" {
				return Refusal(fmt.Sprintf("%s has reserved %s", other, r.On))
			}
		} else if why := v.Unavailable(r.On); why != "" {
			return Refusal(fmt.Sprintf("%s, which was to take a guest, %s", r.On, why))
		} else if room := v.Room(r.On); wanted[r.On] > room {
			return Refusal(fmt.Sprintf("%s has %s left to reserve, not %s", r.On, units.Bytes.Amount(room), units.Bytes.Amount(wanted[r.On])))
		}
	}
	return nil
}

func (v View) hasFreeSlot(slot Slot) error {
	limit := slot.MaxDown
	for _, other := range v.Slots {
		limit = min(limit, max(other.MaxDown, 1))
	}
	if len(v.Slots) >= limit {
		return Refusal(fmt.Sprintf("no slot is free: max_down is %d, and the group waits for %s",
			limit, strings.Join(slices.Sorted(maps.Keys(v.Slots)), ", ")))
	}
	if other := v.RelyingOn(slot.Holder, slot.Holder); other != "" {
		return Refusal(other + " has reserved room here for its guests")
	}
	return nil
}
