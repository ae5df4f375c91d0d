//go:build lab

package lab

import "testing"

// TestOrdinaryGuestsGetTheirGentlestFate guards against caution that has become refusal.
func TestOrdinaryGuestsGetTheirGentlestFate(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	const iso = ownFolder + "/install.iso"
	for _, each := range []*Host{h, peer} {
		newBlank(t, each, iso)
		newQcow2(t, each, "copied.qcow2")
		startNAT(t, each, "default")
		each.Virsh(t, "net-autostart", "default")
		startPoolOn(t, each, "tank")
		each.Virsh(t, "pool-autostart", "tank")
	}
	all := startWith(t, h,
		Micro{Name: "chain", Devices: qcow2Disk(newOverlay(t, h, newQcow2(t, h, "base.qcow2"))) + cdromWith(iso) + cardOn("network", "default")},
		Micro{Name: "iso-and-nat", Devices: cdromWith(iso) + cardOn("network", "default")},
		Micro{Name: "copied", Devices: qcow2Disk(ownFolder+"/copied.qcow2") + cdromWith(iso)},
		// The peer has no such file, and libvirt makes it in the pool.
		Micro{Name: "copied-to-pool", Devices: qcow2Disk(newQcow2(t, h, "tank/new.qcow2"))})
	all[0].autostart(t)
	all[1].autostart(t)
	h.StartAgent(t, onRequest(peers(peer), ruleFor("copied*", "copy_disks = true")))
	gentlest := map[string]string{"chain": "save", "iso-and-nat": "migrate", "copied": "migrate", "copied-to-pool": "migrate"}

	evacuate(t, h)
	powerCycle(t, h)
	action := h.agent.AwaitOutcome(t, "done")
	all.cameThrough(t, h, peer)
	// What the first round left on the peer is no obstacle to a second.
	next := dryRun(t, h)
	for name, fate := range gentlest {
		g := guestIn(t, action, name)
		must(t, Expect(g.Fate == fate && g.Stage == "back" && g.Note == "", "want it back from %s with no note, got %+v", fate, g))
		wantFate(t, next, name, fate, "")
	}

	h.Configure(t, onRequest())
	evacuate(t, h)
	powerCycle(t, h)
	wantFates(t, h.agent.AwaitOutcome(t, "done").Guests, len(all), "save", "back")
	all.cameThrough(t, h, peer)
}
