//go:build lab

package lab

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"rejuvd/agent/api"
	"rejuvd/estimator"
)

// leakyWorker has a child that takes half a mebibyte a second, while the main process only waits.
const leakyWorker = `if (fork) { wait; exit 1 } $0 = "worker"; for (;;) { push @kept, "x" x 524288; sleep 1 }`

// servicesAreTheirCgroups runs three leaks at once. The config names only the first, by a pattern.
func (s steps) servicesAreTheirCgroups(t *testing.T) {
	const container = "0123456789ab"
	s.configure(t, `mode = "act"`+nestedPace+"[[watch]]\nname = \"shops\"\nunit = \"shop-*\"\n")
	s.service(t, "shop-1", "-p", "MemoryMax=96M", "perl", "-e", leakyWorker)
	s.service(t, "forker", "-p", "TasksMax=200", "perl", "-e", `for (;;) { exit if defined($child = fork) && !$child; sleep 1 }`)
	// It is laid out as Docker lays one out: a scope named by its id, and a pid namespace.
	scope := "docker-" + container + strings.Repeat("0", 52) + ".scope"
	s.n.Run(t, "sh", "-c", `setsid -f systemd-run --scope --collect --unit "$0" -p MemoryMax=256M unshare --pid --fork --kill-child perl -e "$1" >/dev/null 2>&1`, scope, leakyWorker)
	t.Cleanup(func() { s.n.Run(t, "systemctl", "kill", "--signal", "KILL", scope) })
	first, forker := s.n.MainPID(t, "shop-1"), s.n.MainPID(t, "forker")

	s.a.Await(t, "the container and the unit near TasksMax to be named", func(status Status) error {
		ages := func(target, name, culprit string, limit float64) error {
			signal, err := status.Signal(target, name)
			return errors.Join(err, Expect(signal.Verdict == estimator.Aging && signal.Unlisted && signal.Culprit == culprit &&
				signal.ExhaustedIn != nil && *signal.Limit <= limit && *signal.Limit > 0.9*limit, "%+v", signal))
		}
		return errors.Join(ages("container:"+container, "memory", "process:worker", 260<<20), ages("service:forker", "zombies", "", 202))
	})
	Eventually(t, "the unit's restart", func() error {
		done := func(a api.Action) bool { return a.Target == "service:shop-1" && a.Outcome == "done" }
		history := s.a.History(t)
		return Expect(slices.ContainsFunc(history.Actions, done), "%+v", history.Actions)
	})
	kills := s.n.Run(t, "grep", "oom_kill ", "/proc/vmstat")
	must(t, Expect(kills == "oom_kill 0" && s.n.MainPID(t, "shop-1") != first, "%s, and the unit's process was %d", kills, first))
	must(t, Expect(s.n.MainPID(t, "forker") == forker, "a unit that no watch names was restarted"))
	t.Log(s.a.Try("status").Stdout)
}

// TestSlowMillionDescriptors is for the nested host, whose kernel is too old to tell their count.
func TestSlowMillionDescriptors(t *testing.T) {
	n := StartNested(t)
	a := n.StartAgent(t, nestedPace)
	n.Run(t, "systemd-run", "--unit", "hoarder", "-p", "LimitNOFILE=1048576", "perl", "-e", `syscall(33, 0, $_) for 3 .. 999_999; sleep`)
	longest := 0.0
	a.Await(t, "all of them to be counted", func(status Status) error {
		longest = max(longest, status.Collector("processes").Seconds+status.Collector("services").Seconds)
		signal, err := status.Signal("service:hoarder", "descriptors")
		return errors.Join(err, Expect(signal.Value == 1e6, "it counts %v", signal.Value))
	})
	t.Logf("the processes and services took at most %.2f s of a round", longest)
}
