//go:build lab

package lab

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"rejuvd/agent/api"
	"rejuvd/estimator"
)

const libvirtdPID = "/run/libvirtd.pid"

// watchLibvirtd lets the agent restart libvirtd on a host without systemd.
func watchLibvirtd() string {
	restart, _ := json.Marshal(ServiceCommand("restart", "libvirtd"))
	return fmt.Sprintf("[[watch]]\nname = \"libvirtd\"\npid_file = %q\nrestart = %s\n", libvirtdPID, restart)
}

// rejuvenate must succeed, and returns the action as the history has it.
func rejuvenate(t *testing.T, a *Agent, target string) api.Action {
	t.Helper()
	must(t, a.Try("rejuvenate", target, "--yes").Err())
	last := a.LastAction(t)
	must(t, Expect(last.Target == target && last.Outcome == "done" && last.Requested, "the last action is %+v", last))
	return last
}

// wantRefusal checks that a dry run and a real one both exit 1 and name the cause.
func wantRefusal(t *testing.T, a *Agent, target, cause string) {
	t.Helper()
	for _, flag := range []string{"--dry-run", "--yes"} {
		got := a.Try("rejuvenate", target, flag)
		if got.Exit != 1 || !strings.Contains(got.Stderr, cause) {
			t.Fatalf("want exit status 1 and %q, got %+v", cause, got)
		}
		t.Log(strings.TrimSpace(got.Stderr))
	}
}

func TestVirtlogdIsReExecutedAndNeverStopped(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	g := h.StartMicro(t, "talker", 16)
	a := h.StartAgent(t, Quick)
	reExecutesVirtlogd(t, a, g)
}

func reExecutesVirtlogd(t *testing.T, a *Agent, g *Guest) {
	t.Helper()
	a.AwaitSignal(t, "service:virtlogd", "memory")
	pid, before := a.On.PID(t, "/run/virtlogd.pid"), g.Tick(t)
	// Each exec lays the address space out anew, and the auxiliary vector shows it.
	layout := func() string { return a.On.Run(t, "cksum", fmt.Sprintf("/proc/%d/auxv", pid)) }
	old := layout()

	must(t, a.Try("rejuvenate", "service:virtlogd", "--dry-run").Err())
	must(t, Expect(layout() == old, "a dry run re-executed virtlogd"))
	rejuvenate(t, a, "service:virtlogd")
	must(t, Expect(a.On.PID(t, "/run/virtlogd.pid") == pid, "virtlogd was stopped"))
	must(t, Expect(layout() != old, "virtlogd was not re-executed"))
	g.KeepsCounting(t, before) // its console goes through virtlogd
}

func TestLibvirtdIsNotRestartedDuringAMigration(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	from, to := hosts[0], hosts[1]
	g := from.StartLinux(t, "mover", 128)
	before := g.Tick(t)
	source, destination := from.StartAgent(t, Quick+watchLibvirtd()), to.StartAgent(t, Quick+watchLibvirtd())
	source.AwaitGuests(t, 1)
	destination.AwaitGuests(t, 0)

	wait := from.Background("virsh", "migrate", "--live", "--p2p", "--bandwidth", "1", g.Name, to.URI(), "tcp://"+to.Address)
	g.AwaitJob(t, "Outgoing migration")
	wantRefusal(t, source, "service:libvirtd", g.Name)
	wantRefusal(t, destination, "service:libvirtd", g.Name)
	from.Virsh(t, "migrate-setspeed", g.Name, "1000")
	must(t, wait().Err())

	g.On = &to.Machine
	destination.AwaitGuests(t, 1)
	source.AwaitGuests(t, 0)
	old := to.PID(t, libvirtdPID)
	rejuvenate(t, destination, "service:libvirtd")
	must(t, Expect(to.PID(t, libvirtdPID) != old, "libvirtd was not restarted after the migration"))
	g.KeepsCounting(t, before)
}

func TestLibvirtdIsNotRestartedDuringASave(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	g := h.StartLinux(t, "sleeper", 128)
	a := h.StartAgent(t, Quick+watchLibvirtd())
	a.AwaitGuests(t, 1)

	// The image goes to a pipe, so the save lasts until that is read.
	h.Run(t, "mkfifo", "/run/image")
	h.Background("sh", "-c", "exec sleep infinity </run/image")
	wait := h.Background("virsh", "save", g.Name, "/run/image")
	g.AwaitJob(t, "Save")
	wantRefusal(t, a, "service:libvirtd", g.Name)
	h.Background("sh", "-c", "cat /run/image >/dev/null")
	must(t, wait().Err())

	a.AwaitGuests(t, 0)
	rejuvenate(t, a, "service:libvirtd")
}

// leakyOVS returns a command that bears Open vSwitch's name, and leaks five
// descriptors a second towards a limit that it takes ten minutes to reach.
func leakyOVS(t *testing.T, m *Machine, dir string) []string {
	t.Helper()
	m.Run(t, "cp", "/bin/bash", dir+"/ovs-vswitchd")
	m.Run(t, "mkfifo", dir+"/silent")
	return []string{dir + "/ovs-vswitchd", "-c",
		`ulimit -n 3000; echo $BASHPID >/run/ovs.pid; while :; do exec {fd}</dev/null; read -t 0.2 <>"$0"; done`, dir + "/silent"}
}

// onlyReportsOVS needs an agent in act mode, and leakyOVS running.
func onlyReportsOVS(t *testing.T, a *Agent) {
	t.Helper()
	const target = "service:ovs-vswitchd"
	a.AwaitSignal(t, target, "descriptors")
	pid := a.On.PID(t, "/run/ovs.pid")
	a.Await(t, "the leak to be reported", func(s Status) error {
		signal, err := s.Signal(target, "descriptors")
		if err != nil || signal.Verdict != estimator.Aging {
			return fmt.Errorf("%+v, %w", signal, err)
		}
		for _, d := range s.Decisions {
			if d.Target == target && d.Step == "report" && d.Reasons[len(d.Reasons)-1].Code == "no_remedy" {
				return nil
			}
		}
		return fmt.Errorf("the decisions are %+v", s.Decisions)
	})
	a.AwaitRounds(t, 5)
	for _, action := range a.History(t).Actions {
		must(t, Expect(action.Target != target, "the agent acted: %+v", action))
	}
	must(t, Expect(a.On.PID(t, "/run/ovs.pid") == pid, "it was restarted"))
	a.On.Kill(t, "0", pid)
}

func TestAnotherDaemonIsOnlyReported(t *testing.T) {
	t.Parallel()
	h := StartBareHost(t, "host")
	h.Background(leakyOVS(t, &h.Machine, h.Dir)...)
	onlyReportsOVS(t, h.StartAgent(t, `mode = "act"`+Quick))
}
