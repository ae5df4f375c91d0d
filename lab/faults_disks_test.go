//go:build lab

package lab

import (
	"path/filepath"
	"strings"
	"testing"
)

// newLoopDevice returns a block device that the kernel frees when the host ends.
func newLoopDevice(t *testing.T, h *Host) string {
	t.Helper()
	// Detaching a device that is held open only marks it to go with its last user.
	return h.Run(t, "bash", "-ec", `device=$(losetup --find --show "$0")
		exec 3<"$device"
		sleep infinity >/dev/null 2>&1 &
		losetup --detach "$device"
		echo "$device"`, newBlank(t, h, filepath.Join(scratch(t), "device")))
}

func TestFaultPeerHasAnotherBlockDeviceAtThatPath(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	// A logical volume's path is such a link.
	const volume = "/var/lib/libvirt/lv-data"
	device := newLoopDevice(t, h)
	h.Run(t, "ln", "-s", device, volume)
	peer.Run(t, "ln", "-s", newLoopDevice(t, peer), volume)
	all := startWith(t, h, Micro{Name: "db", Devices: dataDisk("block", "raw", "dev='"+volume+"'")})
	h.StartAgent(t, onRequest(peers(peer)))
	evacuate(t, h)
	wantStanding(t, peer, "db", Standing{})
	wantFate(t, reboot(t, h, "done"), "db", "save", volume)
	wantFate(t, dryRun(t, h, "--guests", "migrate"), "db", "none", "shared_disks")

	peer.Run(t, "ln", "-sf", device, volume)
	h.Configure(t, onRequest(peers(peer), ruleFor("db", "shared_disks = true")))
	evacuate(t, h)
	wantFates(t, reboot(t, h, "done").Guests, 1, "migrate", "back")
	all.cameThrough(t, h, peer)
}

func TestFaultCopyWouldOverwriteANeighboursDisk(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	startPoolOn(t, peer, "tank")
	// How a stopped guest of the peer uses the file of that name.
	uses := map[string]func(path string) string{
		"file":   qcow2Disk,
		"base":   func(path string) string { return qcow2Disk(newOverlay(t, peer, path)) },
		"volume": func(path string) string { return volumeDisk("tank", filepath.Base(path)) },
		"link": func(path string) string {
			peer.Run(t, "ln", "-s", filepath.Dir(path), ownFolder+"/alias")
			return qcow2Disk(ownFolder + "/alias/" + filepath.Base(path))
		},
		"stopped-pool": func(path string) string {
			peer.Run(t, "ln", "-s", filepath.Dir(path), ownFolder+"/idle")
			virshWith(t, peer, "pool-define", poolXML("idle"))
			return volumeDisk("idle", filepath.Base(path))
		},
	}
	var all tenants
	paths, sums := map[string]string{}, map[string]string{}
	for name, use := range uses {
		path := newQcow2(t, peer, "tank/"+name+".qcow2")
		scribbleOn(t, peer, path)
		paths[name], sums[name] = path, peer.Run(t, "cksum", path)
		peer.Define(t, Micro{Name: "neighbour-" + name, Mebibytes: 16, Devices: use(path)})
		all = append(all, startWith(t, h, Micro{Name: name, Devices: qcow2Disk(newQcow2(t, h, "tank/"+name+".qcow2"))})...)
	}
	newQcow2(t, peer, "tank/spare.qcow2")
	all = append(all, startWith(t, h, Micro{Name: "spare", Devices: qcow2Disk(newQcow2(t, h, "tank/spare.qcow2"))})...)
	h.StartAgent(t, onRequest(peers(peer), ruleFor("*", "copy_disks = true")))
	evacuate(t, h)
	action := reboot(t, h, "done")
	wantFate(t, action, "spare", "migrate", "")
	must(t, Expect(!strings.Contains(peer.Virsh(t, "pool-list", "--all"), "rejuvd"), "a pool of the agent's is left on the peer"))
	for name, path := range paths {
		t.Run(name, func(t *testing.T) {
			must(t, Expect(peer.Run(t, "cksum", path) == sums[name], "the peer's %s was overwritten", path))
			wantFate(t, action, name, "save", path)
		})
	}
	all.cameThrough(t, h, peer)
}

func TestFaultDiskChangesUnderASavedGuest(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	volume, base, hookMade := newQcow2(t, h, "tank/volume.qcow2"), newQcow2(t, h, "base.qcow2"), ownFolder+"/by-the-hook.qcow2"
	autostarted := newQcow2(t, h, "autostarted.qcow2")
	startPoolOn(t, h, "tank")
	h.Virsh(t, "pool-autostart", "tank")
	all := startWith(t, h,
		Micro{Name: "bystander", Devices: qcow2Disk(newOverlay(t, h, newQcow2(t, h, "bystander.qcow2")))},
		Micro{Name: "autostarted", Devices: qcow2Disk(autostarted)},
		Micro{Name: "volume", Devices: volumeDisk("tank", "volume.qcow2")},
		Micro{Name: "base", Devices: qcow2Disk(newOverlay(t, h, base))},
		Micro{Name: "overlay", Devices: qcow2Disk(newQcow2(t, h, "overlay.qcow2"))},
		Micro{Name: "snapshot", Devices: qcow2Disk(newQcow2(t, h, "snapshot.qcow2"))})
	all[1].autostart(t)
	h.StartAgent(t, onRequest("[hooks]",
		`before = ["virsh", "snapshot-create-as", "overlay", "--disk-only", "--no-metadata", "--diskspec", "vdb,file=`+hookMade+`"]`))
	evacuate(t, h)
	for _, path := range []string{autostarted, volume, base, hookMade} {
		scribbleOn(t, h, path)
	}
	h.Virsh(t, "snapshot-create-as", "snapshot", "offline", "--disk-only")

	powerCycle(t, h)
	action := awaitEnd(t, h)
	for name, words := range map[string]string{"autostarted": autostarted, "volume": volume, "base": base, "overlay": hookMade, "snapshot": ""} {
		t.Run(name, func(t *testing.T) {
			wantStanding(t, h, name, off)
			wantNoted(t, action, name, "stranded", words)
		})
	}
	h.agent.AwaitOutcome(t, "failed")
	all[:1].cameThrough(t, h)
}

func TestFaultISOIsTouchedUnderASavedGuest(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	iso := newBlank(t, h, ownFolder+"/install.iso")
	all := startWith(t, h, Micro{Name: "web", Devices: cdromWith(iso)})
	h.StartAgent(t, onRequest())
	evacuate(t, h)
	h.Run(t, "touch", iso)
	wantFates(t, reboot(t, h, "done").Guests, 1, "save", "back")
	all.cameThrough(t, h)
}

func TestFaultGuestHasABackupCheckpoint(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	newQcow2(t, peer, "db.qcow2")
	all := startWith(t, h, Micro{Name: "db", Devices: qcow2Disk(newQcow2(t, h, "db.qcow2"))})
	h.Virsh(t, "checkpoint-create-as", "db", "monday", "--diskspec", "vda,checkpoint=no", "--diskspec", "vdb,checkpoint=bitmap")
	h.StartAgent(t, onRequest(peers(peer), ruleFor("db", "copy_disks = true")))
	evacuate(t, h)
	action := reboot(t, h, "done")
	// A size is given only if the disk still has the checkpoint's bitmap.
	checkpoint := h.Virsh(t, "checkpoint-dumpxml", "db", "monday", "--size", "--no-domain")
	must(t, Expect(strings.Contains(checkpoint, "size="), "the checkpoint is of no use:\n%s", checkpoint))
	wantFate(t, action, "db", "save", "checkpoint")
	all.cameThrough(t, h, peer)
}

func TestFaultTransientGuestHasSnapshotsOrCheckpoints(t *testing.T) {
	t.Parallel()
	for kind, flags := range map[string]string{"snapshot": "--disk-only", "checkpoint": "--diskspec vda,checkpoint=no"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			h := StartHost(t)
			// It must start as a transient guest: one that is undefined while it runs loses nothing.
			g := h.Define(t, Micro{Name: "ci", Mebibytes: 16, Devices: qcow2Disk(newQcow2(t, h, "ci.qcow2"))})
			definition := h.Virsh(t, "dumpxml", "ci")
			h.Virsh(t, "undefine", "ci")
			virshWith(t, h, "create", definition)
			all := note(t, g)
			h.Virsh(t, kind+"-create-as ci clean "+flags)
			h.StartAgent(t, onRequest())
			// To refuse is as safe as to keep them.
			if plan := dryRun(t, h); plan.Outcome == "blocked" {
				wantFate(t, plan, "ci", "none", kind)
				wantRefusal(t, h.agent, "host", kind)
			} else {
				evacuate(t, h)
				reboot(t, h, "done")
			}
			h.Run(t, ServiceCommand("restart", "libvirtd")...) // until then it lists those whose files it has deleted
			kept := h.Virsh(t, kind+"-list", "ci", "--name")
			must(t, Expect(kept == "clean", "its %ss are %q", kind, kept))
			all.cameThrough(t, h)
		})
	}
}
