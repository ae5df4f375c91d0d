package membership

import (
	"context"
	"math"
	"reflect"
	"slices"
	"time"

	"rejuvd/agent/runbook"
	"rejuvd/fleet"
)

const (
	// beatsPerMeasure spaces the questions to libvirt while no guest comes or goes.
	beatsPerMeasure = 6
	// Free memory and age move all the time, and every write reaches every host. Smaller changes than these are not published.
	roomStep = 0.02
	ageStep  = 0.05
)

// measurement is what libvirt last said of this host.
type measurement struct {
	at time.Time
	// of are the facts that held when it was taken.
	of         Facts
	known      bool
	guests     []guestSize
	room, used float64
}

type guestSize struct {
	uuid  string
	bytes float64
}

func (ms measurement) runs(uuid string) bool {
	return slices.ContainsFunc(ms.guests, func(g guestSize) bool { return g.uuid == uuid })
}

// measure asks libvirt. The caller holds requesting.
func (m *Member) measure(ctx context.Context, facts Facts) {
	ctx, cancel := context.WithTimeout(ctx, m.silentAfter())
	defer cancel()
	last := m.measured
	m.measured = measurement{at: time.Now(), of: facts.news()}
	if facts.LibvirtURI == "" {
		return
	}
	here, err := facts.World.Connect(facts.LibvirtURI)
	if err != nil {
		return
	}
	defer here.Close()
	if last.of.Guests != facts.Guests { // a guest may have come back with another size
		last.guests = nil
	}
	guests, err := guestSizes(ctx, here, last.guests)
	if err != nil {
		return
	}
	free, err := here.FreeMemory(ctx)
	if err != nil {
		return
	}
	room, used := runbook.UsableShare*free, 0.0
	for _, guest := range guests {
		used += guest.bytes
	}
	if capacity := m.config.Capacity.Bytes; capacity > 0 {
		room = max(min(room, capacity-used), 0)
	}
	m.measured.known, m.measured.guests, m.measured.room, m.measured.used = true, guests, math.Floor(room), used
}

func guestSizes(ctx context.Context, here runbook.Hypervisor, known []guestSize) (guests []guestSize, err error) {
	active, err := here.Active(ctx)
	if err != nil {
		return nil, err
	}
	for _, domain := range active {
		if at := slices.IndexFunc(known, func(g guestSize) bool { return g.uuid == domain.UUID }); at >= 0 {
			guests = append(guests, known[at])
			continue
		}
		needs, err := here.Inspect(ctx, domain.UUID)
		if err == nil {
			guests = append(guests, guestSize{domain.UUID, needs.Memory})
		} else if now, lookup := here.Find(ctx, domain.UUID); lookup != nil || now.Active() { // else it has just gone
			return nil, err
		}
	}
	return guests, nil
}

// publish writes this host's record if there is news. The caller holds requesting.
func (m *Member) publish(ctx context.Context, view fleet.View) error {
	facts, _ := m.latestFacts()
	_, holds := view.Slots[m.name]
	fresh := beatsPerMeasure * m.config.Heartbeat.Duration
	if holds || !m.measured.known || view.RelyingOn(m.name, m.name) != "" {
		fresh = m.config.Heartbeat.Duration / 2
	}
	if m.measured.of != facts.news() || time.Since(m.measured.at) >= fresh {
		m.measure(ctx, facts)
	}
	record, published := m.record(view, facts), view.Hosts[m.name]
	_, called := view.Calls[m.name]
	switch wasDown := published.State == fleet.Off || published.State == fleet.Asleep; {
	case wasDown && (record.State != fleet.Up || !record.Measured && facts.LibvirtURI != ""):
		return nil // it is awake once it can take guests, and until then its last room is what it promises
	case !called && !isNews(published, record):
		return nil
	}
	return m.etcd.Publish(ctx, record)
}

func (m *Member) record(view fleet.View, facts Facts) fleet.Host {
	wakes := m.config.Consolidate && facts.MayAct && !facts.Closed
	record := fleet.Host{
		Name: m.name, URI: facts.SelfURI, State: m.state(facts),
		Measured: m.measured.known, Room: m.measured.room, Used: m.measured.used, Guests: len(m.measured.guests),
		BootedAt: facts.BootedAt, Age: facts.Age, Due: facts.Due, Willing: wakes && facts.Willing,
		Acting: facts.Acting, Closed: facts.Closed, Woken: !m.latestNotes().Rejuvenated,
		ByCommand: facts.ByCommand, Wakes: wakes, HasCommand: m.config.WakeCommand != nil,
	}
	record.MAC, _ = facts.ownMAC() // the standing tells of the fault
	for _, slot := range view.Slots {
		for _, r := range slot.Reserved {
			if r.On == m.name && m.measured.runs(r.Guest) {
				record.Arrived = append(record.Arrived, r.Guest)
			}
		}
	}
	slices.Sort(record.Arrived)
	return record
}

func isNews(published, now fleet.Host) bool {
	if math.Abs(published.Room-now.Room) > roomStep*(now.Room+now.Used) ||
		math.Abs(published.Age-now.Age) >= ageStep || (published.Age >= 1) != (now.Age >= 1) ||
		published.BootedAt.Sub(now.BootedAt).Abs() > time.Minute {
		return true
	}
	published.Room, published.Age, published.BootedAt, published.Heard = now.Room, now.Age, now.BootedAt, now.Heard
	return !reflect.DeepEqual(published, now)
}
