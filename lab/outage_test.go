//go:build lab

package lab

import (
	"errors"
	"strings"
	"testing"
)

// awaitOutage waits until status says that libvirt is missing, and gives no stale count.
func awaitOutage(t *testing.T, a *Agent) {
	t.Helper()
	status := a.Await(t, "libvirt to be missed", func(s Status) error {
		source := s.Collector("libvirt")
		return Expect(!source.Up && source.Problem != "" && s.Guests.Running == nil, "%+v, %+v", source, s.Guests)
	})
	t.Log(status.Collector("libvirt").Problem)
	if text := a.On.Run(t, a.Command("status")...); !strings.Contains(text, "Missing (libvirt)") {
		t.Errorf("the table does not say that libvirt is missing:\n%s", text)
	}
}

// awaitRecovery waits until the agent sees libvirt and its one guest.
func awaitRecovery(t *testing.T, a *Agent) {
	t.Helper()
	a.AwaitGuests(t, 1)
	a.Await(t, "libvirt to be up", func(s Status) error {
		return Expect(s.Collector("libvirt").Up, "%+v", s.Collector("libvirt"))
	})
}

const watchProbe = "[[watch]]\nname = \"probe\"\npid_file = \"/run/probe.pid\"\n"

// startProbe starts the process of watchProbe. The function that it returns has
// that open one more descriptor, and waits for the agent to see it.
func startProbe(t *testing.T, h *Host) (signalsMove func(*Agent)) {
	t.Helper()
	h.Run(t, "mkfifo", "/run/probe")
	h.Background("bash", "-c", `exec <>/run/probe; echo $$ >/run/probe.pid; while read; do exec {fd}</dev/null; done`)
	return func(a *Agent) {
		t.Helper()
		before := a.AwaitSignal(t, "service:probe", "descriptors").Value
		h.Run(t, "sh", "-c", "echo >/run/probe")
		a.Await(t, "the other signals to move", func(s Status) error {
			now, err := s.Signal("service:probe", "descriptors")
			_, host := s.Signal("host", "memory")
			return errors.Join(err, host, Expect(now.Value > before, "still %v descriptors", now.Value))
		})
	}
}

func TestLibvirtdAbsentHungAndKilled(t *testing.T) {
	t.Parallel()
	h := StartBareHost(t, "host")
	signalsMove := startProbe(t, h)
	a := h.StartAgent(t, Quick+watchProbe)

	t.Log("absent")
	awaitOutage(t, a)
	signalsMove(a)
	h.StartLibvirt(t)
	g := h.StartMicro(t, "steady", 16)
	before := g.Tick(t)
	awaitRecovery(t, a)
	a.AwaitSignal(t, "service:libvirtd", "descriptors")
	a.AwaitSignal(t, "guest:steady", "memory")

	t.Log("hung")
	pid := h.PID(t, libvirtdPID)
	h.Kill(t, "STOP", pid)
	signalsMove(a)
	awaitOutage(t, a)
	signalsMove(a)
	a.AwaitSignal(t, "service:libvirtd", "descriptors") // its own signals come from /proc
	h.Kill(t, "CONT", pid)
	awaitRecovery(t, a)

	t.Log("killed")
	h.Kill(t, "KILL", pid)
	awaitOutage(t, a)
	signalsMove(a)
	h.Run(t, ServiceCommand("start", "libvirtd")...)
	awaitRecovery(t, a)

	g.KeepsCounting(t, before)
	if starts := a.Status(t).Guests.Starts; starts > 1 {
		t.Errorf("one guest was started, but the agent saw %d starts", starts)
	}
	for _, epoch := range a.History(t).Epochs {
		if epoch.Target == "guest:steady" && epoch.EndedAt != nil {
			t.Errorf("an outage of libvirtd was taken for the guest's end: %+v", epoch)
		}
	}
}

func TestOneStoppedQEMUDoesNotBlindTheAgent(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	// With a balloon, its statistics need the monitor.
	stuck := h.StartLinux(t, "stuck", 128)
	a := h.StartAgent(t, Quick)
	a.AwaitSignal(t, "guest:stuck", "memory")
	before := stuck.Tick(t)

	h.Kill(t, "STOP", stuck.PID(t))
	a.AwaitRounds(t, 5)
	h.StartMicro(t, "late", 16)
	a.AwaitGuests(t, 2)
	a.AwaitSignal(t, "guest:late", "memory")
	h.Virsh(t, "destroy", "late")
	a.AwaitGuests(t, 1)

	h.Kill(t, "CONT", stuck.PID(t))
	awaitRecovery(t, a)
	stuck.KeepsCounting(t, before)
}
