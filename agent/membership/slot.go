package membership

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"rejuvd/agent/store"
	"rejuvd/fleet"
	"rejuvd/internal/reason"
	"rejuvd/scheduler"
	"rejuvd/scheduler/placement"
)

// The codes of the obstacles that a fleet puts up: the group says no, or cannot be asked, or is making room.
const (
	NoSlot      = "fleet_slot"
	Unreachable = "fleet_unreachable"
	MakingRoom  = "fleet_room"
)

func obstacle(err error) []scheduler.Reason {
	switch {
	case err == nil:
		return nil
	case isRefusal(err):
		return []scheduler.Reason{reason.NoSlot.Say("%v", err)}
	}
	return []scheduler.Reason{reason.Unreachable.Say("no slot can be had: %v", err)}
}

func isRefusal(err error) bool {
	_, refused := errors.AsType[fleet.Refusal](err)
	return refused
}

func purposeOf(powerDown bool) fleet.Purpose {
	if powerDown {
		return fleet.PowerDown
	}
	return fleet.Reboot
}

// Claim takes a slot, with room for the guests that are to migrate. The caller calls settled once it has
// told the member that the action is under way, or has dropped it. From then on the facts keep the slot.
func (m *Member) Claim(ctx context.Context, guests []store.Guest, powerDown bool) (settled func(), obstacles []scheduler.Reason) {
	count := func(change int) {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.claims += change
	}
	count(1)
	settled = sync.OnceFunc(func() {
		count(-1)
		m.nudge()
	})
	var check fleet.Check
	if powerDown {
		check = func(view fleet.View) error {
			if m.groupOf(view).plan.For(m.name).Action != placement.PowerDown {
				return fleet.Refusal("the group can no longer spare this host")
			}
			return nil
		}
	}
	return settled, obstacle(m.take(ctx, guests, powerDown, check))
}

// Confirm takes the slot again, in case an operator has freed it, and reserves room for guests that came late.
func (m *Member) Confirm(ctx context.Context, guests []store.Guest, powerDown bool) error {
	return m.take(ctx, guests, powerDown, nil)
}

func (m *Member) take(ctx context.Context, guests []store.Guest, powerDown bool, check fleet.Check) error {
	m.requesting.Lock()
	defer m.requesting.Unlock()
	asked := slotNote{Purpose: purposeOf(powerDown), Since: time.Now(), HostTime: m.around.HostTime()}
	if held := m.latestNotes().Slot; held != nil && held.Granted {
		asked.Since, asked.HostTime, asked.Granted = held.Since, held.HostTime, true
	}
	if err := m.note(func(n *notes) { n.Slot = &asked }); err != nil {
		return fmt.Errorf("it could not be remembered across a reboot: %w", err)
	}
	m.unneededSince = time.Time{}
	if err := m.ask(ctx, asked, guests, check); err != nil {
		return err
	}
	granted := asked
	granted.Granted = true
	if err := m.note(func(n *notes) { n.Slot, n.Rejuvenated = &granted, !powerDown }); err != nil {
		return fmt.Errorf("it could not be remembered across a reboot: %w", err)
	}
	if !asked.Granted {
		m.around.Record(slog.LevelInfo, "slot_taken", fmt.Sprintf("took a slot in the group %s, for a %s", m.config.Group, asked.Purpose))
	}
	return nil
}

func (m *Member) ask(ctx context.Context, asked slotNote, guests []store.Guest, check fleet.Check) error {
	if m.lock != nil {
		return m.lock.Take(ctx)
	}
	view, err := m.etcd.Read(ctx)
	if err != nil {
		return err
	}
	slot := fleet.Slot{Purpose: asked.Purpose, Since: asked.Since, MaxDown: m.config.MaxDown}
	for _, guest := range guests {
		if guest.Move != nil {
			name, member := hostAt(view, guest.Move.Peer)
			slot.Reserved = append(slot.Reserved, fleet.Reservation{Guest: guest.UUID, On: name, Outside: !member, Bytes: guest.Memory})
		}
	}
	return m.etcd.Take(ctx, slot, check)
}

// HeldSince is the host time at which the slot was taken, if the host has one.
func (m *Member) HeldSince() (hostTime float64, holds bool) {
	if slot := m.latestNotes().Slot; slot != nil && slot.Granted {
		return slot.HostTime, true
	}
	return 0, false
}

func (m *Member) needsSlot() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.claims > 0 || m.facts.Acting || m.facts.KeepSlot != ""
}

// giveIfDone also finds a slot that etcd granted after the request for it was given up. The caller holds requesting.
func (m *Member) giveIfDone(ctx context.Context, view *fleet.View) {
	mine := m.latestNotes()
	var slot fleet.Slot
	if view != nil {
		slot = view.Slots[m.name]
	}
	switch {
	case mine.Slot == nil && slot.Owner != mine.Owner:
	case m.needsSlot():
		if view != nil && slot.Owner != mine.Owner {
			m.noticeUnlock(ctx)
		}
	case view != nil && m.awaitsPeers(*view, slot):
	default:
		m.give(ctx)
	}
}

// awaitsPeers keeps the reservations for a little while, until each peer's room allows for just the guests
// that have stayed there. The next holder then plans with true figures.
func (m *Member) awaitsPeers(view fleet.View, slot fleet.Slot) bool {
	if m.unneededSince.IsZero() {
		m.unneededSince = time.Now()
	}
	return time.Since(m.unneededSince) < m.silentAfter() && slices.ContainsFunc(slot.Reserved, func(r fleet.Reservation) bool {
		return !r.Outside && slices.Contains(view.Hosts[r.On].Arrived, r.Guest) == m.measured.runs(r.Guest)
	})
}

func (m *Member) give(ctx context.Context) {
	_, granted := m.HeldSince()
	var err error
	if m.lock != nil {
		err = m.lock.Give(ctx)
	} else {
		err = m.etcd.Give(ctx)
	}
	if !granted && isRefusal(err) { // some FleetLock servers refuse to free what was never held
		err = nil
	}
	m.mu.Lock()
	m.giveFailure = err
	m.mu.Unlock()
	if err != nil {
		return
	}
	m.dropSlot()
	if granted {
		m.around.Record(slog.LevelInfo, "slot_given", "gave the slot back")
	}
}

func (m *Member) dropSlot() {
	m.unneededSince = time.Time{}
	_ = m.note(func(n *notes) { n.Slot = nil }) // at worst it is given back once more
}

// noticeUnlock stops keeping a slot for stranded guests once an operator has freed it.
func (m *Member) noticeUnlock(ctx context.Context) {
	m.mu.Lock()
	idle := m.claims == 0 && !m.facts.Acting
	m.mu.Unlock()
	if _, holds := m.HeldSince(); !idle || !holds {
		return
	}
	if view, err := m.etcd.Read(ctx); err == nil && view.Slots[m.name].Owner != m.latestNotes().Owner {
		m.dropSlot()
		m.around.Record(slog.LevelWarn, "slot_freed", "an operator has freed this host's slot")
	}
}

// slotTroubles tells of slots that hold up the group and will not come back by themselves.
func (m *Member) slotTroubles(g *group) (troubles []string) {
	m.mu.Lock()
	facts, mine, giveFailure := *m.facts, m.notes, m.giveFailure
	m.mu.Unlock()
	if mine.Slot != nil && mine.Slot.Granted && !facts.Acting {
		if facts.KeepSlot != "" {
			troubles = append(troubles, fmt.Sprintf("this host keeps its slot, since %s; see to that, or run `rejuvd fleet unlock %s`", facts.KeepSlot, m.name))
		} else if giveFailure != nil {
			troubles = append(troubles, "the slot cannot be given back yet: "+giveFailure.Error())
		}
	}
	if g == nil {
		return troubles
	}
	var gone []string
	for _, host := range g.hosts {
		if _, holds := g.view.Slots[host.Name]; holds && !g.view.Hosts[host.Name].Heard && host.For > m.config.WakeTimeout.Seconds() {
			gone = append(gone, host.Name)
		}
	}
	if len(gone) > 0 {
		troubles = append(troubles, strings.Join(gone, ", ")+" took a slot and has not come back; see to its guests, and then run `rejuvd fleet unlock "+gone[0]+"`")
	}
	return troubles
}
