package libvirt

import (
	"encoding/xml"
	"reflect"
	"strings"
	"testing"
)

const wholeGuest = `<domain type='kvm'>
  <memory unit='KiB'>2048</memory><currentMemory unit='KiB'>1024</currentMemory>
  <os><nvram>/nvram/db.fd</nvram></os>
  <cpu mode='custom' match='exact' check='full'><model fallback='forbid'>EPYC</model><feature policy='require' name='x2apic'/></cpu>
  <devices>
    <disk type='file'><source file='/a &amp; b.qcow2'/><backingStore><source file='/base'/></backingStore></disk>
    <disk type='file' device='cdrom'><source file='/iso'/><readonly/></disk>
    <disk type='file' device='cdrom'><readonly/></disk>
    <disk type='file'><source file='/quorum'/><shareable/></disk>
    <disk type='block'><source dev='/dev/sdb'/></disk>
    <interface type='bridge'><source network='office' bridge='br0'/><address type='pci' slot='0x03'/></interface>
    <interface type='bridge'><source bridge='br1'/></interface>
    <channel><target name='org.qemu.guest_agent.0'/></channel><channel><target name='com.redhat.spice.0'/></channel>
  </devices>
</domain>`

func needsOf(t *testing.T, description string) Needs {
	t.Helper()
	needs, err := parseNeeds(description)
	check(t, err)
	return needs
}

func TestNeedsOfAWholeGuest(t *testing.T) {
	want := Needs{
		Memory: 2 << 20, NVRAM: true, GuestAgent: true, Networks: []string{"office"},
		Disks:    []Disk{{Path: "/a & b.qcow2"}, {Path: "/iso", ReadOnly: true}, {Path: "/quorum", Shareable: true}},
		cpu:      `<cpu match="exact"><model fallback='forbid'>EPYC</model><feature policy='require' name='x2apic'/></cpu>`,
		virtType: "kvm",
	}
	if got := needsOf(t, wholeGuest); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

const pciSource = `<source><address domain='0x0000' bus='0x3b' slot='0x00' function='0x1'/></source><address type='pci' bus='0x07' slot='0x09'/>`

var pinningDevices = map[string]string{
	`<hostdev type='pci'>` + pciSource + `</hostdev>`:                              "a passed-through PCI device (0000:3b:00.1)",
	`<interface type='hostdev'>` + pciSource + `</interface>`:                      "a passed-through PCI device (0000:3b:00.1)",
	`<hostdev type='usb'><source><address bus='1' device='4'/></source></hostdev>`: "a passed-through usb device",
	`<hostdev type='mdev'><source><address uuid='c2177883'/></source></hostdev>`:   "a passed-through mdev device",
	`<filesystem type='mount'><source dir='/srv'/></filesystem>`:                   "a folder shared from the host",
	`<interface type='direct'><source dev='eth0'/></interface>`:                    "",
}

func TestDevicesThatPinAGuest(t *testing.T) {
	for device, want := range pinningDevices {
		if got := needsOf(t, "<domain><devices>"+device+"</devices></domain>").Pinned; got != want {
			t.Errorf("%s: got %q, want %q", device, got, want)
		}
	}
}

func TestManagers(t *testing.T) {
	const osInfo = `<i:libosinfo xmlns:i='http://libosinfo.org/xmlns/libvirt/domain/1.0'><i:os id='http://openstack.org'/></i:libosinfo>`
	for entries, want := range map[string]string{
		osInfo + `<nova:instance xmlns:nova='http://openstack.org/xmlns/libvirt/nova/1.1'/>`: "OpenStack",
		`<vm:vm xmlns:vm='http://ovirt.org/vm/1.0'/>` + osInfo:                               "oVirt",
		`<kubevirt xmlns='http://kubevirt.io'><uid>1</uid></kubevirt>`:                       "KubeVirt",
		`<one:vm xmlns:one='http://opennebula.org/xmlns/libvirt/1.0'/>`:                      "OpenNebula",
		osInfo: "",
	} {
		if got := needsOf(t, "<domain><metadata>"+entries+"</metadata></domain>").Manager; got != want {
			t.Errorf("%s: got %q, want %q", entries, got, want)
		}
	}
}

func TestAPassedThroughCPUIsTheHosts(t *testing.T) {
	for mode, want := range map[string]bool{"host-passthrough": true, "maximum": true, "custom": false} {
		if got := needsOf(t, "<domain><cpu mode='"+mode+"'/></domain>"); got.passthrough != want || got.cpu != "" {
			t.Errorf("%s: got %+v", mode, got)
		}
	}
	const cpu = "<cpu><arch>x86_64</arch><model>EPYC</model></cpu>"
	got, err := parseHostCPU("<capabilities><host>" + cpu + "<topology><cpus><cpu id='0'/></cpus></topology></host></capabilities>")
	if got != cpu || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestBrokenXMLIsNoGuestWithoutNeeds(t *testing.T) {
	for _, text := range []string{"", wholeGuest[:len(wholeGuest)/2], "<domain><memory>much</memory></domain>"} {
		if needs, err := parseNeeds(text); err == nil {
			t.Errorf("%q gave %+v", text, needs)
		}
	}
}

func FuzzNeeds(f *testing.F) {
	f.Add(wholeGuest)
	f.Add(`<capabilities><host><cpu match='"&lt;'><model>a</model></cpu></host></capabilities>`)
	for device := range pinningDevices {
		f.Add("<domain><devices>" + device + "</devices></domain>")
	}
	f.Fuzz(func(t *testing.T, text string) {
		needs, _ := parseNeeds(text)
		hostCPU, _ := parseHostCPU(text)
		for _, element := range []string{needs.cpu, hostCPU} {
			var again cpuXML
			if err := xml.Unmarshal([]byte(element), &again); element != "" && (err != nil || again.Model == "") {
				t.Errorf("the CPU %q cannot be read again: %v", element, err)
			}
		}
		for _, disk := range needs.Disks {
			if disk.Path == "" {
				t.Error("a disk has no path")
			}
		}
		if needs.Pinned != "" && !strings.Contains(text, "devices") {
			t.Errorf("a guest without devices has %s", needs.Pinned)
		}
	})
}
