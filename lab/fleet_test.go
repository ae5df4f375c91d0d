//go:build lab

package lab

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// cluster is three hosts, and etcd on a fourth. Each host may hold 128 MiB of guests.
type cluster struct {
	hosts []*Host
	etcd  *Etcd
}

func startCluster(t *testing.T) cluster {
	t.Helper()
	hosts := StartNetwork(t, 4)
	return cluster{hosts[:3], hosts[3].StartEtcd(t)}
}

// config has top-level keys before it, and more keys of [fleet] and further tables after.
func (c cluster) config(h *Host, top string, more ...string) string {
	return top + "\n" + onRequest(fmt.Sprintf("self_uri = %q", h.URI()), "[fleet]", fmt.Sprintf("etcd = [%q]", c.etcd.URL),
		`group = "rack1"`, `heartbeat = "1s"`, `capacity = "128MiB"`, strings.Join(more, "\n"))
}

func groupSeenBy(h *Host) (group api.Fleet, err error) {
	answer := h.agent.Try("fleet", "status", "--json")
	if answer.Err() != nil {
		return group, answer.Err()
	}
	return group, json.Unmarshal([]byte(answer.Stdout), &group)
}

// awaitStates waits until a host sees the group's hosts in those states, in order, and slots in just the states that hold one.
func awaitStates(t *testing.T, h *Host, want ...string) (group api.Fleet) {
	t.Helper()
	Eventually(t, fmt.Sprint("the states ", want), func() (err error) {
		if group, err = groupSeenBy(h); err != nil {
			return err
		}
		var states []string
		for _, host := range group.Hosts {
			states = append(states, host.State)
		}
		return Expect(slices.Equal(states, want), "it sees %+v", group)
	})
	return group
}

func (c cluster) awaitCalm(t *testing.T) {
	t.Helper()
	for _, h := range c.hosts {
		awaitStates(t, h, "awake", "awake", "awake")
	}
}

func awaitProblem(t *testing.T, h *Host, words string) {
	t.Helper()
	h.agent.Await(t, "a problem with "+words, func(s Status) error {
		return Expect(strings.Contains(fmt.Sprint(s.Problems), words), "its problems are %v", s.Problems)
	})
}

// tookTurns checks that no two actions overlapped. All hosts read one clock.
func (c cluster) tookTurns(t *testing.T) (all []api.Action) {
	t.Helper()
	for _, h := range c.hosts {
		all = append(all, h.agent.History(t).Actions...)
	}
	slices.SortFunc(all, func(a, b api.Action) int { return a.StartedAt.Compare(b.StartedAt) })
	for i, action := range all[1:] {
		must(t, Expect(all[i].EndedAt != nil && !action.StartedAt.Before(*all[i].EndedAt), "these overlap:\n%+v\n%+v", all[i], action))
	}
	return all
}

func (c cluster) startGuests(t *testing.T) (guests []tenants) {
	for i, h := range c.hosts {
		guests = append(guests, note(t, h.StartMicro(t, fmt.Sprint("guest", i+1), 16)))
	}
	return guests
}

func (c cluster) guestsAreHome(t *testing.T, guests []tenants) {
	t.Helper()
	for i, h := range c.hosts {
		guests[i].areOn(t, h, slices.Delete(slices.Clone(c.hosts), i, i+1)...)
	}
	slices.Concat(guests...).keptMemory(t)
}

func TestFleetThatIsDueAtOnceTakesTurns(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	guests := c.startGuests(t)
	// A lab host has the machine's uptime, so it is due from the start, and only its budget stops a second reboot.
	const due = "[policy]\nname = \"fixed\"\ninterval = \"10s\"\nleast_interval = \"10s\""
	c.etcd.Kill(t)
	for _, h := range c.hosts {
		h.StartAgent(t, strings.Replace(c.config(h, `mode = "act"`, due), "[fleet]", "budget = 1\n[fleet]", 1))
	}
	for _, h := range c.hosts {
		h.agent.Await(t, "a reboot that waits for etcd", func(s Status) error {
			return Expect(strings.Contains(fmt.Sprint(s.Decisions), "fleet_unreachable"), "the decisions are %+v", s.Decisions)
		})
	}
	c.etcd.Start(t)
	for range c.hosts {
		var next *Host
		Eventually(t, "the next host to ask for its reboot", func() error {
			at := slices.IndexFunc(c.hosts, (*Host).AskedToReboot)
			next = c.hosts[max(at, 0)]
			return Expect(at >= 0, "none has")
		})
		wantFates(t, reboot(t, next, "done").Guests, 1, "migrate", "back")
	}
	c.awaitCalm(t)
	actions := c.tookTurns(t)
	must(t, Expect(len(actions) == 3 && !slices.ContainsFunc(actions, func(a api.Action) bool { return a.Requested }), "the actions are %+v", actions))
	c.guestsAreHome(t, guests)
}

func TestSlowFleetKeepsItsLimitThroughFaults(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	guests := c.startGuests(t)
	for _, h := range c.hosts {
		h.StartAgent(t, c.config(h, "", `wake_timeout = "3s"`))
	}
	h1, h2, h3 := c.hosts[0], c.hosts[1], c.hosts[2]
	othersWait := func(t *testing.T) {
		t.Helper()
		wantRefusal(t, h2.agent, "host", "waits for h1")
		wantRefusal(t, h3.agent, "host", "waits for h1")
	}
	fault := func(name string, run func(*testing.T)) step {
		return step{name, func(t *testing.T) {
			c.awaitCalm(t)
			run(t)
			c.awaitCalm(t)
			c.guestsAreHome(t, guests)
			c.tookTurns(t)
		}}
	}
	inTurn(t, fault("HolderDoesNotComeBack", func(t *testing.T) {
		evacuate(t, h1)
		h1.PowerOff(t)
		awaitProblem(t, h2, "h1 took a slot and has not come back")
		group := awaitStates(t, h2, "rejuvenating", "awake", "awake")
		must(t, Expect(len(group.Slots) == 1 && group.Slots[0].ReservedBytes == 16<<20 && group.SpareBytes == (256-48)<<20, "the group is %+v", group))
		t.Log("\n" + h2.Run(t, h2.agent.Command("fleet", "status")...))
		othersWait(t)
		h1.PowerOn(t)
		wantFates(t, h1.agent.AwaitOutcome(t, "done").Guests, 1, "migrate", "back")
	}), fault("HolderKilledInMidEvacuation", func(t *testing.T) {
		await := h1.WatchLog(t)
		asked := h1.Background(h1.agent.Command("rejuvenate", "host", "--yes")...)
		await("event=guest_leaving")
		h1.KillAgent(t)
		asked()
		awaitProblem(t, h2, "h1 took a slot and has not come back")
		othersWait(t)
		h1.ResumeAgent(t)
		h1.agent.AwaitOutcome(t, "failed")
	}), fault("HolderCutOff", func(t *testing.T) {
		evacuate(t, h1, "--guests", "save")
		h1.Run(t, "ip", "link", "set", "eth0", "down")
		wantFates(t, reboot(t, h1, "done").Guests, 1, "save", "back")
		guests[0].keptMemory(t)
		awaitProblem(t, h1, "no reboot can start")
		wantRefusal(t, h1.agent, "host", "no slot can be had")
		othersWait(t)
		h1.Run(t, "ip", "link", "set", "eth0", "up")
	}), fault("EtcdRestarts", func(t *testing.T) {
		evacuate(t, h1)
		c.etcd.Kill(t)
		awaitProblem(t, h2, "no reboot can start")
		wantRefusal(t, h2.agent, "host", "no slot can be had")
		c.etcd.Start(t)
		awaitStates(t, h2, "rejuvenating", "awake", "awake")
		awaitStates(t, h3, "rejuvenating", "awake", "awake")
		othersWait(t)
		c.etcd.Kill(t)
		wantFates(t, reboot(t, h1, "done").Guests, 1, "migrate", "back")
		c.etcd.Start(t)
	}), step{"StrandedGuestKeepsTheSlotUntilItIsUnlocked", func(t *testing.T) {
		evacuate(t, h1, "--guests", "save")
		refused := h2.agent.Try("fleet", "unlock", "h1")
		must(t, Expect(refused.Exit == 1 && strings.Contains(refused.Stderr, "still at work"), "unlock gave %+v", refused))
		h1.Virsh(t, "managedsave-remove", "guest1")
		reboot(t, h1, "failed")
		h1.StopAgent(t)
		h1.ResumeAgent(t)
		awaitProblem(t, h1, `keeps its slot, since guest "guest1" has not come back`)
		time.Sleep(3 * time.Second)
		othersWait(t)
		h2.Run(t, h2.agent.Command("fleet", "unlock", "h1")...)
		c.awaitCalm(t)
		h1.agent.Await(t, "the holder to see that", func(s Status) error { return Expect(!s.Fleet.HoldsSlot, "it holds on") })
		evacuate(t, h2)
	}})
}
