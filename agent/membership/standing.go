package membership

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/fleet"
	"rejuvd/internal/units"
	"rejuvd/scheduler/placement"
)

// Standing is what the agent's loop needs to know of the group. The zero value permits nothing.
type Standing struct {
	api.FleetStanding
	// Move is this host's own part in consolidation.
	Move placement.Move
	// PeersHaveRoom means that the reserve would hold with this host's guests on its peers.
	PeersHaveRoom bool
	// Wait is why a reboot that is due should wait for room, or "".
	Wait string
	// Problem is trouble that an operator should see to.
	Problem error
}

// Standing is as of the member's last round.
func (m *Member) Standing() Standing { return *m.standing.Load() }

// ownStanding is what the host knows without a view.
func (m *Member) ownStanding() api.FleetStanding {
	standing := api.FleetStanding{
		Coordinator: "fleetlock", Group: m.config.Group, Name: m.name, Slots: []api.FleetSlot{}, Moves: []api.FleetMove{}, Reasons: []api.Reason{},
	}
	if m.etcd != nil {
		standing.Coordinator, standing.Reachable = "etcd", new(false)
		standing.MaxDown, standing.ReserveBytes = m.config.MaxDown, m.config.Reserve.Bytes
	}
	if slot := m.latestNotes().Slot; slot != nil && slot.Granted {
		standing.HoldsSlot = true
		standing.Slots = append(standing.Slots, api.FleetSlot{Holder: m.name, Purpose: string(slot.Purpose), Since: slot.Since})
	}
	return standing
}

func (m *Member) groupStanding(g group) api.FleetStanding {
	standing := m.ownStanding()
	standing.Reachable, standing.SpareBytes = new(true), max(spareOf(g.hosts), 0)
	standing.Slots, standing.HostsByState = []api.FleetSlot{}, map[string]int{}
	for _, host := range g.hosts {
		standing.HostsByState[g.stateOf(host)]++
	}
	for _, holder := range slices.Sorted(maps.Keys(g.view.Slots)) {
		slot := g.view.Slots[holder]
		standing.Slots = append(standing.Slots, api.FleetSlot{Holder: holder, Purpose: string(slot.Purpose), Since: slot.Since, ReservedBytes: reservedBy(slot)})
	}
	if !m.config.Consolidate {
		return standing
	}
	for _, move := range g.plan.Moves {
		standing.Moves = append(standing.Moves, api.FleetMove{Host: move.Host, Action: string(move.Action), Reason: api.Reason(move.Reason)})
	}
	for _, reason := range g.plan.Reasons {
		standing.Reasons = append(standing.Reasons, api.Reason(reason))
	}
	return standing
}

func (g group) stateOf(host placement.Host) string {
	if slices.Contains(g.plan.Unwoken, host.Name) {
		return "unwoken"
	}
	return string(host.State)
}

// updateStanding ends a round. The group is nil where there is no view. A fault is a problem only once it lasts.
func (m *Member) updateStanding(g *group, fault error) {
	standing, troubles := Standing{FleetStanding: m.ownStanding()}, m.slotTroubles(g)
	if fault == nil {
		m.healthyAt = time.Now()
	} else if isRefusal(fault) || time.Since(m.healthyAt) > m.silentAfter() {
		troubles = append(troubles, "no reboot can start: "+fault.Error())
	}
	facts, _ := m.latestFacts()
	if _, err := facts.ownMAC(); err != nil {
		troubles = append(troubles, "no packet can wake this host: "+err.Error())
	}
	if g != nil {
		standing.FleetStanding, standing.PeersHaveRoom = m.groupStanding(*g), m.peersHaveRoom(*g)
		if m.config.Consolidate {
			standing.Move, standing.Wait = g.plan.For(m.name), g.whyWait(m.name)
		}
		for _, name := range g.plan.Unwoken {
			troubles = append(troubles, fmt.Sprintf("%s %s; look at it, and run `rejuvd fleet wake %[1]s`", name, m.whyUnwoken(g.view.Calls[name])))
		}
	}
	standing.Wait = cmp.Or(m.whyRegrouping(g), standing.Wait)
	if len(troubles) > 0 {
		standing.Problem = errors.New(strings.Join(troubles, "; "))
	}
	m.standing.Store(&standing)
}

// whyRegrouping gives the peers time to be heard after an outage of etcd. A reboot planned
// sooner would find no room on them, and would save guests that could have migrated.
func (m *Member) whyRegrouping(g *group) string {
	if g == nil {
		m.noViewAt = time.Now()
	}
	if m.etcd == nil || time.Since(m.noViewAt) > m.silentAfter() {
		return ""
	}
	return "this host has only just reached etcd, and gives its peers time to do so too"
}

func (m *Member) whyUnwoken(call fleet.Call) string {
	if call.Failure != "" {
		return fmt.Sprintf("could not be woken by %s (%s)", call.By, call.Failure)
	}
	return "did not wake within " + units.Span(m.config.WakeTimeout.Seconds())
}

func (m *Member) peersHaveRoom(g group) bool {
	others := g.without(m.name)
	hasPeer := slices.ContainsFunc(others, func(h placement.Host) bool { return g.view.Unavailable(h.Name) == "" })
	return hasPeer && spareOf(others)-g.host(m.name).Used >= m.config.Reserve.Bytes
}

// whyWait holds a reboot back only for a peer that is being woken. It does not keep to the plan's
// order, since a host that is first in it may be stuck.
func (g group) whyWait(name string) string {
	if !g.host(name).MayRejuvenate {
		return "the group has yet to see whether a peer should be woken first"
	}
	if g.plan.For(name).Action == placement.Rejuvenate {
		return ""
	}
	for _, host := range g.hosts {
		if g.stateOf(host) == string(placement.Waking) || g.plan.For(host.Name).Action == placement.Wake {
			return host.Name + " is being woken, to make room for the guests"
		}
	}
	return ""
}
