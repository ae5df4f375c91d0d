package inventory

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"libvirt.org/go/libvirtxml"
)

// usualHugePage stands in for the host's default size, which the XML does not give.
const usualHugePage = 2 << 20

// Parse reads a guest's XML as libvirt writes it.
func Parse(description string) (Guest, error) {
	var d libvirtxml.Domain
	if err := d.Unmarshal(description); err != nil {
		return Guest{}, fmt.Errorf("cannot read the guest's XML: %w", err)
	}
	g := Guest{Name: d.Name, UUID: d.UUID, Memory: memoryOf(&d), Manager: managerOf(d.Metadata)}
	g.Machine.Accelerator = d.Type
	g.readBoot(&d)
	if err := g.readCPU(&d); err != nil {
		return Guest{}, err
	}
	if d.Devices != nil {
		g.readDevices(d.Devices)
	}
	if d.LaunchSecurity != nil {
		g.pin("encrypted memory (launchSecurity)")
	}
	return g, nil
}

// memoryOf relies on libvirt's writing every size in KiB.
func memoryOf(d *libvirtxml.Domain) (memory Memory) {
	if d.Memory != nil {
		memory.Bytes = float64(d.Memory.Value) * 1024
	}
	backing := orZero(d.MemoryBacking)
	if pages := backing.MemoryHugePages; pages != nil {
		memory.HugePage = usualHugePage
		if len(pages.Hugepages) > 0 {
			memory.HugePage = float64(pages.Hugepages[0].Size) * 1024
		}
		return memory
	}
	source := orZero(backing.MemorySource).Type
	cells := orZero(orZero(d.CPU).Numa).Cell
	memory.Shared = source == "memfd" || source == "file" || orZero(backing.MemoryAccess).Mode == "shared" ||
		slices.ContainsFunc(cells, func(cell libvirtxml.DomainCell) bool { return cell.MemAccess == "shared" })
	return memory
}

var fileOption = regexp.MustCompile(`(?:^|,)(?:file|filename|romfile)=(/[^,]+)`)

func (g *Guest) readBoot(d *libvirtxml.Domain) {
	os := orZero(d.OS)
	g.Machine.Arch, g.Machine.Type = orZero(os.Type).Arch, orZero(os.Type).Machine
	g.open("firmware", orZero(os.Loader).Path)
	g.open("kernel", os.Kernel)
	g.open("initrd", os.Initrd)
	g.open("shim", os.Shim)
	g.open("device tree", os.DTB)
	nvram := orZero(os.NVRam)
	g.NVRAM = cmp.Or(strings.TrimSpace(nvram.NVRam), orZero(orZero(nvram.Source).File).File, orZero(os.VarStore).Path)
	for _, table := range orZero(os.ACPI).Tables {
		g.open("ACPI table", table.Path)
	}
	for _, info := range d.SysInfo {
		for _, entry := range orZero(info.FWCfg).Entry {
			g.open("firmware setting", entry.File)
		}
	}
	for _, argument := range orZero(d.QEMUCommandline).Args {
		for _, match := range fileOption.FindAllStringSubmatch(argument.Value, -1) {
			g.open("QEMU argument's file", match[1])
		}
	}
}

func (g *Guest) readCPU(d *libvirtxml.Domain) (err error) {
	cpu := orZero(d.CPU)
	g.Machine.Passthrough = cpu.Mode == "host-passthrough" || cpu.Mode == "maximum"
	invariantTSC := slices.ContainsFunc(cpu.Features, func(f libvirtxml.DomainCPUFeature) bool {
		return f.Name == "invtsc" && f.Policy != "disable" && f.Policy != "forbid"
	})
	fixedRate := slices.ContainsFunc(orZero(d.Clock).Timer, func(t libvirtxml.DomainTimer) bool { return t.Name == "tsc" && t.Frequency > 0 })
	if invariantTSC && !fixedRate {
		g.pin("the CPU feature invtsc without a TSC frequency")
	}
	if orZero(cpu.Model).Value != "" {
		// Unlike virsh, the daemon does not pick this element out of a larger document.
		element := libvirtxml.DomainCPU{Match: cpu.Match, Model: cpu.Model, Vendor: cpu.Vendor, Features: cpu.Features}
		g.Machine.CPU, err = element.Marshal()
	}
	return err
}

// managerOf goes by the namespaces of the metadata's own entries.
func managerOf(metadata *libvirtxml.DomainMetadata) string {
	var list struct {
		Entries []struct{ XMLName xml.Name } `xml:",any"`
	}
	_ = xml.Unmarshal([]byte("<metadata>"+orZero(metadata).XML+"</metadata>"), &list) // it has been parsed once
	known := [][2]string{{"openstack.org", "OpenStack"}, {"ovirt.org", "oVirt"}, {"kubevirt.io", "KubeVirt"}, {"opennebula.org", "OpenNebula"}}
	for _, entry := range list.Entries {
		for _, manager := range known {
			if strings.Contains(entry.XMLName.Space, manager[0]) {
				return manager[1]
			}
		}
	}
	return ""
}

// HostCPU reads a host's capabilities, and returns a text that is the same only for processors that a guest cannot tell apart.
func HostCPU(capabilities string) (string, error) {
	var caps libvirtxml.Caps
	if err := caps.Unmarshal(capabilities); err != nil {
		return "", fmt.Errorf("cannot read the host's capabilities: %w", err)
	}
	cpu := orZero(caps.Host.CPU)
	features := make([]string, len(cpu.FeatureFlags))
	for i, feature := range cpu.FeatureFlags {
		features[i] = feature.Name
	}
	slices.Sort(features)
	return fmt.Sprint(cpu.Arch, " ", cpu.Vendor, " ", cpu.Model, " ", features), nil
}

// orZero lets an absent element be read as an empty one.
func orZero[Element any](element *Element) (value Element) {
	if element != nil {
		value = *element
	}
	return value
}
