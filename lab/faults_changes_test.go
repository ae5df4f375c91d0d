//go:build lab

package lab

import (
	"testing"
)

func TestFaultPathLeadsToAnotherFileThanTheGuestHasOpen(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	moved, link := newQcow2(t, h, "moved.qcow2"), ownFolder+"/current.qcow2"
	h.Run(t, "ln", "-s", newQcow2(t, h, "a.qcow2"), link)
	startWith(t, h, Micro{Name: "moved", Devices: qcow2Disk(moved)}, Micro{Name: "relinked", Devices: qcow2Disk(link)})
	h.StartAgent(t, onRequest())
	wantFate(t, dryRun(t, h), "relinked", "save", "")

	h.Run(t, "mv", moved, moved+".old")
	newQcow2(t, h, "moved.qcow2")
	h.Run(t, "ln", "-sfn", newQcow2(t, h, "b.qcow2"), link)
	planned := dryRun(t, h)
	wantFate(t, planned, "moved", "none", moved)
	wantFate(t, planned, "relinked", "none", link)
}

func TestFaultFoldersAndBridgesAreGone(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	const sockets, logs = ownFolder + "/sockets", ownFolder + "/logs"
	h.Run(t, "mkdir", "-p", sockets, logs)
	h.Run(t, "ip", "link", "add", "br7", "up", "type", "bridge")
	virshWith(t, h, "net-create", `<network><name>lan</name><forward mode='bridge'/><bridge name='br7'/></network>`)
	startWith(t, h,
		Micro{Name: "socket", Devices: `<serial type='unix'><source mode='bind' path='` + sockets + `/s'/><target port='1'/></serial>`},
		Micro{Name: "log", Devices: `<serial type='pty'><log file='` + logs + `/l'/><target port='1'/></serial>`},
		Micro{Name: "bridged", Devices: cardOn("network", "lan")})
	h.Run(t, "rm", "-r", sockets, logs)
	h.Run(t, "ip", "link", "delete", "br7")
	h.StartAgent(t, onRequest())
	planned := dryRun(t, h)
	for name, object := range map[string]string{"socket": sockets, "log": logs, "bridged": "br7"} {
		wantFate(t, planned, name, "none", object)
	}
}

func TestFaultAnotherGuestTakesAFixedDisplayPort(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	const anyPort = `<graphics type='vnc' autoport='yes'/>`
	all := startWith(t, h, Micro{Name: "fixed", Devices: `<graphics type='vnc' port='5900' autoport='no'/>`},
		Micro{Name: "any", Devices: anyPort}, Micro{Name: "other", Devices: anyPort})
	h.StartAgent(t, onRequest(`parallel = 1`, `restore_timeout = "20s"`))
	evacuate(t, h)
	reboot(t, h, "done")
	all.cameThrough(t, h)
}

func TestFaultHostWasEmptiedByHandAndAutostartIsLeft(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	all := startWith(t, h, Micro{Name: "web"})
	all[0].autostart(t)
	h.Virsh(t, "migrate", "--live", "--persistent", "web", peer.URI(), "tcp://"+peer.Address)
	h.StartAgent(t, onRequest(peers(peer)))
	wantRefusal(t, h.agent, "host", "virsh autostart --disable")
	h.Virsh(t, "autostart", "--disable", "web")
	evacuate(t, h)
}

func TestFaultGuestGetsTiesOnThePeer(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	for _, name := range []string{"backed-up", "overlaid"} {
		newQcow2(t, peer, name+".qcow2")
		startWith(t, h, Micro{Name: name, Devices: qcow2Disk(newQcow2(t, h, name+".qcow2"))})
	}
	h.StartAgent(t, onRequest(peers(peer), ruleFor("*", "copy_disks = true")))
	evacuate(t, h)
	overlay := newQcow2(t, h, "overlay.qcow2")
	before := h.Run(t, "cksum", overlay)
	peer.Virsh(t, "checkpoint-create-as", "backed-up", "nightly", "--diskspec", "vdb,checkpoint=bitmap")
	peer.Virsh(t, "snapshot-create-as", "overlaid", "--disk-only", "--no-metadata", "--diskspec", "vda,snapshot=no", "--diskspec", "vdb,file="+overlay)
	action := reboot(t, h, "failed")
	wantNoted(t, action, "backed-up", "moved", "checkpoint")
	wantNoted(t, action, "overlaid", "moved", overlay)
	must(t, Expect(h.Run(t, "cksum", overlay) == before, "this host's %s was overwritten", overlay))
}
