package inventory

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"slices"

	"libvirt.org/go/libvirtxml"
)

func (g *Guest) readDevices(devices *libvirtxml.DomainDeviceList) {
	g.Machine.Emulator = devices.Emulator
	for _, device := range devices.Hostdevs {
		g.pin(passedThrough(device))
	}
	for _, disk := range devices.Disks {
		g.readDisk(disk)
	}
	for _, card := range devices.Interfaces {
		g.readInterface(card)
	}
	for _, tpm := range devices.TPMs {
		backend := orZero(tpm.Backend)
		if backend.Emulator == nil {
			g.pin("a TPM that libvirt does not emulate")
		}
		g.need(Secret, orZero(orZero(backend.Emulator).Encryption).Secret)
	}
	for _, folder := range devices.Filesystems {
		g.pin("a folder shared from the host")
		g.open("shared folder", orZero(orZero(folder.Source).Mount).Dir)
	}
	for _, shared := range devices.Shmems {
		if shared.Role != "master" {
			g.pin(fmt.Sprintf("the shared memory device (shmem) %q", shared.Name))
		}
	}
	for _, module := range devices.Memorydevs {
		if path := orZero(module.Source).Path; path != "" {
			g.open("memory module", path)
			g.bind("a memory module that is kept in " + path)
		}
	}
	for _, input := range devices.Inputs {
		if input.Type == "passthrough" || input.Type == "evdev" {
			g.pin("a passed-through input device")
		}
	}
	for _, display := range devices.Graphics {
		vnc, spice := orZero(display.VNC), orZero(display.Spice)
		g.FixedPort = g.FixedPort || vnc.AutoPort == "no" && vnc.Port > 0 || spice.AutoPort == "no" && spice.Port > 0
	}
	for _, channel := range devices.Channels {
		g.GuestAgent = g.GuestAgent || orZero(orZero(channel.Target).VirtIO).Name == "org.qemu.guest_agent.0"
		g.readCharacterDevice(channel.Source, channel.Log)
	}
	for _, port := range devices.Serials {
		g.readCharacterDevice(port.Source, port.Log)
	}
	for _, port := range devices.Parallels {
		g.readCharacterDevice(port.Source, port.Log)
	}
	for _, port := range devices.Consoles {
		g.readCharacterDevice(port.Source, port.Log)
	}
}

func (g *Guest) readDisk(d libvirtxml.DomainDisk) {
	target := orZero(d.Target)
	policy := orZero(d.Source).StartupPolicy
	disk := Disk{Target: target.Dev, ReadOnly: d.ReadOnly != nil, Shareable: d.Shareable != nil}
	disk.Optional = policy == "optional" && disk.ReadOnly
	g.needSecrets(d.Auth, d.Encryption)
	for layer := (&libvirtxml.DomainDiskBackingStore{Source: d.Source, BackingStore: d.BackingStore}); layer != nil; layer = layer.BackingStore {
		for _, source := range []*libvirtxml.DomainDiskSource{layer.Source, orZero(orZero(layer.Source).DataStore).Source} {
			if read := g.readSource(orZero(source)); read.String() != "" {
				disk.Chain = append(disk.Chain, read)
			}
		}
	}
	if target.Bus == "nvme" {
		g.pin("an emulated NVMe disk")
	}
	if d.Transient != nil {
		g.pin("the transient disk " + target.Dev)
	}
	if len(disk.Chain) > 0 {
		g.Disks = append(g.Disks, disk)
	}
}

// readSource returns the zero Source for an empty drive, and for the end of a chain.
func (g *Guest) readSource(s libvirtxml.DomainDiskSource) Source {
	g.needSecrets(orZero(s.Network).Auth, s.Encryption)
	switch {
	case s.File != nil:
		if s.File.FDGroup != "" {
			g.Unstartable = "a disk that was passed to it as an open file"
		}
		return Source{Kind: FileSource, Path: s.File.File}
	case s.Block != nil:
		return Source{Kind: BlockSource, Path: s.Block.Dev}
	case s.Volume != nil && s.Volume.Pool != "":
		g.need(Pool, s.Volume.Pool)
		return Source{Kind: VolumeSource, Pool: s.Volume.Pool, Volume: s.Volume.Volume}
	case s.Network != nil && s.Network.Protocol != "":
		source := Source{Kind: NetworkSource, Path: s.Network.Protocol + ":" + s.Network.Name}
		if slices.ContainsFunc(s.Network.Hosts, isThisHost) {
			source.Kind = LocalSource
		}
		return source
	case s.Dir != nil:
		return Source{Kind: LocalSource, Path: s.Dir.Dir}
	case s.NVME != nil, s.VHostUser != nil, s.VHostVDPA != nil, s.Ctl != nil:
		g.pin("a disk that a device or another process of the host serves")
	}
	return Source{}
}

func isThisHost(server libvirtxml.DomainDiskSourceHost) bool {
	return server.Socket != "" || server.Name == "localhost" || net.ParseIP(server.Name).IsLoopback()
}

func (g *Guest) needSecrets(auth *libvirtxml.DomainDiskAuth, encryption *libvirtxml.DomainDiskEncryption) {
	for _, secret := range append(slices.Clone(orZero(encryption).Secrets), orZero(orZero(auth).Secret)) {
		g.need(Secret, cmp.Or(secret.UUID, secret.Usage))
	}
}

func (g *Guest) readInterface(card libvirtxml.DomainInterface) {
	g.need(Filter, orZero(card.FilterRef).Filter)
	g.open("option ROM", orZero(orZero(card.ROM).File))
	switch source, target := orZero(card.Source), orZero(card.Target); {
	case source.Network != nil:
		g.need(Network, source.Network.Network)
	case source.Bridge != nil:
		g.need(Link, source.Bridge.Bridge)
	case source.Direct != nil:
		g.need(Link, source.Direct.Dev)
	case source.Hostdev != nil:
		g.pin(passedThroughPCI(orZero(source.Hostdev.PCI).Address))
	case source.VDPA != nil:
		g.pin("a vDPA network device")
	case source.VHostUser != nil:
		g.bind("a network card that another process of the host serves")
	case target.Managed == "no":
		g.need(Link, target.Dev)
	}
}

func (g *Guest) readCharacterDevice(source *libvirtxml.DomainChardevSource, log *libvirtxml.DomainChardevLog) {
	add := func(role, path string) {
		if file := (File{role, path, true}); filepath.IsAbs(path) && !slices.Contains(g.Files, file) {
			g.Files = append(g.Files, file)
		}
	}
	if log != nil {
		add("log's folder", filepath.Dir(log.File))
	}
	switch s := orZero(source); {
	case s.UNIX != nil && s.UNIX.Mode == "bind":
		add("socket's folder", filepath.Dir(s.UNIX.Path))
	case s.Dev != nil:
		add("host device", s.Dev.Path)
		g.bind("the host's device " + s.Dev.Path)
	case s.File != nil:
		add("console's folder", filepath.Dir(s.File.Path))
	case s.Pipe != nil:
		add("pipe's folder", filepath.Dir(s.Pipe.Path))
	case s.UNIX != nil && s.UNIX.Mode == "connect" && orZero(s.UNIX.Reconnect).Enabled != "yes":
		add("socket", s.UNIX.Path)
	}
}

func passedThrough(device libvirtxml.DomainHostdev) string {
	kind := "host"
	switch {
	case device.SubsysPCI != nil:
		return passedThroughPCI(orZero(device.SubsysPCI.Source).Address)
	case device.SubsysUSB != nil:
		kind = "usb"
	case device.SubsysMDev != nil:
		kind = "mdev"
	case device.SubsysSCSI != nil, device.SubsysSCSIHost != nil:
		kind = "scsi"
	}
	return "a passed-through " + kind + " device"
}

func passedThroughPCI(a *libvirtxml.DomainAddressPCI) string {
	if a == nil {
		return "a passed-through device"
	}
	return fmt.Sprintf("a passed-through PCI device (%04x:%02x:%02x.%x)", orZero(a.Domain), orZero(a.Bus), orZero(a.Slot), orZero(a.Function))
}
