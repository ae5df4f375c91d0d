//go:build lab

package lab

import "testing"

// ShareFolder returns a folder that every host mounts from a GlusterFS server on the
// switch. libvirt counts it as shared, so it migrates guests that write there.
func (n *Network) ShareFolder(t testing.TB) string {
	t.Helper()
	const server = "10.77.0.254"
	folder := scratch(t)
	n.Switch.Run(t, "ip", "address", "add", server+"/24", "dev", "br0")
	n.Switch.Run(t, "bash", script("gluster.sh"), "serve", n.Switch.Dir)
	for _, h := range n.Hosts {
		h.Run(t, "bash", script("gluster.sh"), "mount", h.Dir, server, folder)
	}
	return folder
}

// StartPool makes a folder a storage pool that starts with libvirt.
func (h *Host) StartPool(t testing.TB, name, folder string) {
	t.Helper()
	h.Virsh(t, "pool-define-as", name, "dir", "--target", folder)
	h.Virsh(t, "pool-autostart", name)
	h.Virsh(t, "pool-start", name)
}
