// Package membership is a host's life in its fleet: it holds the slot for as long as guests are away,
// publishes the host's room and age, and carries out the host's part of consolidation.
//
// The agent's loop only calls [Member.Tell], [Member.Standing] and [Member.HeldSince], which never wait.
package membership

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/power"
)

const (
	// beatsMissed is how many heartbeats may be lost before a host counts as silent, or etcd as a problem.
	beatsMissed = 3
	// leastTimeout lets a loaded host finish a TLS handshake, however quick its heartbeat.
	leastTimeout = 3 * time.Second
)

// Facts are what the agent's loop knows of its host.
type Facts struct {
	// World runs commands and reaches libvirt, at LibvirtURI. Peers reach that at SelfURI.
	World               runbook.World
	LibvirtURI, SelfURI string
	// Guests changes whenever a guest starts or stops.
	Guests   string
	BootedAt time.Time
	// Age is 0 after a boot, and 1 when a reboot is due. Due means that only the group holds it up.
	Age float64
	Due bool
	// MayAct is false in observe mode. Closed is true on a hold, or with a fault in the journal.
	MayAct, Closed bool
	// WakeCard is a card in Sys that a wake packet would reach. ByCommand means that a peer's command would wake the host.
	Sys       power.Sys
	WakeCard  string
	ByCommand bool
	// Willing means that the host's own gates would let it power down.
	Willing bool
	// Acting is true during a reboot or a power-down. GoingOff means that the power-off has been asked for.
	Acting, GoingOff bool
	// KeepSlot is why the slot must not be given back even though no action is under way, or "".
	KeepSlot string
}

// Surroundings are what a member needs of its agent.
type Surroundings struct {
	StateDir string
	// HostTime is the agent's clock, which runs on across boots.
	HostTime func() float64
	// Record puts an event in the log and the history. It is never called from within the agent's loop.
	Record func(level slog.Level, kind, message string)
}

// Member is this host, as a part of its group.
type Member struct {
	config configs.Fleet
	name   string
	around Surroundings
	// One of etcd and lock is set.
	etcd *fleet.Etcd
	lock *fleet.Lock

	end      context.CancelFunc
	working  sync.WaitGroup
	nudges   chan struct{}
	standing atomic.Pointer[Standing]
	waking   atomic.Bool
	// healthyAt is when a round last went without a fault, and noViewAt when one last had no view.
	healthyAt, noViewAt time.Time

	// requesting orders this host's changes to its slot and its record. It is held across requests, and mu never is.
	requesting sync.Mutex
	measured   measurement
	// unneededSince is when the slot was first seen to be needed no more.
	unneededSince time.Time

	mu    sync.Mutex
	facts *Facts
	notes notes
	// claims counts the slots that were taken for an action that is about to begin.
	claims int
	// down is set once the group has been told that the host is going to sleep.
	down fleet.State
	// beatFailure is why the last heartbeat failed.
	beatFailure error
	// everHeard is set once the group has accepted this host under its name.
	everHeard                 bool
	watchFailure, giveFailure error
	states                    phaseTimes
}

// New reads what the last run left in the state folder, and starts to take part. Close must follow.
func New(config configs.Fleet, around Surroundings) (*Member, error) {
	name, err := ownName(config)
	if err != nil {
		return nil, err
	}
	m := &Member{config: config, name: name, around: around, nudges: make(chan struct{}, 1), healthyAt: time.Now(), noViewAt: time.Now()}
	if m.notes, err = loadNotes(around.StateDir); err != nil {
		return nil, err
	}
	life, end := context.WithCancel(context.Background())
	m.end = end
	if config.FleetLock != "" {
		m.lock = fleet.NewLock(m.settings())
	} else {
		m.etcd = fleet.NewEtcd(m.settings())
		m.working.Go(func() { m.every(life, nil, m.beat) })
		m.working.Go(func() { m.every(life, nil, m.follow) })
	}
	m.standing.Store(&Standing{FleetStanding: m.ownStanding(), Wait: m.whyRegrouping(nil)})
	m.working.Go(func() { m.every(life, m.nudges, m.round) })
	return m, nil
}

func (m *Member) settings() fleet.Settings {
	config := m.config
	settings := fleet.Settings{
		Endpoints: config.Etcd, Group: config.Group, Name: m.name, Owner: m.notes.Owner, Timeout: m.timeout(),
		CAFile: config.CAFile, CertFile: config.CertFile, KeyFile: config.KeyFile, User: config.User, PasswordFile: config.PasswordFile,
	}
	if config.FleetLock != "" {
		settings.Endpoints = []string{config.FleetLock}
	}
	return settings
}

// CheckName says why the host would have no name in its group.
func CheckName(config configs.Fleet) error {
	_, err := ownName(config)
	return err
}

func ownName(config configs.Fleet) (string, error) {
	if config.Name != "" {
		return config.Name, nil
	}
	name, err := os.Hostname()
	if err != nil || strings.HasPrefix(name, "localhost") || !configs.IsFleetName(name) {
		return "", fmt.Errorf("the host name %q cannot tell this host from the others; set fleet.name", name)
	}
	return name, nil
}

func (m *Member) timeout() time.Duration { return max(m.config.Heartbeat.Duration/2, leastTimeout) }

func (m *Member) silentAfter() time.Duration {
	return beatsMissed*m.config.Heartbeat.Duration + m.timeout()
}

// Close gives back a slot that is needed no more, and keeps any other.
func (m *Member) Close() {
	m.end()
	m.working.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), m.timeout())
	defer cancel()
	m.requesting.Lock()
	defer m.requesting.Unlock()
	facts, told := m.latestFacts()
	if _, holds := m.HeldSince(); told && holds && !m.needsSlot() {
		m.give(ctx)
	}
	if m.etcd == nil {
		return
	}
	// A host that is shutting down would miss a call to wake, and is called only once it is silent.
	if m.state(facts) == fleet.Up {
		_ = m.etcd.FallSilent(ctx) // else the lease runs out by itself
	}
	m.etcd.Close()
}

// Tell hands over the latest facts.
func (m *Member) Tell(facts Facts) {
	m.mu.Lock()
	before := m.facts
	m.facts = &facts
	if before != nil && before.Acting && !facts.Acting {
		m.down = "" // the power-off did not take place
	}
	m.mu.Unlock()
	if before == nil || before.news() != facts.news() {
		m.nudge()
	}
}

// news keeps only the facts whose change must be published before the next heartbeat.
func (f Facts) news() Facts {
	f.World, f.Age, f.BootedAt = nil, 0, time.Time{}
	return f
}

func (m *Member) latestFacts() (facts Facts, told bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.facts == nil {
		return facts, false
	}
	return *m.facts, true
}

func (m *Member) state(facts Facts) fleet.State {
	if facts.GoingOff {
		return fleet.Off
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return cmp.Or(m.down, fleet.Up)
}
