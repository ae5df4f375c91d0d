//go:build lab

package lab

import (
	"fmt"
	"os/exec"
	"testing"
)

// Network is some hosts, h1 and up, on a bridge that only they can reach.
type Network struct {
	Hosts []*Host
	// Switch holds the bridges, and serves the shared storage.
	Switch *Host
}

// StartNetwork starts n hosts that run libvirt, and reach each other's over plain TCP.
func StartNetwork(t testing.TB, n int) []*Host {
	t.Helper()
	network := StartBareNetwork(t, n)
	network.StartLibvirt(t)
	return network.Hosts
}

// StartBareNetwork starts n hosts on which nothing runs yet, so that they can be fitted out first.
func StartBareNetwork(t testing.TB, n int) *Network {
	t.Helper()
	network := &Network{Switch: StartBareHost(t, "switch")}
	network.Switch.Run(t, "ip", "link", "add", "br0", "up", "type", "bridge")
	for i := 1; i <= n; i++ {
		h := StartBareHost(t, fmt.Sprint("h", i))
		h.Address, h.consoles = fmt.Sprint("10.77.0.", i), network.Switch.Dir
		h.uri = "qemu+tcp://" + h.Address + "/system"
		network.plug(t, h, "eth0", h.Name, "br0")
		h.Run(t, "ip", "address", "add", h.Address+"/24", "dev", "eth0")
		network.Hosts = append(network.Hosts, h)
	}
	return network
}

// plug links a new device of a host to a new port on one of the switch's bridges.
func (n *Network) plug(t testing.TB, h *Host, device, port, bridge string) {
	t.Helper()
	// Only from outside can both namespaces be named.
	out, err := exec.Command("ip", "link", "add", port, "netns", n.Switch.init,
		"type", "veth", "peer", "name", device, "netns", h.init).CombinedOutput()
	must(t, Expect(err == nil, "link %s to the switch: %v\n%s", h.Name, err, out))
	n.Switch.Run(t, "ip", "link", "set", port, "master", bridge, "up")
	h.Run(t, "ip", "link", "set", device, "up")
}

// StartLibvirt starts it on every host.
func (n *Network) StartLibvirt(t testing.TB) {
	t.Helper()
	for _, h := range n.Hosts {
		h.StartLibvirt(t)
	}
}

// LAN is the bridge that AddLAN gives each host.
const LAN = "lan0"

// AddLAN adds a second network, 10.78.0.0/24, for guests or for migration.
func (n *Network) AddLAN(t testing.TB) {
	t.Helper()
	n.Switch.Run(t, "ip", "link", "add", LAN, "up", "type", "bridge")
	n.Switch.Run(t, "ip", "address", "add", "10.78.0.254/24", "dev", LAN)
	for i, h := range n.Hosts {
		h.LANAddress = fmt.Sprint("10.78.0.", i+1)
		n.plug(t, h, "eth1", h.Name+"-lan", LAN)
		// Without an address of its own, a bridge takes its ports' lowest, which changes as guests come and go.
		h.Run(t, "ip", "link", "add", LAN, "address", fmt.Sprintf("02:00:00:78:00:%02x", i+1), "up", "type", "bridge")
		h.Run(t, "ip", "link", "set", "eth1", "master", LAN)
		h.Run(t, "ip", "address", "add", h.LANAddress+"/24", "dev", LAN)
	}
}

// useNames has the hosts know each other by name, and reach libvirt by that transport and no longer by plain TCP.
func (n *Network) useNames(t testing.TB, transport string) {
	t.Helper()
	for _, h := range n.Hosts {
		h.uri = "qemu+" + transport + "://" + h.Name + "/system"
		h.Run(t, "sed", "-i", "s/^listen_tcp = 1/listen_tcp = 0/", libvirtdConf)
		for _, other := range n.Hosts {
			h.AppendTo(t, "/etc/hosts", other.Address+" "+other.Name)
		}
	}
}

const libvirtdConf = "/etc/libvirt/libvirtd.conf"
