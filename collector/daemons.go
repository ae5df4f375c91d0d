package collector

import "slices"

var libvirtDaemons = []string{
	"libvirtd", "virtlogd", "virtlockd", "virtproxyd",
	"virtqemud", "virtlxcd", "virtxend", "virtchd", "virtvboxd",
	"virtinterfaced", "virtnetworkd", "virtnodedevd", "virtnwfilterd", "virtsecretd", "virtstoraged",
}

// otherDaemons serve all of a host's guests. Helpers that run once for each
// guest or network, such as swtpm and dnsmasq, have no one process to follow.
var otherDaemons = []string{"ovs-vswitchd", "ovsdb-server", "ovn-controller", "libvirt-dbus", "sanlock", "numad", "multipathd"}

// IsLibvirtDaemon reports whether command is the name of one of libvirt's own daemons.
func IsLibvirtDaemon(command string) bool { return slices.Contains(libvirtDaemons, command) }

func isVirtualizationDaemon(command string) bool {
	return IsLibvirtDaemon(command) || slices.Contains(otherDaemons, command)
}
