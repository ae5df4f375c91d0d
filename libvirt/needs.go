package libvirt

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"strings"

	golibvirt "github.com/digitalocean/go-libvirt"
)

// Needs is what a guest asks of its host, and what ties it there.
type Needs struct {
	// Memory is in bytes.
	Memory float64
	// Pinned names a device that can be neither migrated nor saved, such as "a passed-through PCI device (0000:3b:00.0)".
	Pinned string
	// Manager names the system that owns the guest, such as "OpenStack".
	Manager    string
	Snapshots  int
	NVRAM      bool
	GuestAgent bool
	// Disks are those that are files.
	Disks    []Disk
	Networks []string
	// cpu is the <cpu> element that a peer must satisfy, if any, under the domain type virtType.
	cpu, virtType string
	// passthrough means that cpu is this host's own.
	passthrough bool
}

// Disk is a guest's disk file.
type Disk struct {
	Path                string
	ReadOnly, Shareable bool
}

// Inspect reads a running guest's needs.
func (c *Client) Inspect(ctx context.Context, uuid string) (needs Needs, err error) {
	err = c.withDomain(ctx, uuid, c.timeout, func(rpc *golibvirt.Libvirt, handle golibvirt.Domain) error {
		description, err := rpc.DomainGetXMLDesc(handle, 0)
		if err != nil {
			return err
		}
		if needs, err = parseNeeds(description); err != nil {
			return err
		}
		snapshots, err := rpc.DomainSnapshotNum(handle, 0)
		if err != nil && !unsupported(err) {
			return err
		}
		if needs.Snapshots = int(snapshots); !needs.passthrough {
			return nil
		}
		capabilities, err := rpc.ConnectGetCapabilities()
		if err == nil {
			needs.cpu, err = parseHostCPU(capabilities)
		}
		return err
	})
	return needs, err
}

type domainXML struct {
	Type     string `xml:"type,attr"`
	KiB      uint64 `xml:"memory"`
	Metadata struct {
		Entries []struct{ XMLName xml.Name } `xml:",any"`
	} `xml:"metadata"`
	NVRAM *struct{} `xml:"os>nvram"`
	CPU   cpuXML    `xml:"cpu"`
	Disks []struct {
		Source struct {
			File string `xml:"file,attr"`
		} `xml:"source"`
		ReadOnly  *struct{} `xml:"readonly"`
		Shareable *struct{} `xml:"shareable"`
	} `xml:"devices>disk"`
	HostDevices []deviceXML `xml:"devices>hostdev"`
	Interfaces  []deviceXML `xml:"devices>interface"`
	FileSystems []struct{}  `xml:"devices>filesystem"`
	Channels    []struct {
		Name string `xml:"name,attr"`
	} `xml:"devices>channel>target"`
}

type deviceXML struct {
	Type   string `xml:"type,attr"`
	Source struct {
		Network string `xml:"network,attr"`
		Address struct {
			Domain   string `xml:"domain,attr"`
			Bus      string `xml:"bus,attr"`
			Slot     string `xml:"slot,attr"`
			Function string `xml:"function,attr"`
		} `xml:"address"`
	} `xml:"source"`
}

func parseNeeds(description string) (Needs, error) {
	var d domainXML
	if err := xml.Unmarshal([]byte(description), &d); err != nil {
		return Needs{}, fmt.Errorf("cannot read the guest's XML: %w", err)
	}
	needs := Needs{Memory: float64(d.KiB) * 1024, NVRAM: d.NVRAM != nil}
	for _, entry := range d.Metadata.Entries {
		needs.Manager = cmp.Or(needs.Manager, managerOf(entry.XMLName.Space))
	}
	for _, disk := range d.Disks {
		if disk.Source.File != "" {
			needs.Disks = append(needs.Disks, Disk{disk.Source.File, disk.ReadOnly != nil, disk.Shareable != nil})
		}
	}
	for _, device := range d.HostDevices {
		needs.Pinned = cmp.Or(needs.Pinned, device.passedThrough())
	}
	for _, card := range d.Interfaces {
		if card.Type == "hostdev" {
			needs.Pinned = cmp.Or(needs.Pinned, card.passedThrough())
		} else if card.Source.Network != "" {
			needs.Networks = append(needs.Networks, card.Source.Network)
		}
	}
	if len(d.FileSystems) > 0 {
		needs.Pinned = cmp.Or(needs.Pinned, "a folder shared from the host")
	}
	for _, channel := range d.Channels {
		needs.GuestAgent = needs.GuestAgent || channel.Name == "org.qemu.guest_agent.0"
	}
	needs.cpu, needs.virtType = d.CPU.element(), d.Type
	needs.passthrough = d.CPU.Mode == "host-passthrough" || d.CPU.Mode == "maximum"
	return needs, nil
}

func (d deviceXML) passedThrough() string {
	if a := d.Source.Address; a.Slot != "" {
		return strings.ReplaceAll(fmt.Sprintf("a passed-through PCI device (%s:%s:%s.%s)", a.Domain, a.Bus, a.Slot, a.Function), "0x", "")
	}
	return "a passed-through " + d.Type + " device"
}

func managerOf(namespace string) string {
	for _, known := range [][2]string{{"openstack.org", "OpenStack"}, {"ovirt.org", "oVirt"}, {"kubevirt.io", "KubeVirt"}, {"opennebula.org", "OpenNebula"}} {
		if strings.Contains(namespace, known[0]) {
			return known[1]
		}
	}
	return ""
}
