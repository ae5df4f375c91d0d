//go:build lab

package lab

import (
	"fmt"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

// lockedDisk returns an encrypted disk whose key libvirt forgets when it ends.
func lockedDisk(t *testing.T, h *Host, secret string) string {
	t.Helper()
	path, key := ownFolder+"/locked.luks", h.Dir+"/key"
	h.WriteFile(t, key, "sesame")
	// qemu-img times its key derivation, and gives up if the clock has not moved.
	Eventually(t, "an encrypted disk", func() error {
		return h.Try("qemu-img", "create", "-f", "luks", "--object", "secret,id=key,file="+key, "-o", "key-secret=key,iter-time=10", path, "1M").Err()
	})
	virshWith(t, h, "secret-define", `<secret ephemeral='yes'><uuid>`+secret+`</uuid><usage type='volume'><volume>`+path+`</volume></usage></secret>`)
	h.Virsh(t, "secret-set-value", secret, "--file", key, "--plain")
	return `<disk type='file'><driver name='qemu' type='raw'/><source file='` + path + `'/><target dev='vdb' bus='virtio'/>
  <encryption format='luks'><secret type='passphrase' uuid='` + secret + `'/></encryption></disk>`
}

func TestFaultGuestCouldNotStartAgain(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	const secret = "7d1f3c52-90ab-4c6e-8f21-5b0e4a9d6c33"
	iso, base, fleeting := newBlank(t, h, ownFolder+"/install.iso"), newQcow2(t, h, "base.qcow2"), newBlank(t, h, "/run/seed.iso")
	startNAT(t, h, "office")
	all := startWith(t, h,
		Micro{Name: "deleted-iso", Devices: cdromWith(iso)},
		Micro{Name: "deleted-base", Devices: qcow2Disk(newOverlay(t, h, base))},
		Micro{Name: "on-tmpfs", Devices: cdromWith(fleeting)},
		Micro{Name: "stopped-network", Devices: cardOn("network", "office")},
		Micro{Name: "fleeting-key", Devices: lockedDisk(t, h, secret)})
	h.Run(t, "rm", iso, base)
	h.Virsh(t, "net-destroy", "office")
	h.StartAgent(t, onRequest())

	rehearsal, plan, worries := dryRun(t, h), ask[api.Plan](t, h.agent, "plan"), doctorsWorries(t, h)
	// A shutdown is no way out: none of them could boot either.
	cold := dryRun(t, h, "--guests", "cold")
	for name, object := range map[string]string{"deleted-iso": iso, "deleted-base": base, "on-tmpfs": fleeting, "stopped-network": "office", "fleeting-key": secret} {
		t.Run(name, func(t *testing.T) {
			wantFate(t, rehearsal, name, "none", object)
			wantFate(t, cold, name, "none", object)
			wantFate(t, api.Action{Guests: plan.Guests}, name, "none", object)
			must(t, Expect(strings.Contains(worries, object), "the doctor says only:\n%s", worries))
		})
	}
	wantRefusal(t, h.agent, "host", iso)
	all.areOn(t, h)

	h.Virsh(t, "change-media", "deleted-iso", "hdc", "--eject", "--force", "--live", "--config")
	wantFate(t, dryRun(t, h), "deleted-iso", "save", "")
}

func TestFaultNetworksAndPoolsHaveNoAutostart(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	// libvirt takes a plain folder's pool for active at every start, so this one is a file system to mount.
	const tank = ownFolder + "/tank"
	device := newLoopDevice(t, h)
	h.Run(t, "mkfs.ext4", "-q", "-O", "^has_journal", device)
	newQcow2(t, h, "passing/b.qcow2")
	virshWith(t, h, "pool-define", `<pool type='fs'><name>tank</name><source><device path='`+device+`'/></source><target><path>`+tank+`</path></target></pool>`)
	h.Run(t, "mkdir", tank)
	h.Virsh(t, "pool-start", "tank")
	h.Virsh(t, "vol-create-as", "tank", "a.qcow2", "1M", "--format", "qcow2")
	startNAT(t, h, "default")
	virshWith(t, h, "net-create", natXML("passing", 1))
	virshWith(t, h, "pool-create", poolXML("passing"))
	all := startWith(t, h,
		Micro{Name: "network", Devices: cardOn("network", "default")},
		Micro{Name: "pool", Devices: volumeDisk("tank", "a.qcow2")},
		Micro{Name: "transient-network", Devices: cardOn("network", "passing")},
		Micro{Name: "transient-pool", Devices: volumeDisk("passing", "b.qcow2")})
	lists := func() string { return h.Virsh(t, "net-list --all; pool-list --all; pool-list --transient") }
	before := lists()
	h.StartAgent(t, onRequest(`restore_timeout = "20s"`))
	evacuate(t, h)
	h.Run(t, "umount", tank)
	powerCycle(t, h)
	wantFates(t, h.agent.AwaitOutcome(t, "done").Guests, len(all), "save", "back")
	all.cameThrough(t, h)
	after := lists()
	must(t, Expect(after == before, "the networks and pools were\n%s\nand are\n%s", before, after))
}

func TestFaultPeerLacksABridge(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	h.Run(t, "ip", "link", "add", "br-office", "up", "type", "bridge")
	all := startWith(t, h, Micro{Name: "wired", Devices: cardOn("bridge", "br-office")})
	h.StartAgent(t, onRequest(peers(peer)))
	wantFate(t, dryRun(t, h), "wired", "save", "br-office")

	peer.Run(t, "ip", "link", "add", "br-office", "up", "type", "bridge")
	evacuate(t, h)
	wantFates(t, reboot(t, h, "done").Guests, 1, "migrate", "back")
	all.cameThrough(t, h, peer)
}

func TestFaultDeviceCannotBeMigrated(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	h.Run(t, "mount", "-t", "tmpfs", "tmpfs", "/dev/shm") // for the shared memory's file to end with the host
	// QEMU objects to the one, and libvirt to the other.
	all := startWith(t, h, Micro{Name: "plain"},
		Micro{Name: "with-nvme", Obedient: true, System: `<qemu:commandline><qemu:arg value='-device'/><qemu:arg value='nvme,serial=1,addr=0x10'/></qemu:commandline>`},
		Micro{Name: "with-shmem", Obedient: true, Devices: `<shmem name='ring'><model type='ivshmem-plain'/><size unit='M'>1</size></shmem>`})
	h.StartAgent(t, onRequest())
	plan := dryRun(t, h)
	for _, device := range []string{"nvme", "shmem"} {
		t.Run(device, func(t *testing.T) { wantFate(t, plan, "with-"+device, "none", device) })
	}
	process := all[0].PID(t)
	wantRefusal(t, h.agent, "host", "allow_cold")
	must(t, Expect(all[0].PID(t) == process, "a guest was taken down for nothing"))

	h.Configure(t, onRequest(peers(peer), ruleFor("*", "allow_cold = true")))
	evacuate(t, h)
	action := reboot(t, h, "done")
	for name, fate := range map[string]string{"plain": "migrate", "with-nvme": "cold", "with-shmem": "cold"} {
		wantFate(t, action, name, fate, "")
	}
	all.areOn(t, h, peer)
	all[:1].keptMemory(t)
	all[1:].bootedAnew(t)
}

// slowUnpacker stands in for gzip. It makes one image take as long to read as the test likes.
const slowUnpacker = `#!/bin/sh
case $(readlink /proc/$$/fd/0) in */large.save) until [ -e /run/unpack ]; do sleep 0.1; done ;; esac
exec cat
`

func TestFaultAutostartedGuestHasALargeImage(t *testing.T) {
	t.Parallel()
	h := StartBareHost(t, "host")
	h.WriteFile(t, h.Dir+"/gzip", slowUnpacker)
	h.Run(t, "sh", "-ec", `mount --bind "$0" "$(command -v gzip)"; echo 'save_image_format = "gzip"' >>/etc/libvirt/qemu.conf`, h.Dir+"/gzip")
	h.StartLibvirt(t)
	all := startWith(t, h, Micro{Name: "large"}, Micro{Name: "small"})
	all[0].autostart(t)
	h.StartAgent(t, onRequest(`restore_timeout = "20s"`))
	evacuate(t, h)

	h.PowerOff(t)
	// Nothing here may wait for libvirtd to answer.
	h.Run(t, ServiceCommand("start", "virtlogd")...)
	started := h.Background(ServiceCommand("start", "libvirtd")...)
	h.ResumeAgent(t)
	Eventually(t, "the small guest's last stage", func() error {
		small := guestIn(t, h.agent.LastAction(t), "small")
		return Expect(small.Stage == "back" || small.Stage == "stranded", "%+v", small)
	})
	h.Run(t, "touch", "/run/unpack")
	must(t, started().Err())
	wantFates(t, h.agent.AwaitOutcome(t, "done").Guests, 2, "save", "back")
	all.cameThrough(t, h)
}

func TestFaultPeerIsFullOfSharedMemory(t *testing.T) {
	t.Parallel()
	h, peer := startTwoHosts(t)
	startWith(t, h, Micro{Name: "web", Mebibytes: 64})
	virshWith(t, peer, "create", `<domain type='qemu'><name>lodger</name><memory unit='MiB'>256</memory><os><type arch='x86_64' machine='pc'>hvm</type></os>
  <memoryBacking><source type='memfd'/><access mode='shared'/><allocation mode='immediate'/></memoryBacking></domain>`)
	// The lab's hosts share one kernel, so the peer is given figures of its own. Linux counts shared memory as cache.
	figures := peer.Dir + "/meminfo"
	setShared := func(mebibytes int) {
		peer.Run(t, "sh", "-c", `printf %s "$1" >"$0"`, figures, fmt.Sprintf(
			"MemTotal: 524288 kB\nMemFree: 16384 kB\nMemAvailable: %d kB\nBuffers: 0 kB\nCached: 262144 kB\nShmem: %d kB\n", (272-mebibytes)<<10, mebibytes<<10))
	}
	setShared(256)
	peer.Run(t, "mount", "--bind", figures, "/proc/meminfo")
	h.StartAgent(t, onRequest(peers(peer)))
	wantFate(t, dryRun(t, h), "web", "save", peer.URI())

	peer.Virsh(t, "destroy", "lodger")
	setShared(0)
	wantFate(t, dryRun(t, h), "web", "migrate", "")
}
