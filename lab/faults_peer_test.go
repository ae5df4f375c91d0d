//go:build lab

package lab

import (
	"testing"
	"time"
)

func TestFaultPeerLosesPowerAndBootsOurGuest(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "web"})
	all[0].autostart(t)
	h.StartAgent(t, onRequest(peers(peer)))
	evacuate(t, h)
	powerCycle(t, peer)
	all.areOn(t, peer, h)
	all.bootedAnew(t)
	wantNoted(t, reboot(t, h, "failed"), "web", "back", "memory")
	all.cameThrough(t, h, peer)
}

func TestFaultPeerSavesOurGuestForItsOwnReboot(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "web"})
	h.StartAgent(t, onRequest(peers(peer)))
	peer.StartAgent(t, onRequest(peers(h)))
	evacuate(t, h)
	evacuate(t, peer, "--guests", "save")
	powerCycle(t, h)
	h.agent.AwaitRounds(t, 10)
	waiting := h.agent.LastAction(t)
	must(t, Expect(waiting.EndedAt == nil, "the agent did not wait for its peer: %+v", waiting))

	reboot(t, peer, "done")
	h.agent.AwaitOutcome(t, "done")
	all.cameThrough(t, h, peer)
}

func TestFaultGuestSleepsOrCrashesOnThePeer(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "bystander"},
		Micro{Name: "sleeper", Obedient: true, System: `<pm><suspend-to-mem enabled='yes'/></pm>`},
		Micro{Name: "crasher", System: `<on_crash>preserve</on_crash>`, Devices: `<panic model='isa'/>`})
	h.StartAgent(t, onRequest(peers(peer)))
	evacuate(t, h)
	// The monitor writes to the ports that a guest's kernel would: ACPI's sleep control, and the panic device.
	peer.Virsh(t, "qemu-monitor-command", "sleeper", "--hmp", "o /h 0x604 0x2400")
	peer.Virsh(t, "qemu-monitor-command", "crasher", "--hmp", "o /b 0x505 1")
	states := map[string]string{"sleeper": "pmsuspended", "crasher": "crashed"}
	for name, state := range states {
		Eventually(t, name+" to be "+state, func() error {
			now := peer.Standing(t, name)
			return Expect(now.State == state, "it is %+v", now)
		})
	}

	powerCycle(t, h)
	action := awaitEnd(t, h)
	for name, state := range states {
		t.Run(name, func(t *testing.T) {
			wantStanding(t, peer, name, Standing{State: state, Persistent: true})
			wantStanding(t, h, name, Standing{})
			wantNoted(t, action, name, "moved", "")
		})
	}
	all[:1].cameThrough(t, h, peer)
}

func TestFaultOperatorChangesAGuestOnThePeer(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "paused"}, Micro{Name: "autostart-off"}, Micro{Name: "autostart-on"})
	all[1].autostart(t)
	h.StartAgent(t, onRequest(peers(peer)))
	evacuate(t, h)
	peer.Virsh(t, "suspend", "paused")
	peer.Virsh(t, "autostart", "--disable", "autostart-off")
	peer.Virsh(t, "autostart", "autostart-on")
	for _, g := range all {
		g.standing = peer.Standing(t, g.Name)
	}
	action := reboot(t, h, "done")
	for _, g := range all {
		t.Run(g.Name, func(t *testing.T) {
			tenants{g}.areOn(t, h, peer)
			wantNoted(t, action, g.Name, "back", "")
		})
	}
	all.keptMemory(t)
}

func TestFaultPeersFirstAnswerIsSlow(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "web"})
	h.StartAgent(t, onRequest(peers(peer)))
	daemon := peer.PID(t, libvirtdPID)
	peer.Kill(t, "STOP", daemon)
	wait := request(h)
	time.Sleep(8 * time.Second) // the delay is the fault
	peer.Kill(t, "CONT", daemon)
	must(t, wait().Err())
	wantFate(t, h.agent.LastAction(t), "web", "migrate", "")
	all.cameThrough(t, peer, h)
}
