package libvirt

import (
	"reflect"
	"testing"

	"rejuvd/internal/inventory"
)

const wholeGuest = `<domain type='kvm'>
  <memory unit='KiB'>2048</memory><currentMemory unit='KiB'>1024</currentMemory>
  <os><nvram>/nvram/db.fd</nvram></os>
  <cpu mode='custom' match='exact' check='full'><model fallback='forbid'>EPYC</model><feature policy='require' name='x2apic'/></cpu>
  <devices>
    <disk type='file'><source file='/a &amp; b.qcow2'/><backingStore type='file'><source file='/base'/></backingStore></disk>
    <disk type='file' device='cdrom'><source file='/iso'/><readonly/></disk>
    <disk type='file' device='cdrom'><readonly/></disk>
    <disk type='file'><source file='/quorum'/><shareable/></disk>
    <disk type='block'><source dev='/dev/sdb'/></disk>
    <interface type='network'><source network='office'/><address type='pci' slot='0x03'/></interface>
    <interface type='bridge'><source bridge='br1'/></interface>
    <channel><target type='virtio' name='org.qemu.guest_agent.0'/></channel><channel><target type='virtio' name='com.redhat.spice.0'/></channel>
  </devices>
</domain>`

func needsIn(t *testing.T, description string) Needs {
	t.Helper()
	guest, err := inventory.Parse(description)
	check(t, err)
	return needsOf(guest)
}

func TestNeedsOfAWholeGuest(t *testing.T) {
	got := needsIn(t, wholeGuest)
	want := Needs{
		Memory: 2 << 20, NVRAM: true, GuestAgent: true, Networks: []string{"office"}, machine: got.machine,
		Disks: []Disk{{Path: "/a & b.qcow2"}, {Path: "/iso", ReadOnly: true}, {Path: "/quorum", Shareable: true}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}
