//go:build lab

package lab

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"rejuvd/agent/api"
)

func TestNoRebootUnlessTheAgentCanComeBack(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	all := note(t, h.StartMicro(t, "db", 16))
	config, spoil := h.agentFile("toml"), filepath.Join(h.Dir, "spoil")
	a := h.StartAgent(t, onRequest()+fmt.Sprintf("[hooks]\nbefore = [\"sh\", %q]\n", spoil))
	h.WriteFile(t, spoil, "")
	a.AwaitGuests(t, 1)
	sound := h.Run(t, "cat", config)

	for _, c := range []struct{ name, edit, cause string }{
		{"Typo", "sed -i '1i mdoe = 1'", "mdoe"},
		{"NewStateDir", `sed -i 's|/state"|/other"|'`, "state_dir"},
		{"Deleted", "rm", "no such file"},
	} {
		t.Run(c.name, func(t *testing.T) {
			defer h.WriteFile(t, config, sound)
			h.Run(t, "sh", "-c", c.edit+" "+config)
			for _, args := range [][]string{{"rejuvenate", "host", "--dry-run"}, {"plan"}, {"doctor"}, {"rejuvenate", "host", "--yes"}} {
				got := a.Try(args...)
				said := got.Stdout + got.Stderr
				must(t, Expect(strings.Contains(said, "after a reboot the agent") && strings.Contains(said, c.cause), "%v: %+v", args, got))
				must(t, Expect(args[0] != "rejuvenate" || got.Exit == 1, "%v: %+v", args, got))
			}
			rejuvenate(t, a, "guest:db")
		})
	}
	t.Run("AtTheLastMoment", func(t *testing.T) {
		h.WriteFile(t, spoil, "sed -i '1i mdoe = 1' "+config)
		wantRollback(t, h, request(h)(), "mdoe")
		all.keptMemory(t)
	})
}

func TestANoteReachesTheOperator(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	h.StartMicro(t, "deaf", 16)
	a := h.StartAgent(t, onRequest(`shutdown_timeout = "1s"`, "[[guest]]", `name = "deaf"`, "force_off = true"))
	a.AwaitSignal(t, "guest:deaf", "descriptors")
	got := a.Try("rejuvenate", "guest:deaf", "--guests", "cold", "--yes")
	for _, said := range []string{got.Stdout, a.LastAction(t).Detail, a.Try("history").Stdout} {
		must(t, Expect(strings.Contains(said, "forced off"), "the note is not in %q", said))
	}
}

// Both QEMUs of a migration are in sight where the two libvirts share a machine.
func TestAMigrationLeavesNoPhantomEpoch(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	here, peer := hosts[0], hosts[1]
	here.StartMicro(t, "roamer", 16)
	client := watchFromOutside(t, here)
	awaitRuns := func(open int) (runs []api.Epoch) {
		Eventually(t, fmt.Sprint(open, " open epochs"), func() error {
			history, err := client.History(t.Context(), api.Filter{Target: "guest:roamer"})
			runs = history.Epochs
			running := slices.DeleteFunc(slices.Clone(runs), func(e api.Epoch) bool { return e.EndedAt != nil })
			return Expect(err == nil && len(running) == open, "the epochs are %+v (%v)", runs, err)
		})
		return runs
	}
	awaitRuns(1)
	const trips = 3
	for range trips {
		here.Virsh(t, "migrate", "--live", "roamer", peer.URI(), "tcp://"+peer.Address)
		awaitRuns(0)
		peer.Virsh(t, "migrate", "--live", "roamer", here.URI(), "tcp://"+here.Address)
		awaitRuns(1)
	}
	runs := awaitRuns(1)
	must(t, Expect(len(runs) == trips+1, "the guest ran here %d times, but has %d epochs: %+v", trips+1, len(runs), runs))
}

func TestAMigrationThatIsGivenUpIsNoRunOnItsDestination(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	here, peer := hosts[0], hosts[1]
	a := here.StartAgent(t, onRequest())
	g := peer.Define(t, Micro{Name: "heavy", Mebibytes: 64, Filling: NewFilling(t, 64)}).Start(t)
	migrate := []string{"virsh", "migrate", "--live", g.Name, here.URI(), "tcp://" + here.Address}
	peer.Virsh(t, "migrate-setspeed", g.Name, "1")
	wait := peer.Background(migrate...)
	g.AwaitJob(t, "Outgoing migration")
	a.AwaitRounds(t, 10)
	peer.Virsh(t, "domjobabort", g.Name)
	wait()
	a.AwaitRounds(t, 10)
	history := a.Try("history", "--target", "guest:heavy").Stdout
	must(t, Expect(strings.Contains(history, "Nothing matches"), "the guest never ran here, but its history is\n%s", history))

	peer.Virsh(t, "migrate-setspeed", g.Name, "1000")
	peer.Virsh(t, "suspend", g.Name)
	peer.Run(t, migrate...)
	a.AwaitSignal(t, "guest:heavy", "descriptors")
}

// watchFromOutside runs an agent that only observes, and that sees the processes of every lab host.
func watchFromOutside(t *testing.T, h *Host) *api.Client {
	t.Helper()
	config := h.agentFile("toml")
	must(t, os.WriteFile(config, fmt.Appendf(nil, `state_dir = "state"
socket = "rejuvd.sock"
metrics.listen = ""
sample.interval = "100ms"
libvirt.uri = "qemu:///system?socket=/proc/%s/root/run/libvirt/libvirt-sock"
`, h.init), 0o600))
	agent := exec.Command(binary, "run", "--config", config)
	agent.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, agent.Start())
	t.Cleanup(func() {
		must(t, agent.Process.Signal(syscall.SIGTERM))
		must(t, agent.Wait())
	})
	return api.NewClient(h.agentFile("sock"))
}

func TestASlowPreflightIsWaitedFor(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	const slow = `["sleep", "13"],` // five of them outlast the minute in which an answer must be written
	a := h.StartAgent(t, onRequest("blocker_commands = ["+strings.Repeat(slow, 5)+"]"))
	plan, dryRun := h.Background(a.Command("plan")...), h.Background(a.Command("rejuvenate", "host", "--dry-run")...)
	a.AwaitRounds(t, 20)
	for want, got := range map[string]Result{"nothing blocks a reboot": plan(), "Every safety check passes": dryRun()} {
		must(t, Expect(strings.Contains(got.Stdout, want), "want %q, got %+v", want, got))
	}
}

// needsItsUnit is a step of TestNested.
func (s steps) needsItsUnit(t *testing.T) {
	wantPlan := func(cause string) {
		t.Helper()
		plan := s.a.Try("plan")
		blocked := strings.Contains(plan.Stdout, "after a reboot the agent")
		must(t, Expect(plan.Exit == 0 && blocked == (cause != "") && strings.Contains(plan.Stdout, cause), "want %q, got %+v", cause, plan))
	}
	wantPlan("")
	s.n.Run(t, "systemctl", "disable", "rejuvd")
	wantPlan("nothing starts rejuvd.service at boot")
	s.n.Run(t, "systemctl", "enable", "rejuvd")
	wantPlan("")
	s.n.DropIn(t, "rejuvd.service", "[Service]\nExecStart=\nExecStart=rejuvd run --config /etc/gone.toml\n")
	wantPlan("/etc/gone.toml")
}
