package membership

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/scheduler/placement"
)

// Report describes the group. Anyone may ask, so it costs etcd nothing while the watch runs.
func (m *Member) Report() (api.Fleet, error) {
	if m.etcd == nil {
		return api.Fleet{FleetStanding: m.ownStanding(), Hosts: []api.FleetHost{}}, nil
	}
	view, err := m.view()
	if err != nil {
		return api.Fleet{}, &api.Error{Code: http.StatusServiceUnavailable, Message: "cannot see the group: " + err.Error()}
	}
	g := m.groupOf(view)
	report := api.Fleet{FleetStanding: m.groupStanding(g), Hosts: []api.FleetHost{}}
	for _, host := range g.hosts {
		record := view.Hosts[host.Name]
		report.Hosts = append(report.Hosts, api.FleetHost{
			Name: host.Name, State: g.stateOf(host), Heard: record.Heard, URI: record.URI, Guests: record.Guests,
			RoomBytes: host.Room, UsedBytes: record.Used, BootedAt: record.BootedAt, Age: record.Age, Note: m.noteOn(g, host),
		})
	}
	return report, nil
}

func (m *Member) noteOn(g group, host placement.Host) string {
	switch record := g.view.Hosts[host.Name]; {
	case g.stateOf(host) == "unwoken":
		return m.whyUnwoken(g.view.Calls[host.Name])
	case host.State == placement.Rejuvenating && !record.Heard:
		return "is not heard from"
	case host.State == placement.Awake || host.State == placement.Lost:
		return g.view.Unavailable(host.Name)
	}
	return ""
}

// Change carries out an operator's request, in any mode.
func (m *Member) Change(ctx context.Context, verb api.FleetVerb, name string) (api.FleetChange, error) {
	if !configs.IsFleetName(name) {
		return api.FleetChange{}, &api.Error{Code: http.StatusBadRequest, Message: fmt.Sprintf("%.40q is no host's name; `rejuvd fleet status` lists them", name)}
	}
	var done string
	var err error
	switch {
	case verb == api.Unlock:
		done, err = "the slot of "+name+" is free", m.unlock(ctx, name)
	case m.etcd == nil:
		err = fleet.Refusal("FleetLock knows of no hosts; that takes fleet.etcd")
	case verb == api.Wake:
		done, err = name+" was told to wake", m.wake(ctx, name, "an operator asked for it", func(view fleet.View) error { return m.mayWake(view, name) })
	default:
		done, err = name+" is no longer of the group", m.etcd.Forget(ctx, name)
	}
	if err != nil {
		return api.FleetChange{}, &api.Error{Code: http.StatusConflict, Message: fmt.Sprintf("cannot %s %s: %v", verb, name, err)}
	}
	if verb != api.Wake {
		m.around.Record(slog.LevelWarn, "fleet_"+string(verb), "on an operator's word, "+done)
	}
	return api.FleetChange{Host: name, Message: done}, nil
}

func (m *Member) unlock(ctx context.Context, name string) error {
	m.requesting.Lock()
	defer m.requesting.Unlock()
	if facts, _ := m.latestFacts(); name == m.name && facts.Acting {
		return fleet.Refusal("this host is still at work; wait for it, or run `rejuvd abort`")
	}
	var err error
	if m.lock != nil {
		err = m.lock.Unlock(ctx, name)
	} else {
		err = m.etcd.Unlock(ctx, name)
	}
	if err == nil && name == m.name {
		m.dropSlot()
		m.nudge()
	}
	return err
}

func (m *Member) mayWake(view fleet.View, name string) error {
	switch host, known := view.Hosts[name]; {
	case !known:
		return fleet.Refusal("the group has no such host; `rejuvd fleet status` lists them")
	case host.Heard && host.State == fleet.Up:
		return fleet.Refusal("it is awake")
	case host.Heard:
		return fleet.Refusal("it is still on its way down, and would miss the signal; try again in a minute")
	case !canWake(m.config.WakeCommand != nil, host):
		return fleet.Refusal("that takes power.wake_on_lan there, or power.woken_by_bmc there and fleet.wake_command here")
	}
	return nil
}
