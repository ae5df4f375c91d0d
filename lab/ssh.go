//go:build lab

package lab

import "testing"

// UseSSH has the hosts reach each other's libvirt only through sshd. Call it before libvirt starts.
func (n *Network) UseSSH(t testing.TB) {
	t.Helper()
	n.useNames(t, "ssh")
	key := n.Switch.Dir + "/ssh-key"
	n.Switch.Run(t, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
	for _, h := range n.Hosts {
		h.Run(t, "bash", script("sshd.sh"), image(t, "sshd"), key)
	}
}
