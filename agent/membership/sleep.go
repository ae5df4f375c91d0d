package membership

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"rejuvd/fleet"
	"rejuvd/internal/units"
	"rejuvd/scheduler/placement"
)

// Retire ends a power-down: in one step the host is published as off and its slot is free.
// It is refused if the reserve would not hold, or if no peer would be left that can wake the host.
func (m *Member) Retire(ctx context.Context) error {
	for m.peersAreBehind(ctx) {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(m.config.Heartbeat.Duration / 10):
		}
	}
	return m.goDown(ctx, fleet.Off, func(view fleet.View) error {
		g := m.groupOf(view)
		if g.host(m.name).State != placement.Emptying {
			return fleet.Refusal("this host no longer holds its slot")
		}
		if move := g.plan.For(m.name); move.Action == placement.Stay {
			return fleet.Refusal("the group needs this host: " + move.Reason.Text)
		}
		return nil
	})
}

func (m *Member) peersAreBehind(ctx context.Context) bool {
	m.requesting.Lock()
	defer m.requesting.Unlock()
	if len(m.measured.guests) > 0 {
		facts, _ := m.latestFacts()
		m.measure(ctx, facts)
	}
	view, err := m.view()
	return err == nil && m.awaitsPeers(view, view.Slots[m.name])
}

// Doze asks permission for an idle host to sleep until its own alarm. Rise must follow, unless the host boots.
// It takes no slot: the reserve bounds the sleepers. FleetLock knows of no room, and has no say.
func (m *Member) Doze(ctx context.Context) error {
	if _, holds := m.HeldSince(); holds {
		return fleet.Refusal("this host holds a slot")
	}
	if m.etcd == nil {
		return nil
	}
	return m.goDown(ctx, fleet.Asleep, m.canSpareThisHost)
}

func (m *Member) canSpareThisHost(view fleet.View) error {
	others := m.groupOf(view).without(m.name)
	if spare, keep := spareOf(others), m.config.Reserve.Bytes+m.config.Margin.Bytes; keep > 0 && spare < keep {
		return fleet.Refusal(fmt.Sprintf("without this host the group would have %s free, and it keeps %s",
			units.Bytes.Amount(max(spare, 0)), units.Bytes.Amount(keep)))
	}
	awake := slices.DeleteFunc(others, func(h placement.Host) bool { return h.State != placement.Awake })
	if m.config.Consolidate && (len(awake) < m.config.MinAwake || !slices.ContainsFunc(awake, func(h placement.Host) bool { return h.WakesPeers })) {
		return fleet.Refusal("too few hosts would be left to wake the others")
	}
	return nil
}

// spareOf is the free room as it stands, before any move.
func spareOf(hosts []placement.Host) (spare float64) {
	for _, host := range hosts {
		spare += host.Spare()
	}
	return spare
}

// Rise tells the group that the host is awake again, or never went to sleep.
func (m *Member) Rise() {
	m.mu.Lock()
	if m.down == fleet.Asleep {
		m.down = ""
	}
	m.mu.Unlock()
	m.nudge()
}

func (m *Member) goDown(ctx context.Context, state fleet.State, check fleet.Check) error {
	m.requesting.Lock()
	defer m.requesting.Unlock()
	facts, _ := m.latestFacts()
	m.measure(ctx, facts)
	record := m.record(fleet.View{}, facts)
	record.State, record.Acting, record.Due = state, false, false
	if state == fleet.Off {
		record.Age = 0
	}
	_, held := m.HeldSince()
	if err := m.etcd.Retire(ctx, record, check); err != nil {
		return err
	}
	m.mu.Lock()
	m.down = state
	m.mu.Unlock()
	_ = m.note(func(n *notes) { n.Slot, n.Rejuvenated = nil, false }) // at worst the slot is given back once more
	if held {
		m.around.Record(slog.LevelInfo, "slot_given", "gave the slot back, and told the group that this host is off")
	}
	return nil
}
