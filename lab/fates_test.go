//go:build lab

package lab

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

var (
	saved = Standing{State: "shut off", Persistent: true, Saved: true}
	off   = Standing{State: "shut off", Persistent: true}
)

// onRequest is a config that samples quickly and reaches no verdict, with settings for [rejuvenation] and the tables after it.
func onRequest(settings ...string) string {
	return "[sample]\ninterval = \"200ms\"\n[detect]\nwarm_up = \"200ms\"\n[rejuvenation]\n" + strings.Join(settings, "\n") + "\n"
}

func peers(h *Host) string { return fmt.Sprintf("peers = [%q]", h.URI()) }

// tenant is a guest, with how it stood before the test disturbed it.
type tenant struct {
	*Guest
	standing Standing
	tick     Tick
}

type tenants []*tenant

func note(t testing.TB, guests ...*Guest) (all tenants) {
	t.Helper()
	for _, g := range guests {
		all = append(all, &tenant{g, g.On.Standing(t, g.Name), g.Tick(t)})
	}
	return all
}

// startEveryKind starts a plain, a transient, a paused and an autostarted guest.
func startEveryKind(t *testing.T, h *Host) tenants {
	t.Helper()
	var guests []*Guest
	for _, name := range []string{"defined", "transient", "paused", "autostarted"} {
		guests = append(guests, h.Define(t, Micro{Name: name, Mebibytes: 16, Obedient: true}).Start(t))
	}
	h.Virsh(t, "undefine", "transient")
	h.Virsh(t, "suspend", "paused")
	h.Virsh(t, "autostart", "autostarted")
	return note(t, guests...)
}

func wantStanding(t testing.TB, h *Host, name string, want Standing) {
	t.Helper()
	got := h.Standing(t, name)
	must(t, Expect(got == want, "on %s, guest %s is %+v, want %+v", h.Dir, name, got, want))
}

// areOn checks that the guests stand on h as they first did, and that the other hosts know nothing of them.
func (all tenants) areOn(t testing.TB, h *Host, others ...*Host) {
	t.Helper()
	for _, g := range all {
		wantStanding(t, h, g.Name, g.standing)
		for _, other := range others {
			wantStanding(t, other, g.Name, Standing{})
		}
		g.On = &h.Machine
	}
}

// keptMemory has every guest prove it, and a paused one run for as long as that takes.
func (all tenants) keptMemory(t testing.TB) {
	t.Helper()
	all.whileRunning(t, func(g *tenant) {
		Eventually(t, g.Name+" to count on", func() error {
			now := g.Tick(t)
			must(t, Expect(now.Boot == g.tick.Boot, "%s was booted again: %v, then %v", g.Name, g.tick, now))
			return Expect(now.Count > g.tick.Count, "it stands at %d", now.Count)
		})
	})
}

func (all tenants) bootedAnew(t testing.TB) {
	t.Helper()
	old := map[string]Tick{}
	for _, g := range all {
		old[g.Name] = g.tick
	}
	all.whileRunning(t, func(g *tenant) { g.BootsAnew(t, old[g.Name]) })
}

// whileRunning first notes each guest's count, so that all count on at once.
func (all tenants) whileRunning(t testing.TB, check func(*tenant)) {
	t.Helper()
	for _, g := range all {
		if g.tick.Count = g.Tick(t).Count; g.standing.State == "paused" {
			g.On.Virsh(t, "resume", g.Name)
			defer g.On.Virsh(t, "suspend", g.Name)
		}
	}
	for _, g := range all {
		check(g)
		g.NeverRanTwice(t)
		g.tick = g.Tick(t)
	}
}

// evacuate asks for a reboot, and returns once the agent has run the reboot command.
func evacuate(t testing.TB, h *Host, flags ...string) {
	t.Helper()
	must(t, h.agent.Try(append([]string{"rejuvenate", "host", "--yes"}, flags...)...).Err())
	must(t, Expect(h.AskedToReboot(), "the reboot command was not run"))
	left := h.Virsh(t, "list", "--name")
	must(t, Expect(left == "", "the agent asked for a reboot under %s", left))
}

func reboot(t testing.TB, h *Host, outcome string) api.Action {
	t.Helper()
	h.PowerOff(t)
	h.PowerOn(t)
	action := h.agent.AwaitOutcome(t, outcome)
	must(t, Expect(action.Rebooted, "the agent saw no reboot: %+v", action))
	return action
}

func wantFates(t testing.TB, guests []api.Guest, count int, fate, stage string) {
	t.Helper()
	must(t, Expect(len(guests) == count, "want %d guests, got %+v", count, guests))
	for _, g := range guests {
		measured := g.DowntimeSeconds != nil && *g.DowntimeSeconds > 0
		must(t, Expect(g.Fate == fate && g.Stage == stage && g.Note == "" && measured == (stage != "waiting"),
			"want %s and %s, got %+v, downtime measured: %v", fate, stage, g, measured))
	}
}

// TestFates takes the same guests through each fate in turn.
func TestFates(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	h, peer := hosts[0], hosts[1]
	all := startEveryKind(t, h)
	a := h.StartAgent(t, onRequest(peers(peer)))
	inTurn(t, step{"Plan", func(t *testing.T) {
		plan := ask[api.Plan](t, a, "plan")
		wantFates(t, plan.Guests, len(all), "migrate", "waiting")
		must(t, Expect(len(plan.Obstacles) == 0, "%+v", plan.Obstacles))
		h.Run(t, a.Command("hold", "--reason", "audit")...)
		wantRefusal(t, a, "host", "audit")
		h.Run(t, a.Command("release")...)
		all.areOn(t, h, peer)
	}}, step{"Migrate", func(t *testing.T) {
		// The paused guest is left so until it has also been saved: one that arrived paused is fragile.
		awake := slices.DeleteFunc(slices.Clone(all), func(g *tenant) bool { return g.standing.State == "paused" })
		evacuate(t, h)
		all.areOn(t, peer, h)
		awake.keptMemory(t)
		wantFates(t, reboot(t, h, "done").Guests, len(all), "migrate", "back")
		all.areOn(t, h, peer)
		awake.keptMemory(t)
	}}, step{"Save", func(t *testing.T) {
		evacuate(t, h, "--guests", "save")
		wantFates(t, reboot(t, h, "done").Guests, len(all), "save", "back")
		all.areOn(t, h, peer)
		all.keptMemory(t)
	}}, step{"Cold", func(t *testing.T) {
		evacuate(t, h, "--guests", "cold")
		wantFates(t, reboot(t, h, "done").Guests, len(all), "cold", "back")
		all.areOn(t, h, peer)
		all.bootedAnew(t)
	}}, step{"OneGuest", func(t *testing.T) {
		a.AwaitGuests(t, len(all))
		for _, g := range all {
			old := g.PID(t)
			rejuvenate(t, a, "guest:"+g.Name)
			must(t, Expect(g.PID(t) != old, "%s has its old QEMU", g.Name))
		}
		all.keptMemory(t)
		must(t, a.Try("rejuvenate", "guest:transient", "--guests", "cold", "--yes").Err())
		all[1:2].bootedAnew(t)
		all.areOn(t, h, peer)
		must(t, Expect(!h.AskedToReboot(), "the host was to reboot for a guest"))
	}}, step{"NoBringingBack", func(t *testing.T) {
		h.Configure(t, onRequest(peers(peer), "bring_back = false"))
		evacuate(t, h)
		wantFates(t, reboot(t, h, "done").Guests, len(all), "migrate", "moved")
		all.areOn(t, peer, h)
		all.keptMemory(t)
	}})
}

type step struct {
	name string
	run  func(*testing.T)
}

// inTurn runs steps that share their hosts, and so stops at the first that fails.
func inTurn(t *testing.T, steps ...step) {
	t.Helper()
	for _, s := range steps {
		if !t.Run(s.name, s.run) {
			return
		}
	}
}
