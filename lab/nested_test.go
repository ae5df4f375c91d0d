//go:build lab

package lab

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// nestedPace is as quick as an emulated CPU allows.
const nestedPace = `
[sample]
interval = "1s"
[detect]
warm_up = "5s"
min_span = "30s"
`

// TestNested boots one host for all its steps, since a boot takes a minute.
// Each step can run alone.
func TestNested(t *testing.T) {
	t.Parallel()
	n := StartNested(t)
	t.Run("SystemdClient", func(t *testing.T) {
		tests := filepath.Join(scratch(t), "inside.test")
		must(t, goTool("test", "-c", "-tags", "lab_inside", "-o", tests, "./lab/inside"))
		n.Put(t, tests, "/root/inside.test")
		t.Log(n.Run(t, "/root/inside.test", "-test.v"))
	})
	g := n.StartMicro(t, "counter", 16)
	s := steps{n, n.StartAgent(t, nestedPace), g}
	pid, started := n.MainPID(t, "rejuvd"), time.Now()
	s.a.AwaitGuests(t, 1)

	t.Run("Notifies", s.notifies)
	t.Run("IsSandboxed", s.isSandboxed)
	t.Run("GuestsDoNotAgeTheHost", s.guestsDoNotAgeTheHost)
	t.Run("FullFilesystemsBringNoReboot", s.fullFilesystemsBringNoReboot)
	t.Run("RestartsLibvirtd", s.restartsLibvirtd)
	t.Run("RefusesCollateral", s.refusesCollateral)
	t.Run("ReExecutesVirtlogd", func(t *testing.T) { reExecutesVirtlogd(t, s.a, g) })
	t.Run("Reloads", s.reloads)
	t.Run("NeedsItsUnit", s.needsItsUnit)
	t.Run("RunsACommandOutsideItsSandbox", s.runsACommandOutsideItsSandbox)
	t.Run("OnlyReportsAnotherDaemon", s.onlyReportsAnotherDaemon)
	t.Run("ServicesAreTheirCgroups", s.servicesAreTheirCgroups)
	t.Run("IdleExitIsNoCrash", s.idleExitIsNoCrash)
	t.Run("SurvivesItsWatchdog", func(t *testing.T) {
		period, err := time.ParseDuration(strings.Replace(n.Property(t, "rejuvd", "WatchdogUSec"), "min", "m", 1))
		must(t, err)
		time.Sleep(time.Until(started.Add(period * 3 / 2)))
		must(t, Expect(period > 0 && n.MainPID(t, "rejuvd") == pid, "with a watchdog of %v, process %d has gone", period, pid))
	})
	t.Run("StopsCleanly", s.stopsCleanly)
}

type steps struct {
	n *Nested
	a *Agent
	g *Guest
}

func (s steps) wantProperty(t *testing.T, name, want string) {
	t.Helper()
	if got := s.n.Property(t, "rejuvd", name); got != want {
		t.Errorf("%s is %q, want %q", name, got, want)
	}
}

// configure reloads the agent with another config, until the step ends.
func (s steps) configure(t *testing.T, config string) {
	t.Helper()
	load := func(config string) {
		s.n.WriteFile(t, NestedConfig, config)
		s.n.Run(t, "systemctl", "reload", "rejuvd")
		s.a.AwaitRounds(t, 2)
	}
	t.Cleanup(func() { load(nestedPace) })
	load(config)
}

// service runs a command as a unit, until the step ends.
func (s steps) service(t *testing.T, unit string, args ...string) {
	t.Helper()
	s.n.Run(t, append([]string{"systemd-run", "--collect", "--unit", unit}, args...)...)
	t.Cleanup(func() { s.n.Run(t, "systemctl", "stop", unit) })
}

func (s steps) notifies(t *testing.T) {
	s.wantProperty(t, "Type", "notify")
	s.wantProperty(t, "ActiveState", "active")
	if s.n.Property(t, "rejuvd", "StatusText") == "" {
		t.Error("systemctl status has no line from the agent")
	}
	s.a.Await(t, "every source to work in the sandbox", func(status Status) error {
		down := slices.DeleteFunc(status.Collectors, func(c api.Collector) bool { return c.Up })
		return Expect(len(down) == 0 && len(status.Problems) == 0, "%+v %+v", down, status.Problems)
	})
	s.a.AwaitSignal(t, "guest:counter", "memory") // another user's process
	s.a.AwaitSignal(t, "guest:counter", "descriptors")
}

// isSandboxed wants an exposure of at most 5.0, which systemd takes in tenths.
func (s steps) isSandboxed(t *testing.T) {
	rating := s.n.Run(t, "systemd-analyze", "security", "--threshold", "50", "rejuvd")
	t.Log(rating[strings.LastIndexByte(rating, '\n')+1:])
}

func (s steps) guestsDoNotAgeTheHost(t *testing.T) {
	const guests, size = 3, 128
	before := s.a.AwaitSignal(t, "host", "memory").Value
	for i := range guests {
		g := s.n.StartMicro(t, fmt.Sprint("load", i), size)
		t.Cleanup(func() { s.n.Virsh(t, "destroy", g.Name) })
	}
	s.a.AwaitGuests(t, guests+1)
	awaitVerdicts(t, s.a, "host")
	added := (s.a.AwaitSignal(t, "host", "memory").Value - before) / mebibyte
	t.Logf("%d guests of %d MiB added %.0f MiB", guests, size, added)
	if math.Abs(added) > size {
		t.Error("that is more than a guest")
	}
	neverAged(t, s.a, func(target string) bool { return target == "host" })
}

func (s steps) restartsLibvirtd(t *testing.T) {
	s.a.AwaitGuests(t, 1)
	old, qemu, before := s.n.MainPID(t, "libvirtd"), s.g.PID(t), s.g.Tick(t)
	t.Log(rejuvenate(t, s.a, "service:libvirtd").Detail)
	if now := s.n.MainPID(t, "libvirtd"); now == old || now == 0 {
		t.Errorf("libvirtd was process %d, and is %d", old, now)
	}
	s.a.AwaitGuests(t, 1)
	must(t, Expect(s.g.PID(t) == qemu, "the guest has another QEMU"))
	s.g.KeepsCounting(t, before)
}

func (s steps) refusesCollateral(t *testing.T) {
	s.service(t, "tenant", "--property", "Requires=libvirtd.service", "sleep", "infinity")
	libvirtd, tenant := s.n.MainPID(t, "libvirtd"), s.n.MainPID(t, "tenant")
	wantRefusal(t, s.a, "service:libvirtd", "tenant.service")
	if s.n.MainPID(t, "libvirtd") != libvirtd || s.n.MainPID(t, "tenant") != tenant {
		t.Error("a unit was restarted all the same")
	}
}

func (s steps) reloads(t *testing.T) {
	s.configure(t, `mode = "act"`+nestedPace)
	s.a.Await(t, "act mode", func(status Status) error { return Expect(status.Mode == "act", "it is %s", status.Mode) })
	s.configure(t, `mdoe = "observe"`)
	status := s.a.Await(t, "the bad config to be reported", func(status Status) error {
		return Expect(strings.Contains(fmt.Sprint(status.Problems), "mdoe"), "the problems are %+v", status.Problems)
	})
	if status.Mode != "act" {
		t.Errorf("a bad config changed the mode to %s", status.Mode)
	}
	s.wantProperty(t, "ActiveState", "active")
}

func (s steps) runsACommandOutsideItsSandbox(t *testing.T) {
	s.service(t, "custom", "sleep", "infinity")
	s.configure(t, nestedPace+`[[watch]]
name = "custom"
unit = "custom"
restart = ["sh", "-c", "touch /etc/restarted && systemctl restart custom"]
`)
	s.a.AwaitSignal(t, "service:custom", "memory")
	rejuvenate(t, s.a, "service:custom")
	s.n.Run(t, "rm", "/etc/restarted")
}

// Here it has a unit, so the agent would know how to restart it.
func (s steps) onlyReportsAnotherDaemon(t *testing.T) {
	argv := leakyOVS(t, &s.n.Machine, "/root")
	for i := range argv {
		argv[i] = strings.ReplaceAll(argv[i], "$", "$$")
	}
	s.service(t, "ovs-vswitchd", argv...)
	s.configure(t, `mode = "act"`+nestedPace)
	onlyReportsOVS(t, s.a)
}

func (s steps) idleExitIsNoCrash(t *testing.T) {
	// A guest, or a client, would keep libvirtd from idling.
	s.n.Virsh(t, "managedsave", s.g.Name)
	t.Cleanup(func() { s.n.Virsh(t, "start", s.g.Name) })
	s.configure(t, nestedPace+"[libvirt]\nuri = \"\"\n")
	ending := func(args string, end func()) string {
		s.n.WriteFile(t, "/etc/default/libvirtd", "LIBVIRTD_ARGS="+strconv.Quote(args)+"\n")
		seen := s.lastEpoch(t).ID
		s.n.Run(t, "systemctl", "restart", "libvirtd")
		Eventually(t, "a new epoch", func() error { return Expect(s.lastEpoch(t).ID != seen, "none yet") })
		end()
		Eventually(t, "its end", func() error { return Expect(s.lastEpoch(t).EndedAt != nil, "none yet") })
		return s.lastEpoch(t).Ending
	}
	idle := ending("--timeout 15", func() { s.n.Virsh(t, "list") })
	s.n.DropIn(t, "libvirtd.service", "[Service]\nRestart=no\n")
	killed := ending("", func() { s.n.Kill(t, "KILL", s.n.MainPID(t, "libvirtd")) })
	if idle != "stopped" || killed != "crashed" {
		t.Errorf("an idle exit ended as %q, and SIGKILL as %q", idle, killed)
	}
}

func (s steps) lastEpoch(t *testing.T) (last api.Epoch) {
	t.Helper()
	for _, epoch := range s.a.History(t).Epochs {
		if epoch.Target == "service:libvirtd" {
			last = epoch
		}
	}
	return last
}

func (s steps) stopsCleanly(t *testing.T) {
	before := s.g.Tick(t)
	s.n.Run(t, "systemctl", "stop", "rejuvd")
	s.wantProperty(t, "Result", "success")
	s.wantProperty(t, "ExecMainStatus", "0")
	s.g.KeepsCounting(t, before)
}
