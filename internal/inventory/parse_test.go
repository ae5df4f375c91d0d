package inventory

import (
	"reflect"
	"strings"
	"testing"

	"libvirt.org/go/libvirtxml"
)

const wholeGuest = `<domain type='kvm' xmlns:qemu='http://libvirt.org/schemas/domain/qemu/1.0'>
  <name>db</name><memory unit='KiB'>2048</memory><currentMemory unit='KiB'>1024</currentMemory>
  <os><type arch='x86_64' machine='pc-q35-7.2'>hvm</type><loader>/fw.fd</loader><nvram template='/t.fd'>/nvram/db.fd</nvram><kernel>/vmlinuz</kernel></os>
  <cpu mode='custom' match='exact' check='full'><model fallback='forbid'>EPYC</model><feature policy='require' name='x2apic'/></cpu>
  <devices>
    <emulator>/usr/bin/kvm</emulator>
    <disk type='file'><source file='/a &amp; b.qcow2'><dataStore type='file'><source file='/data'/></dataStore></source>
      <backingStore type='block'><source dev='/dev/vg/base'/><backingStore/></backingStore><target dev='vda'/></disk>
    <disk type='file' device='cdrom'><source file='/iso'/><target dev='sda'/><readonly/></disk>
    <disk type='file' device='cdrom'><source file='/extra' startupPolicy='optional'/><target dev='sdb'/><readonly/></disk>
    <disk type='file' device='cdrom'><target dev='sdc'/><readonly/></disk>
    <disk type='file'><source file='/quorum'/><target dev='vdb'/><shareable/></disk>
    <disk type='volume'><source pool='fast' volume='v'><encryption format='luks'><secret type='passphrase' uuid='u1'/></encryption></source><target dev='vdc'/></disk>
    <disk type='network'><auth username='a'><secret type='ceph' usage='client'/></auth><source protocol='rbd' name='p/i'><host name='mon'/></source><target dev='vdd'/></disk>
    <disk type='network'><source protocol='nbd'><host transport='unix' socket='/run/nbd'/></source><target dev='vde'/></disk>
    <interface type='network'><source network='office'/><filterref filter='clean-traffic'/></interface>
    <interface type='bridge'><source bridge='br1'/><rom file='/pxe.rom'/></interface>
    <interface type='direct'><source dev='eth0'/></interface>
    <tpm><backend type='emulator'><encryption secret='u2'/></backend></tpm>
    <serial type='file'><source path='/log/db.log'/></serial><console type='file'><source path='/log/db.log'/></console>
    <input type='mouse' bus='ps2'/>
    <channel type='unix'><target type='virtio' name='org.qemu.guest_agent.0'/></channel>
  </devices>
  <qemu:commandline><qemu:arg value='-device'/><qemu:arg value='loader,file=/blob,addr=1'/></qemu:commandline>
</domain>`

func parsed(t *testing.T, description string) Guest {
	t.Helper()
	guest, err := Parse(description)
	if err != nil {
		t.Fatal(err)
	}
	return guest
}

func TestAWholeGuest(t *testing.T) {
	file := func(path string) Source { return Source{Kind: FileSource, Path: path} }
	got := parsed(t, wholeGuest)
	want := Guest{
		Name: "db", Memory: Memory{Bytes: 2 << 20}, NVRAM: "/nvram/db.fd", GuestAgent: true,
		Machine: Machine{Emulator: "/usr/bin/kvm", Arch: "x86_64", Type: "pc-q35-7.2", Accelerator: "kvm", CPU: got.Machine.CPU},
		Disks: []Disk{
			{Target: "vda", Chain: []Source{file("/a & b.qcow2"), file("/data"), {Kind: BlockSource, Path: "/dev/vg/base"}}},
			{Target: "sda", ReadOnly: true, Chain: []Source{file("/iso")}},
			{Target: "sdb", ReadOnly: true, Optional: true, Chain: []Source{file("/extra")}},
			{Target: "vdb", Shareable: true, Chain: []Source{file("/quorum")}},
			{Target: "vdc", Chain: []Source{{Kind: VolumeSource, Pool: "fast", Volume: "v"}}},
			{Target: "vdd", Chain: []Source{{Kind: NetworkSource, Path: "rbd:p/i"}}},
			{Target: "vde", Chain: []Source{{Kind: LocalSource, Path: "nbd:"}}},
		},
		Files: []File{
			{"firmware", "/fw.fd", false}, {"kernel", "/vmlinuz", false}, {"QEMU argument's file", "/blob", false},
			{"option ROM", "/pxe.rom", false}, {"console's folder", "/log", true},
		},
		Resources: []Resource{
			{Secret, "u1"}, {Pool, "fast"}, {Secret, "client"}, {Filter, "clean-traffic"}, {Network, "office"}, {Link, "br1"}, {Link, "eth0"}, {Secret, "u2"},
		},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v\nwant %#v", got, want)
	}
	if cpu := got.Machine.CPU; !strings.HasPrefix(cpu, `<cpu match="exact">`) || !strings.Contains(cpu, ">EPYC<") || !strings.Contains(cpu, "x2apic") {
		t.Errorf("the CPU is %s", cpu)
	}
	if files := got.DiskFiles(); !reflect.DeepEqual(files, []string{"/a & b.qcow2", "/data"}) {
		t.Errorf("the files that must not change are %q", files)
	}
}

const pciSource = `<source><address type='pci' domain='0x0000' bus='0x3b' slot='0x00' function='0x1'/></source><address type='pci' bus='0x07' slot='0x09'/>`

func devices(list string) string { return "<devices>" + list + "</devices>" }

const invariantTSC = `<cpu><feature policy='require' name='invtsc'/></cpu>`

var pinning = map[string]string{
	devices(`<hostdev mode='subsystem' type='pci'>` + pciSource + `</hostdev>`):                              "a passed-through PCI device (0000:3b:00.1)",
	devices(`<interface type='hostdev'>` + pciSource + `</interface>`):                                       "a passed-through PCI device (0000:3b:00.1)",
	devices(`<hostdev mode='subsystem' type='usb'><source><address bus='1' device='4'/></source></hostdev>`): "a passed-through usb device",
	devices(`<hostdev mode='subsystem' type='mdev'><source><address uuid='c2177883'/></source></hostdev>`):   "a passed-through mdev device",
	devices(`<filesystem type='mount'><source dir='/srv'/></filesystem>`):                                    "a folder shared from the host",
	devices(`<interface type='direct'><source dev='eth0'/></interface>`):                                     "",
	devices(`<shmem name='m'/>`):               `the shared memory device (shmem) "m"`,
	devices(`<shmem name='m' role='master'/>`): "",
	devices(`<disk type='file'><source file='/a'/><target dev='vda'/><transient/></disk>`): "the transient disk vda",
	devices(`<tpm><backend type='passthrough'><device path='/dev/tpm0'/></backend></tpm>`): "a TPM that libvirt does not emulate",
	`<launchSecurity type='sev'/>`: "encrypted memory (launchSecurity)",
	invariantTSC:                   "the CPU feature invtsc without a TSC frequency",
	invariantTSC + `<clock><timer name='tsc' frequency='3000000000'/></clock>`: "",
}

func TestWhatPinsAGuest(t *testing.T) {
	for part, want := range pinning {
		if got := parsed(t, "<domain>"+part+"</domain>").Pinned; got != want {
			t.Errorf("%s: got %q, want %q", part, got, want)
		}
	}
}

func TestKindsOfMemory(t *testing.T) {
	for backing, want := range map[string]Memory{
		`<source type='memfd'/>`:                                   {Shared: true},
		`<access mode='shared'/>`:                                  {Shared: true},
		`<hugepages/><access mode='shared'/>`:                      {HugePage: 2 << 20},
		`<hugepages><page size='1048576' unit='KiB'/></hugepages>`: {HugePage: 1 << 30},
		`<allocation mode='immediate'/>`:                           {},
	} {
		if got := parsed(t, "<domain><memoryBacking>"+backing+"</memoryBacking></domain>").Memory; got != want {
			t.Errorf("%s: got %+v", backing, got)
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
		if got := parsed(t, "<domain><metadata>"+entries+"</metadata></domain>").Manager; got != want {
			t.Errorf("%s: got %q, want %q", entries, got, want)
		}
	}
}

func capabilities(cpu string) string {
	return "<capabilities><host><cpu><arch>x86_64</arch>" + cpu + "</cpu></host></capabilities>"
}

func TestAPassedThroughCPUMustBeTheSame(t *testing.T) {
	for mode, want := range map[string]bool{"host-passthrough": true, "maximum": true, "custom": false} {
		if got := parsed(t, "<domain><cpu mode='"+mode+"'/></domain>").Machine; got.Passthrough != want || got.CPU != "" {
			t.Errorf("%s: got %+v", mode, got)
		}
	}
	ours, _ := HostCPU(capabilities(`<model>EPYC</model><topology cores='8'/><feature name='a'/><feature name='b'/>`))
	for cpu, same := range map[string]bool{
		`<model>EPYC</model><topology cores='64'/><feature name='b'/><feature name='a'/>`: true,
		`<model>EPYC</model><feature name='a'/><feature name='b'/><feature name='c'/>`:    false,
		`<model>EPYC-Rome</model><feature name='a'/><feature name='b'/>`:                  false,
	} {
		if theirs, err := HostCPU(capabilities(cpu)); err != nil || (theirs == ours) != same {
			t.Errorf("%s: got %q, %v, beside %q", cpu, theirs, err, ours)
		}
	}
}

func TestWhichPathsNameTheirDevice(t *testing.T) {
	for path, want := range map[string]bool{
		"/dev/disk/by-id/wwn-0x5000c500a1b2c3d4": true, "/dev/mapper/3600a098038303053453f463045727a47": true,
		"/dev/disk/by-path/ip-192.0.2.9:3260-iscsi-iqn.2020-01.org.example:a-lun-0": true,
		"/dev/vg0/db": false, "/dev/mapper/mpatha": false, "/dev/sdb": false, "/dev/disk/by-id/dm-name-vg0-db": false,
		"/dev/disk/by-id/scsi-0QEMU_QEMU_HARDDISK_drive0": false, "/dev/disk/by-id/wwn-1/../../../sdb": false,
	} {
		if NamesItsDevice(path) != want {
			t.Errorf("%s: want %v", path, want)
		}
	}
}

func TestBrokenXMLIsNoGuestWithoutNeeds(t *testing.T) {
	for _, text := range []string{"", wholeGuest[:len(wholeGuest)/2], "<domain><memory>much</memory></domain>"} {
		if guest, err := Parse(text); err == nil {
			t.Errorf("%q gave %+v", text, guest)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(wholeGuest)
	f.Add(capabilities("<model>a</model>"))
	for part := range pinning {
		f.Add("<domain>" + part + "</domain>")
	}
	f.Fuzz(func(t *testing.T, text string) {
		guest, _ := Parse(text)
		_, _ = HostCPU(text)
		var again libvirtxml.DomainCPU
		if err := again.Unmarshal(guest.Machine.CPU); guest.Machine.CPU != "" && (err != nil || again.Model == nil) {
			t.Errorf("the CPU %q cannot be read again: %v", guest.Machine.CPU, err)
		}
		for _, disk := range guest.Disks {
			if len(disk.Chain) == 0 || disk.Chain[0].String() == "" {
				t.Errorf("the disk %+v has no source", disk)
			}
		}
	})
}
