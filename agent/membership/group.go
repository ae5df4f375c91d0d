package membership

import (
	"maps"
	"slices"
	"time"

	"rejuvd/fleet"
	"rejuvd/scheduler/placement"
)

// group is a view, with what placement makes of it.
type group struct {
	view fleet.View
	// hosts are in the order of their names.
	hosts []placement.Host
	plan  placement.Plan
}

func (m *Member) rules() placement.Rules {
	c := m.config
	return placement.Rules{
		PowerDown: c.Consolidate, Rejuvenate: c.Consolidate, MaxDown: c.MaxDown, MinAwake: c.MinAwake,
		Reserve: c.Reserve.Bytes, Margin: c.Margin.Bytes, Settle: c.Settle.Seconds(),
		WakeTimeout: c.WakeTimeout.Seconds(), RetryWake: c.Retry.Seconds(),
	}
}

func (m *Member) groupOf(view fleet.View) group {
	m.mu.Lock()
	states := m.states
	m.mu.Unlock()
	hosts := placementHosts(view, states, time.Now())
	return group{view, hosts, m.rules().Decide(hosts)}
}

func (g group) host(name string) placement.Host {
	if at := slices.IndexFunc(g.hosts, func(h placement.Host) bool { return h.Name == name }); at >= 0 {
		return g.hosts[at]
	}
	return placement.Host{Name: name, State: placement.Lost}
}

func (g group) without(name string) []placement.Host {
	return slices.DeleteFunc(slices.Clone(g.hosts), func(h placement.Host) bool { return h.Name == name })
}

// namesIn includes a holder that has yet to publish anything.
func namesIn(view fleet.View) []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(view.Hosts)), maps.Keys(view.Slots))
	slices.Sort(names)
	return slices.Compact(names)
}

func placementHosts(view fleet.View, states phaseTimes, now time.Time) []placement.Host {
	names := namesIn(view)
	// Where some host can be woken only by a command, only those that have one count as wakers.
	needsCommand, withCommand := false, 0
	for name, host := range view.Hosts {
		needsCommand = needsCommand || host.MAC == "" && host.ByCommand && (host.Willing || host.State == fleet.Off)
		if isWaker(view, name) && host.HasCommand {
			withCommand++
		}
	}
	hosts := make([]placement.Host, len(names))
	for i, name := range names {
		record, phase := view.Hosts[name], phaseOf(view, name)
		others := withCommand
		if isWaker(view, name) && record.HasCommand {
			others--
		}
		stillGoingDown := record.Heard && record.State != fleet.Up
		hosts[i] = placement.Host{
			Name: name, State: phase.state, For: states.lasted(name, phase, now), Room: view.Room(name), Age: record.Age,
			MayRejuvenate: record.Due, MaySleep: record.Willing, Woken: record.Woken, WakeFailed: view.Calls[name].Failure != "",
			Wakeable:   canWake(others > 0, record) && !stillGoingDown,
			WakesPeers: record.Wakes && (record.HasCommand || !needsCommand),
		}
		if record.Closed {
			hosts[i].Room = 0
		}
		hosts[i].Used = max(record.Used-reservedBy(view.Slots[name]), 0)
	}
	return hosts
}

func isWaker(view fleet.View, name string) bool {
	return view.Hosts[name].Wakes && phaseOf(view, name).state == placement.Awake
}

func reservedBy(slot fleet.Slot) (bytes float64) {
	for _, r := range slot.Reserved {
		bytes += r.Bytes
	}
	return bytes
}

// phase is a host's state. A new call to wake begins a new one, and so does a holder's silence.
type phase struct {
	state  placement.State
	called int64
	silent bool
}

func phaseOf(view fleet.View, name string) phase {
	record := view.Hosts[name]
	slot, holds := view.Slots[name]
	call, called := view.Calls[name]
	switch {
	case holds && slot.Purpose == fleet.PowerDown && record.Heard:
		return phase{state: placement.Emptying}
	case holds:
		return phase{state: placement.Rejuvenating, silent: !record.Heard}
	case record.State == fleet.Up && record.Heard && record.Measured:
		return phase{state: placement.Awake}
	case called:
		return phase{state: placement.Waking, called: call.At.UnixNano()}
	case record.State == fleet.Off || record.State == fleet.Asleep:
		return phase{state: placement.Asleep}
	}
	return phase{state: placement.Lost}
}

// phaseTimes times each host's phase from when this host first saw it, so that no two clocks need agree.
// It is replaced, never changed.
type phaseTimes map[string]timedPhase

type timedPhase struct {
	phase phase
	since time.Time
}

func (s *phaseTimes) observe(view fleet.View, now time.Time) {
	next := phaseTimes{}
	for _, name := range namesIn(view) {
		current, last := phaseOf(view, name), (*s)[name]
		if last.phase != current {
			last = timedPhase{current, now}
		}
		next[name] = last
	}
	*s = next
}

func (s phaseTimes) lasted(name string, current phase, now time.Time) float64 {
	if last := s[name]; last.phase == current {
		return now.Sub(last.since).Seconds()
	}
	return 0
}
