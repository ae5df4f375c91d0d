//go:build lab

package lab

import (
	"strings"
	"testing"
)

func TestHostsKeepToThemselves(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	h, other := hosts[0], hosts[1]
	h.Run(t, "ip", "link", "add", "br7", "up", "type", "bridge")
	h.WriteFile(t, "/etc/pki/lab-mark", "")
	must(t, Expect(strings.Contains(h.Virsh(t, "iface-list", "--all"), "br7"), "libvirt does not see its host's bridge"))
	must(t, Expect(!strings.Contains(other.Virsh(t, "iface-list", "--all"), "br7"), "libvirt sees another host's bridge"))
	must(t, Expect(other.Try("test", "-e", "/etc/pki/lab-mark").Exit == 1, "the hosts share /etc"))
	shown := h.Run(t, "find", "/sys", "-maxdepth", "3", "(", "-path", "/sys/fs/cgroup/*", "-o", "-path", "/sys/power/*", ")")
	must(t, Expect(shown == "", "the host sees %s", shown))
}
