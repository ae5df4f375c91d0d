//go:build lab

package lab

import (
	"strconv"
	"strings"
	"testing"
)

// migrateByHand leaves the guest defined where it was, as virsh does unless told otherwise.
func migrateByHand(t *testing.T, g *tenant, to *Host) {
	t.Helper()
	g.On.Virsh(t, "migrate", "--live", "--p2p", "--persistent", g.Name, to.URI(), "--migrateuri", "tcp://"+to.Address)
	g.On = &to.Machine
}

// defineOn lets an operator start the guests on another host.
func (all tenants) defineOn(t *testing.T, other *Host) {
	t.Helper()
	for _, g := range all {
		virshWith(t, other, "define", g.On.Virsh(t, "dumpxml", "--inactive", g.Name))
	}
}

// runsOnlyOn also checks that the next boot of h would neither start nor resume the guest.
func runsOnlyOn(t *testing.T, peer, h *Host, name string) {
	t.Helper()
	wantStanding(t, peer, name, upAndRunning)
	wantStanding(t, h, name, off)
}

func TestFaultColdGuestIsMigratedByHand(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "deaf"})
	all[0].autostart(t)
	h.StartAgent(t, onRequest(peers(peer)))
	wait := request(h, "--guests", "cold")
	awaitLeaving(t, h, "deaf")
	migrateByHand(t, all[0], peer)
	must(t, wait().Err())
	must(t, Expect(h.AskedToReboot(), "the reboot command was not run"))

	powerCycle(t, h)
	action := awaitEnd(t, h)
	runsOnlyOn(t, peer, h, "deaf")
	wantNoted(t, action, "deaf", "left", "")
	all.keptMemory(t)
}

func TestFaultColdGuestIsMigratedByHandBeforeAnAbort(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	// The second guest holds the evacuation open.
	all := startWith(t, h, Micro{Name: "deaf"}, Micro{Name: "slow"})
	all[0].autostart(t)
	h.StartAgent(t, onRequest(peers(peer)))
	wait := request(h, "--guests", "cold")
	awaitLeaving(t, h, "deaf")
	awaitLeaving(t, h, "slow")
	migrateByHand(t, all[0], peer)
	await := h.WatchLog(t)
	aborted := h.Background(h.agent.Command("abort")...)
	await("step restore")
	h.Virsh(t, "destroy", "slow")
	must(t, aborted().Err())
	must(t, Expect(wait().Exit == 1 && !h.AskedToReboot(), "the request went through"))

	action := awaitEnd(t, h)
	runsOnlyOn(t, peer, h, "deaf")
	wantNoted(t, action, "deaf", "left", "")
	all[:1].keptMemory(t)
	all[1:].areOn(t, h, peer)
}

func TestFaultSavedGuestIsStartedOnThePeerAndNoRebootComes(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "taken"}, Micro{Name: "bystander"})
	all[:1].defineOn(t, peer)
	// The gates are tried between the last save and the reboot, so this operator is always quicker than the rollback.
	operator := "[ ! -e " + imageFolder + "/taken.save ] || virsh -c " + peer.URI() + " start taken || true"
	h.StartAgent(t, onRequest(peers(peer), `reboot_timeout = "2s"`, `blocker_commands = [["sh", "-c", "`+operator+`"]]`))
	evacuate(t, h, "--guests", "save")

	action := awaitEnd(t, h)
	runsOnlyOn(t, peer, h, "taken")
	wantNoted(t, action, "taken", "stranded", peer.URI())
	h.agent.AwaitOutcome(t, "failed")
	all[1:].cameThrough(t, h, peer)
}

func TestFaultSavedGuestIsStartedOnThePeerAndTheLinkIsLate(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "taken"}, Micro{Name: "autostarted"}, Micro{Name: "bystander"})
	taken := all[:2]
	taken.defineOn(t, peer)
	all[1].autostart(t)
	h.StartAgent(t, onRequest(peers(peer)))
	evacuate(t, h, "--guests", "save")
	for _, g := range taken {
		peer.Virsh(t, "start", g.Name)
	}
	h.Run(t, "ip", "link", "set", "eth0", "down")
	powerCycle(t, h)
	h.agent.AwaitRounds(t, 10)
	h.Run(t, "ip", "link", "set", "eth0", "up")

	action := awaitEnd(t, h)
	for _, g := range taken {
		runsOnlyOn(t, peer, h, g.Name)
		wantNoted(t, action, g.Name, "stranded", peer.URI())
	}
	h.agent.AwaitOutcome(t, "failed")
	all[2:].cameThrough(t, h, peer)
}

func TestFaultRenewedGuestIsStartedOnThePeer(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "deaf"})
	h.StartAgent(t, onRequest(peers(peer)))
	h.agent.AwaitGuests(t, 1)
	wait := h.Background(h.agent.Command("rejuvenate", "guest:deaf", "--guests", "cold", "--yes")...)
	awaitLeaving(t, h, "deaf")
	all.defineOn(t, peer)
	peer.Virsh(t, "start", "deaf")
	h.Virsh(t, "destroy", "deaf")
	wait()
	runsOnlyOn(t, peer, h, "deaf")
	renewed := guestIn(t, awaitEnd(t, h), "deaf")
	must(t, Expect(renewed.Stage != "back" && strings.Contains(renewed.Note, peer.URI()), "the peer is not named: %+v", renewed))
}

func TestFaultPeerThatStaysSilentIsNamed(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "web"})
	h.StartAgent(t, onRequest(peers(peer), `peer_timeout = "2s"`))
	evacuate(t, h, "--guests", "save")
	peer.PowerOff(t)
	wantNoted(t, reboot(t, h, "done"), "web", "back", peer.URI())
	all.cameThrough(t, h)
}

func TestFaultPeerIsAboutToGoDown(t *testing.T) {
	t.Parallel()
	first, second := startTwoHosts(t)
	all := startWith(t, second, Micro{Name: "web"})
	first.StartAgent(t, onRequest(peers(second)))
	second.StartAgent(t, onRequest(peers(first)))
	evacuate(t, first)
	evacuate(t, second)
	wantStanding(t, first, "web", Standing{})
	reboot(t, first, "done")
	wantFate(t, reboot(t, second, "done"), "web", "save", "about to go down")
	all.cameThrough(t, second, first)
	wantFate(t, dryRun(t, second), "web", "migrate", "")
}

// Either host may be the first, and either may turn back. None may go down under a guest.
func TestFaultPeersBeginAtOnce(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	var guests []tenants
	for i, h := range hosts {
		guests = append(guests, startWith(t, h, Micro{Name: "web" + strconv.Itoa(i)}))
		// Both have made their plans before either goes on.
		planned, other := h.Dir+"/planned", hosts[1-i].Dir+"/planned"
		h.StartAgent(t, onRequest(peers(hosts[1-i]), "[hooks]",
			`before = ["sh", "-c", "touch `+planned+`; for i in $(seq 50); do [ -e `+other+` ] || sleep 0.1; done"]`))
	}
	for _, wait := range []func() Result{request(hosts[0]), request(hosts[1])} {
		wait()
	}
	var goingDown []*Host
	for _, h := range hosts {
		if h.AskedToReboot() {
			left := h.Virsh(t, "list", "--name")
			must(t, Expect(left == "", "%s asked for a reboot, and runs %s", h.Address, left))
			goingDown = append(goingDown, h)
		}
	}
	must(t, Expect(len(goingDown) > 0, "each host kept the other from its reboot"))
	for _, h := range goingDown {
		powerCycle(t, h)
	}
	for _, h := range goingDown {
		h.agent.AwaitOutcome(t, "done")
	}
	for i, h := range hosts {
		guests[i].cameThrough(t, h, hosts[1-i])
	}
}

func TestFaultQEMUThatLibvirtDoesNotKnow(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	startWith(t, h, Micro{Name: "web"})
	h.Run(t, "qemu-system-x86_64", "-name", "stowaway", "-m", "16", "-S", "-nodefaults", "-display", "none", "-daemonize", "-pidfile", "/run/stowaway.pid")
	h.StartAgent(t, onRequest())
	wantRefusal(t, h.agent, "host", "stowaway")
	wantRefusal(t, h.agent, "host", strconv.Itoa(h.PID(t, "/run/stowaway.pid")))
	worries := doctorsWorries(t, h)
	must(t, Expect(strings.Contains(worries, "stowaway"), "the doctor says only:\n%s", worries))

	h.Configure(t, onRequest(`unmanaged_guests = "ignore"`))
	evacuate(t, h)
}

func TestFaultQEMUThatStartsDuringTheEvacuation(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	all := startWith(t, h, Micro{Name: "web"})
	h.StartAgent(t, onRequest("[hooks]",
		`before = ["qemu-system-x86_64", "-name", "stowaway", "-m", "16", "-S", "-nodefaults", "-display", "none", "-daemonize"]`))
	wantRollback(t, h, request(h)(), "stowaway")
	all.cameThrough(t, h)
}
