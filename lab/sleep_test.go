//go:build lab

package lab

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

const sleepyHost = `mode = "act"
[sample]
interval = "5s"
[rejuvenation]
blocker_files = ["/run/woke"]
[power]
sleep_when_idle = true
min_idle = "10s"
wake_time = "2s"
wake_after = "1m"
max_wait = "1h"
`

// TestSlowSleep really suspends and powers off the nested host, from within the shipped unit's sandbox.
func TestSlowSleep(t *testing.T) {
	t.Parallel()
	n := StartNested(t)
	// One sleep is enough: after it, a blocker keeps the host awake.
	n.WriteFile(t, "/lib/systemd/system-sleep/woke", "#!/bin/sh\ntouch /run/woke\n")
	g := n.StartMicro(t, "counter", 16)
	s := steps{n, n.StartAgent(t, sleepyHost), g}
	_ = t.Run("NotWhileInUse", s.staysAwakeInUse) && t.Run("SuspendsAndKeepsItsAge", s.suspends) &&
		t.Run("SandboxOpensLittle", s.sandboxOpensLittle) && t.Run("Speed", s.speedUnderSystemd) && t.Run("PowersOff", s.powersOff)
}

// awaitSleepReasons waits until the decision rests on just these.
func (s steps) awaitSleepReasons(t *testing.T, codes ...string) {
	t.Helper()
	s.a.Await(t, "no sleep for "+strings.Join(codes, ", "), func(status Status) error {
		if status.Power == nil || status.Power.Sleep == nil {
			return errors.New("there is no decision")
		}
		reasons := status.Power.Sleep.Reasons
		return Expect(slices.EqualFunc(reasons, codes, func(r api.Reason, code string) bool { return r.Code == code }), "it says %+v", reasons)
	})
}

func (s steps) staysAwakeInUse(t *testing.T) {
	outlast := func(codes ...string) {
		t.Helper()
		s.awaitSleepReasons(t, codes...)
		time.Sleep(20 * time.Second)
		must(t, Expect(s.n.Run(t, "cat", "/sys/power/suspend_stats/success") == "0", "it slept despite %s", codes))
	}
	outlast("guests")

	s.n.Virsh(t, "destroy", s.g.Name)
	outlast("login") // the test's own, by ssh

	s.n.Run(t, "systemd-run", "--unit", "backup", "systemd-inhibit", "--what", "sleep", "--why", "a backup", "sleep", "infinity")
	s.awaitSleepReasons(t, "login", "inhibitor")
	// From here on, ssh opens no session.
	s.n.Run(t, "sed", "--in-place", "/pam_systemd/d", "/etc/pam.d/common-session")
	s.n.Try("loginctl", "terminate-user", "root")
	Eventually(t, "a new connection", func() error {
		group := s.n.Try("cat", "/proc/self/cgroup")
		return errors.Join(group.Err(), Expect(strings.Contains(group.Stdout, "ssh.service"), "it is in %s", group.Stdout))
	})
	outlast("inhibitor")

	s.n.Run(t, s.a.Command("hold")...)
	s.n.Run(t, "systemctl", "stop", "backup")
	outlast("idle", "break_even", "hold")
}

func (s steps) suspends(t *testing.T) {
	hostEpochs := func() []api.Epoch {
		return slices.DeleteFunc(s.a.History(t).Epochs, func(e api.Epoch) bool { return e.Target != "host" })
	}
	boot, pid, epochs := s.n.BootID(t), s.n.MainPID(t, "rejuvd"), hostEpochs()
	s.a.Try("release") // the answer may be cut off
	var status api.Status
	Eventually(t, "the host to sleep and wake", func() error {
		answer := s.a.Try("status", "--json")
		if err := errors.Join(answer.Err(), json.Unmarshal([]byte(answer.Stdout), &status)); err != nil {
			return err
		}
		return Expect(status.Power.Saved.Sleeps > 0, "it says %+v", status.Power.Sleep)
	})
	s.awaitSleepReasons(t, "idle", "break_even", "blocker")
	t.Log(s.n.Run(t, s.a.Command("status")...))
	saved, kernel, after := status.Power.Saved, s.n.Run(t, "dmesg"), hostEpochs()
	t.Logf("%+v", saved)
	must(t, errors.Join(
		Expect(strings.Count(kernel, "PM: suspend entry (deep)") == 1, "the kernel did not suspend to RAM once:\n%s", kernel),
		Expect(saved.Sleeps == 1 && saved.SleptSeconds > 10 && saved.SleptSeconds < 120 && saved.EstimatedJoules > 0, "the alarm was for 60 s: %+v", saved),
		Expect(s.n.BootID(t) == boot && s.n.MainPID(t, "rejuvd") == pid, "the host or the agent started anew"),
		Expect(len(after) == 1 && after[0].ID == epochs[0].ID && after[0].EndedAt == nil, "the host's epochs were %+v, and are %+v", epochs, after),
		Expect(s.n.Run(t, "cat", "/sys/class/rtc/rtc0/wakealarm") == "", "an alarm is left"),
	))
}

func (s steps) sandboxOpensLittle(t *testing.T) {
	pid := strconv.Itoa(s.n.MainPID(t, "rejuvd"))
	for path, want := range map[string]string{
		"/sys/class/rtc/rtc0/wakealarm": "rw", "/sys/devices/system/cpu/cpufreq": "rw",
		"/sys/power/state": "ro", "/sys/class/rtc/rtc0/max_user_freq": "ro", "/sys/devices/system/cpu/online": "ro",
	} {
		options := s.n.Run(t, "nsenter", "--target", pid, "--mount", "findmnt", "--noheadings", "--output", "VFS-OPTIONS", "--target", path)
		if mounts := strings.Fields(options); !strings.HasPrefix(mounts[len(mounts)-1], want) {
			t.Errorf("%s is mounted %q, want %s", path, options, want)
		}
	}
}

// speedUnderSystemd needs a fixture, since QEMU has no cpufreq.
func (s steps) speedUnderSystemd(t *testing.T) {
	const sysfs = "/var/lib/rejuvd/sys"
	const policy = sysfs + "/devices/system/cpu/cpufreq/policy0/"
	s.n.WriteFile(t, policy+"affected_cpus", "0\n")
	s.n.WriteFile(t, policy+"scaling_available_governors", "powersave performance schedutil\n")
	s.n.WriteFile(t, policy+"scaling_governor", "schedutil\n")
	asFound := func() bool { return s.n.Run(t, "cat", policy+"scaling_governor") == "schedutil" }

	s.n.Run(t, "systemd-run", "--unit", "tuned", "sleep", "infinity")
	s.n.WriteFile(t, NestedConfig, "mode = \"act\"\n[sample]\ninterval = \"5s\"\n"+speedOn(sysfs))
	s.n.Run(t, "systemctl", "reload", "rejuvd")
	s.a.Await(t, "the agent to defer to tuned", func(status Status) error {
		return Expect(status.Power != nil && status.Power.Speed != nil && strings.Contains(status.Power.Speed.Reason.Text, "tuned.service"), "%+v", status.Power)
	})
	s.a.AwaitRounds(t, 3)
	must(t, Expect(asFound(), "it fought tuned"))
	s.n.Run(t, "systemctl", "stop", "tuned")
	Eventually(t, "the speed to be set", func() error { return Expect(!asFound(), "it is as found") })

	s.n.DropIn(t, "rejuvd", "[Service]\nRestart=no\n")
	s.n.Kill(t, "KILL", s.n.MainPID(t, "rejuvd"))
	Eventually(t, "the unit to put the speed back", func() error { return Expect(asFound(), "it is still set") })
}

func (s steps) powersOff(t *testing.T) {
	s.n.WriteFile(t, NestedConfig, sleepyHost+`state = "off"`)
	s.n.Run(t, "rm", "/run/woke")
	s.n.Run(t, "systemctl", "restart", "rejuvd")
	Eventually(t, "the host to power off", func() error {
		console, err := os.ReadFile(filepath.Join(s.n.dir, "console.log"))
		return errors.Join(err, Expect(strings.Contains(string(console), "reboot: Power down"), "the kernel has not said so"))
	})
}
