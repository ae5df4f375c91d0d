package libvirt

import (
	"context"
	"fmt"
	"os"
	"strconv"

	golibvirt "github.com/digitalocean/go-libvirt"
	"libvirt.org/go/libvirtxml"

	"rejuvd/internal/inventory"
)

// Version is the daemon's, such as "9.0.0". Reading it needs only the access that watching does.
func (c *Client) Version(ctx context.Context) (string, error) {
	s, err := c.open(ctx)
	if err != nil {
		return "", err
	}
	defer s.close()
	var number uint64
	if err := s.call(ctx, c.timeout, func(rpc *golibvirt.Libvirt) (err error) {
		number, err = rpc.ConnectGetLibVersion()
		return err
	}); err != nil {
		return "", err
	}
	return fmt.Sprintf("%d.%d.%d", number/1e6, number/1e3%1e3, number%1e3), nil
}

// FreeMemory is the bytes that the host has free or in caches. The kernel counts shared memory among those.
func (c *Client) FreeMemory(ctx context.Context) (free float64, err error) {
	const allCells = -1
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		_, count, err := rpc.NodeGetMemoryStats(0, allCells, 0) // the first round only counts the fields
		if err != nil {
			return err
		}
		fields, _, err := rpc.NodeGetMemoryStats(count, allCells, 0)
		for _, field := range fields {
			if field.Field != "total" {
				free += float64(field.Value) * 1024
			}
		}
		return err
	})
	return free, err
}

// FreeHugePages is the bytes that the host has free in huge pages of a size.
func (c *Client) FreeHugePages(ctx context.Context, size float64) (free float64, err error) {
	const allCells = -1
	err = c.once(ctx, c.timeout, func(rpc *golibvirt.Libvirt) error {
		counts, err := rpc.NodeGetFreePages([]uint32{uint32(size / 1024)}, allCells, 1, 0)
		for _, count := range counts {
			free += float64(count) * size
		}
		return err
	})
	if hasCode(err, golibvirt.ErrOperationFailed) { // it has no pages of that size
		err = nil
	}
	return free, err
}

// HostCPU describes the host's processor. It is the same on two hosts only if a guest cannot tell them apart.
func (c *Client) HostCPU(ctx context.Context) (cpu string, err error) {
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		capabilities, err := rpc.ConnectGetCapabilities()
		if err == nil {
			cpu, err = inventory.HostCPU(capabilities)
		}
		return err
	})
	return cpu, err
}

// Identity is the same for all URIs of one host. Clones may share a UUID, and careless hosts a name.
func (c *Client) Identity(ctx context.Context) (identity string, err error) {
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		name, err := rpc.ConnectGetHostname()
		if err != nil {
			return err
		}
		description, err := rpc.ConnectGetCapabilities()
		var capabilities libvirtxml.Caps
		if err == nil {
			err = capabilities.Unmarshal(description)
		}
		identity = name + " " + capabilities.Host.UUID
		return err
	})
	return identity, err
}

const lacksCPU = "its CPU model"

// LacksMachine names the emulator, machine type or CPU model that the host cannot offer, or returns "".
// What libvirt cannot compare is left to the start or the migration.
func (c *Client) LacksMachine(ctx context.Context, m inventory.Machine) (lack string, err error) {
	// Libvirt may first have to probe a new QEMU.
	err = c.once(ctx, changeTimeout, func(rpc *golibvirt.Libvirt) error {
		emulator, arch, machine, accelerator := optional(m.Emulator), optional(m.Arch), optional(m.Type), optional(m.Accelerator)
		_, err := rpc.ConnectGetDomainCapabilities(emulator, arch, machine, accelerator, 0)
		if hasCode(err, golibvirt.ErrInvalidArg, golibvirt.ErrSystemError) {
			lack = fmt.Sprintf("a QEMU for its machine (%s)", oneLine(err))
			return nil
		} else if err != nil && !unsupported(err) {
			return err
		}
		if m.CPU == "" {
			return nil
		}
		result, err := rpc.ConnectCompareHypervisorCPU(emulator, arch, machine, accelerator, m.CPU, 0)
		if unsupported(err) || hasCode(err, golibvirt.ErrOperationUnsupported) {
			return nil
		} else if result < int32(golibvirt.CPUCompareIdentical) {
			lack = lacksCPU
		}
		return err
	})
	return lack, err
}

func optional(text string) golibvirt.OptString {
	if text == "" {
		return nil
	}
	return golibvirt.OptString{text}
}

// Root is a path to the root folder as the daemon sees it, which may be in another mount namespace.
func (c *Client) Root(ctx context.Context) string {
	conn, err := c.address.dial(ctx)
	if err != nil {
		return "/"
	}
	defer func() { _ = conn.Close() }()
	root := "/proc/" + strconv.Itoa(peerPID(conn)) + "/root"
	if _, err := os.Stat(root); err != nil {
		return "/"
	}
	return root
}

// ImageFolder is where the daemon keeps saved images, or "" if that is not on this host.
func (c *Client) ImageFolder() string {
	if !c.LocalQEMU() {
		return ""
	}
	if config, err := os.UserConfigDir(); err == nil && c.address.session {
		return config + "/libvirt/qemu/save"
	}
	return "/var/lib/libvirt/qemu/save"
}
