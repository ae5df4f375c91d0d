//go:build lab

package lab

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// trip is two hosts whose switch is watched, and a guest on the first whose RAM is marked.
type trip struct {
	*Network
	home, peer *Host
	all        tenants
}

const travellerMebibytes = 16

func newTrip(t *testing.T) *trip {
	t.Helper()
	n := StartBareNetwork(t, 2)
	return &trip{Network: n, home: n.Hosts[0], peer: n.Hosts[1]}
}

func (p *trip) startTraveller(t *testing.T, micro Micro) {
	t.Helper()
	micro.Name, micro.Mebibytes, micro.Filling = "traveller", travellerMebibytes, NewMarkedFilling(t, travellerMebibytes)
	p.all = note(t, p.home.Define(t, micro).Start(t))
}

// start starts libvirt, a plain guest and the agent.
func (p *trip) start(t *testing.T, settings ...string) {
	t.Helper()
	p.StartLibvirt(t)
	p.startTraveller(t, Micro{})
	p.home.StartAgent(t, onRequest(settings...))
}

// bothWays names the peer and the way back.
func (p *trip) bothWays() string {
	return fmt.Sprintf("%s\nself_uri = %q", peers(p.peer), p.home.URI())
}

// leg is what crossed the switch while the guest went to one host.
type leg struct {
	to    *Host
	flows []*Flow
}

func (p *trip) goOut(t *testing.T) leg {
	t.Helper()
	flows := p.Capture(t, func() { evacuate(t, p.home) })
	g := guestIn(t, p.home.agent.LastAction(t), "traveller")
	must(t, Expect(g.Fate == "migrate", "the guest did not migrate: %+v", g))
	p.all.areOn(t, p.peer, p.home)
	return leg{p.peer, flows}
}

func (p *trip) comeBack(t *testing.T) leg {
	t.Helper()
	flows := p.Capture(t, func() { wantFates(t, reboot(t, p.home, "done").Guests, 1, "migrate", "back") })
	p.all.areOn(t, p.home, p.peer)
	p.all.keptMemory(t)
	return leg{p.home, flows}
}

// roundTrip takes the guest through a reboot of its host, and checks each leg.
func (p *trip) roundTrip(t *testing.T, checks ...func(leg) error) {
	t.Helper()
	for _, travel := range []func(*testing.T) leg{p.goOut, p.comeBack} {
		l := travel(t)
		for _, check := range checks {
			if err := check(l); err != nil {
				t.Fatalf("on the way to %s, %v:\n%s", l.to.Name, err, l)
			}
		}
	}
}

func (l leg) String() string {
	var text strings.Builder
	for _, f := range l.flows {
		if f.Dialled || f.Marked {
			fmt.Fprintf(&text, "%v > %v: %d bytes in %v, marked: %v\n", f.From, f.To, f.Bytes, f.Last.Sub(f.First), f.Marked)
		}
	}
	return text.String()
}

// toQEMU picks the ports on which libvirt has QEMU listen for a guest's memory and disks.
func toQEMU(f *Flow) bool {
	return f.To.Port() >= 49152 && f.To.Port() <= 49215
}

// arriving leaves out the answers, whose ports are arbitrary.
func (l leg) arriving(pick func(*Flow) bool) []*Flow {
	return slices.DeleteFunc(slices.Clone(l.flows), func(f *Flow) bool {
		address := f.To.Addr().String()
		return !f.Dialled || !pick(f) || address != l.to.Address && address != l.to.LANAddress
	})
}

// carried checks that the flows which are picked had room for all the marked RAM.
func (l leg) carried(way string, pick func(*Flow) bool) error {
	total := 0
	for _, f := range l.arriving(pick) {
		total += f.Bytes
	}
	return Expect(total >= (travellerMebibytes-2)<<20, "only %d bytes went %s", total, way)
}

func (l leg) readable() bool {
	return slices.ContainsFunc(l.flows, func(f *Flow) bool { return f.Marked })
}

func encrypted(l leg) error { return Expect(!l.readable(), "the guest's data crossed in clear") }

func inClear(l leg) error { return Expect(l.readable(), "the capture saw no marker") }

func native(l leg) error { return l.carried("straight to QEMU", toQEMU) }

func overTheLAN(l leg) error {
	return l.carried("over the migration network", func(f *Flow) bool { return f.To.Addr().String() == l.to.LANAddress })
}

func tunnelled(port uint16) func(leg) error {
	return func(l leg) error {
		return l.carried(fmt.Sprint("through port ", port), func(f *Flow) bool { return f.To.Port() == port })
	}
}

// inStreams does not count QEMU's main connection, which carries no pages then.
func inStreams(n int) func(leg) error {
	return func(l leg) error {
		got := len(l.arriving(toQEMU)) - 1
		return Expect(got == n, "there were %d parallel streams, want %d", got, n)
	}
}

func lasting(least time.Duration) func(leg) error {
	return func(l leg) error {
		slow := slices.ContainsFunc(l.arriving(toQEMU), func(f *Flow) bool { return f.Last.Sub(f.First) >= least })
		return Expect(slow, "the memory took less than %v", least)
	}
}

// planned returns the plan's entry for the guest.
func (p *trip) planned(t *testing.T) api.Guest {
	t.Helper()
	return guestIn(t, api.Action{Guests: ask[api.Plan](t, p.home.agent, "plan").Guests}, "traveller")
}
