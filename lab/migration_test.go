//go:build lab

package lab

import (
	"strings"
	"testing"

	"rejuvd/agent/api"
)

// pair is a host with a peer. Its first guest leaves first, and the other, which
// is autostarted, has enough in its memory to be caught in mid-migration.
type pair struct {
	*Host
	peer *Host
	all  tenants
}

func startPair(t *testing.T) pair {
	t.Helper()
	hosts := StartNetwork(t, 2)
	p := pair{Host: hosts[0], peer: hosts[1]}
	first, heavy := p.StartMicro(t, "first", 16), p.Define(t, Micro{Name: "heavy", Mebibytes: 64, Filling: NewFilling(t, 64)}).Start(t)
	p.Virsh(t, "undefine", first.Name)
	p.Virsh(t, "autostart", heavy.Name)
	p.all = note(t, first, heavy)
	p.StartAgent(t, p.config())
	return p
}

func (p pair) config(settings ...string) string {
	return onRequest(peers(p.peer), strings.Join(settings, "\n"), firstLeavesFirst)
}

func (p pair) unharmed(t *testing.T) {
	t.Helper()
	p.all.areOn(t, p.Host, p.peer)
	p.all.keptMemory(t)
}

// throttle makes the heavy guest's next migration from a host take a minute.
func (p pair) throttle(t *testing.T, from *Host) {
	t.Helper()
	from.Virsh(t, "migrate-setspeed", "heavy", "1")
}

// midMigration returns when the first guest is on the peer, and the heavy one is on its way.
func (p pair) midMigration(t *testing.T, flags ...string) (wait func() Result) {
	t.Helper()
	p.throttle(t, p.Host)
	wait = request(p.Host, flags...)
	p.all[1].AwaitJob(t, "Outgoing migration")
	return wait
}

func TestHazardsOfMigration(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	inTurn(t, step{"Abort", p.abort}, step{"UnsharedDisk", p.unsharedDisk}, step{"CopiedDisk", p.copiedDisk},
		step{"PeerLacksANetwork", p.peerLacksANetwork}, step{"DeadPeer", p.deadPeer}, step{"NoConvergence", p.noConvergence}, step{"CutLink", p.cutLink})
}

func (p pair) abort(t *testing.T) {
	wait := p.midMigration(t)
	must(t, p.agent.Try("abort").Err())
	must(t, Expect(wait().Exit == 1 && !p.AskedToReboot(), "the request went through"))
	p.agent.AwaitOutcome(t, "aborted")
	p.unharmed(t)
}

func (p pair) unsharedDisk(t *testing.T) {
	g := p.Define(t, Micro{Name: "rooted", Mebibytes: 16, Disk: p.NewDisk(t)}).Start(t)
	defer p.Virsh(t, "destroy", g.Name)
	rooted := note(t, g)
	p.Configure(t, p.config()+"[[guest]]\nname = \"rooted\"\norder = 2\n")
	planned := guestIn(t, ask[api.Action](t, p.agent, "rejuvenate", "host", "--dry-run"), g.Name)
	must(t, Expect(planned.Fate == "save" && strings.Contains(planned.Why, "not on shared storage"), "left to itself, the agent plans %+v", planned))
	last, got := p.agent.History(t).Actions, request(p.Host, "--guests", "migrate")()
	must(t, Expect(got.Exit == 1 && strings.Contains(got.Stderr, "not on shared storage"), "want a refusal, got %+v", got))
	must(t, Expect(len(p.agent.History(t).Actions) == len(last), "the agent began all the same"))
	rooted.areOn(t, p.Host, p.peer)
	rooted.keptMemory(t)
	p.all.areOn(t, p.Host, p.peer)
}

// Each host has a file of its own at this path.
func (p pair) copiedDisk(t *testing.T) {
	const disk = "/var/lib/libvirt/own.img"
	p.Run(t, "cp", p.NewDisk(t), disk)
	p.peer.Run(t, "truncate", "-s", "1M", disk)
	copied := note(t, p.Define(t, Micro{Name: "copied", Mebibytes: 16, Disk: disk}).Start(t))
	defer p.Virsh(t, "destroy", "copied")
	p.Configure(t, p.config()+"[[guest]]\nname = \"copied\"\norder = 2\ncopy_disks = true\n")
	wait := p.midMigration(t)
	must(t, Expect(p.peer.Run(t, "cksum", disk) == p.Run(t, "cksum", disk), "the disk did not reach the peer"))
	p.peer.Run(t, "dd", "if=/dev/urandom", "of="+disk, "seek=8", "count=1", "conv=notrunc")
	must(t, p.agent.Try("abort").Err())
	wait()
	must(t, Expect(p.peer.Run(t, "cksum", disk) == p.Run(t, "cksum", disk), "what was written on the peer did not come back"))
	append(copied, p.all...).areOn(t, p.Host, p.peer)
	copied.keptMemory(t)
}

// The guest has the host's own CPU, so the plan also has the two hosts' processors compared.
func (p pair) peerLacksANetwork(t *testing.T) {
	addNetwork := func(h *Host) {
		h.Run(t, "ip", "link", "add", "br1", "up", "type", "bridge")
		h.WriteFile(t, "/run/office.xml", `<network><name>office</name><forward mode='bridge'/><bridge name='br1'/></network>`)
		h.Virsh(t, "net-create", "/run/office.xml")
	}
	planned := func() api.Guest {
		return guestIn(t, ask[api.Action](t, p.agent, "rejuvenate", "host", "--dry-run"), "wired")
	}
	addNetwork(p.Host)
	p.Define(t, Micro{Name: "wired", Mebibytes: 16, System: `<cpu mode='maximum'/>`,
		Devices: `<interface type='network'><source network='office'/><model type='virtio'/><rom enabled='no'/></interface>`}).Start(t)
	defer p.Virsh(t, "destroy", "wired")
	g := planned()
	must(t, Expect(g.Fate == "save" && strings.Contains(g.Why, `lacks the network "office"`), "without the network: %+v", g))
	addNetwork(p.peer)
	g = planned()
	must(t, Expect(g.Fate == "migrate", "with the network: %+v", g))
}

func (p pair) deadPeer(t *testing.T) {
	p.peer.Run(t, ServiceCommand("stop", "libvirtd")...)
	defer p.peer.Run(t, ServiceCommand("start", "libvirtd")...)
	got := request(p.Host, "--guests", "migrate")()
	must(t, Expect(got.Exit == 1 && strings.Contains(got.Stderr, "does not answer"), "want a refusal, got %+v", got))
	p.all.areOn(t, p.Host)
	wantFates(t, ask[api.Action](t, p.agent, "rejuvenate", "host", "--dry-run").Guests, 2, "save", "waiting")
}

func (p pair) noConvergence(t *testing.T) {
	p.Configure(t, onRequest(peers(p.peer), `migrate_timeout = "3s"`, firstLeavesFirst, `fate = "save"`))
	p.throttle(t, p.Host)
	evacuate(t, p.Host)
	heavy := guestIn(t, reboot(t, p.Host, "done"), "heavy")
	must(t, Expect(heavy.Fate == "save" && strings.Contains(heavy.Why, "did not finish"), "want a fall back to a save, got %+v", heavy))
	p.unharmed(t)
}

// cutLinkUntil cuts the link in mid-migration, and checks that both guests run while it is down and after.
func (p pair) cutLinkUntil(t *testing.T, outage func()) {
	wait := p.midMigration(t, "--guests", "migrate")
	p.peer.Run(t, "ip", "link", "set", "eth0", "down")
	outage()
	p.all.keptMemory(t)
	p.peer.Run(t, "ip", "link", "set", "eth0", "up")
	wantRollback(t, p.Host, wait(), `guest "heavy"`)
	p.unharmed(t)
}

func (p pair) cutLink(t *testing.T) {
	p.cutLinkUntil(t, func() {
		Eventually(t, "libvirt to give the migration up", func() error {
			job := p.Try("virsh", "domjobinfo", "heavy")
			return Expect(strings.Contains(job.Stdout, "None"), "%+v", job)
		})
	})
}

// Here the agent turns back without having heard from the peer.
func TestSlowLongCutOfTheLink(t *testing.T) {
	t.Parallel()
	p := startPair(t)
	await := p.WatchLog(t)
	p.cutLinkUntil(t, func() { await("step restore") })
}
