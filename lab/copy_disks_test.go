//go:build lab

package lab

import (
	"slices"
	"strings"
	"testing"
)

const (
	// Each host has a file of its own at this path.
	travellersDisk = "/var/lib/libvirt/traveller.img"
	copyingRule    = "[[guest]]\nname = \"traveller\"\ncopy_disks = true"
)

// layDisks gives the home a disk that boots and is marked, and the peer an empty one.
func (p *trip) layDisks(t *testing.T) {
	t.Helper()
	p.home.Run(t, "cp", p.home.NewDisk(t), travellersDisk)
	p.home.Run(t, "dd", "if="+NewMarkedFilling(t, 3), "of="+travellersDisk, "seek=1", "count=1024", "conv=notrunc")
	p.peer.Run(t, "truncate", "-s", "1M", travellersDisk)
}

func (p *trip) diskArrived(t *testing.T) func(leg) error {
	return func(leg) error {
		return Expect(p.peer.Run(t, "cksum", travellersDisk) == p.home.Run(t, "cksum", travellersDisk), "the disk was not copied")
	}
}

func (p *trip) startCopying(t *testing.T, options TLS) {
	t.Helper()
	p.UseTLS(t, options)
	p.StartLibvirt(t)
	p.layDisks(t)
	p.startTraveller(t, Micro{Disk: travellersDisk})
	p.home.StartAgent(t, onRequest(p.bothWays(), copyingRule))
}

func TestCopiedDiskIsEncrypted(t *testing.T) {
	t.Parallel()
	p := newTrip(t)
	p.startCopying(t, TLS{})
	p.roundTrip(t, encrypted, native, p.diskArrived(t))
}

// QEMU has no certificates, and libvirt's tunnel cannot copy disks.
func TestCopiedDiskGoesInClearOnlyByLeave(t *testing.T) {
	t.Parallel()
	const fix = "migrate_cleartext"
	p := newTrip(t)
	p.startCopying(t, TLS{NoQEMU: true})
	g := p.planned(t)
	must(t, Expect(g.Fate == "save" && strings.Contains(g.Why, fix), "want a save and the fix, got %+v", g))
	advice := p.home.agent.Try("doctor").Stdout
	must(t, Expect(strings.Contains(advice, fix), "the doctor does not name the fix:\n%s", advice))

	p.home.Configure(t, onRequest(p.bothWays(), fix+" = true", copyingRule))
	p.roundTrip(t, inClear, native, p.diskArrived(t))
}

func TestCopiedDiskBesideASharedOne(t *testing.T) {
	t.Parallel()
	const sharedMebibytes = 32
	p := newTrip(t)
	shared := p.ShareFolder(t) + "/data.img"
	p.StartLibvirt(t)
	p.layDisks(t)
	p.home.Run(t, "cp", NewFilling(t, sharedMebibytes+2), shared)
	p.startTraveller(t, Micro{Disk: travellersDisk, Devices: `<disk type='file'>
      <driver name='qemu' type='raw' cache='none'/><source file='` + shared + `'/><target dev='vdb' bus='virtio'/>
    </disk>`})
	before := p.home.Run(t, "cksum", shared)
	p.home.StartAgent(t, onRequest(peers(p.peer), copyingRule))
	p.roundTrip(t, p.diskArrived(t), func(l leg) error {
		copied := slices.ContainsFunc(l.arriving(toQEMU), func(f *Flow) bool { return f.Bytes >= sharedMebibytes<<20 })
		return Expect(!copied, "the shared disk was copied onto itself")
	})
	must(t, Expect(p.home.Run(t, "cksum", shared) == before, "the shared disk has changed"))
}
