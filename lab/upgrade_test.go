//go:build lab

package lab

import (
	"strings"
	"testing"
)

// An image that one QEMU wrote may not load in the next, and by then the guest is down.
func TestSlowProductionUpgradeOfQEMU(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	g := h.StartMicro(t, "veteran", 16)
	all, pid := note(t, g), g.PID(t)
	h.UpgradeToDebian13(t)
	h.Run(t, ServiceCommand("restart", "libvirtd")...)
	a := h.StartAgent(t, onRequest())
	a.AwaitGuests(t, 1)
	for _, target := range []string{"guest:veteran", "host"} {
		got := a.Try("rejuvenate", target, "--yes")
		for _, words := range []string{"7.2", "10.0", "allow_qemu_change"} {
			must(t, Expect(got.Exit == 1 && strings.Contains(got.Stderr, words), "want a refusal with %q, got %+v", words, got))
		}
	}
	must(t, Expect(g.PID(t) == pid && !h.AskedToReboot(), "the guest was disturbed all the same"))
	all.keptMemory(t)

	h.Configure(t, onRequest("[[guest]]", `name = "veteran"`, "allow_qemu_change = true"))
	a.AwaitGuests(t, 1)
	rejuvenate(t, a, "guest:veteran")
	must(t, Expect(g.PID(t) != pid, "the guest has its old QEMU"))
	all.keptMemory(t)
}
