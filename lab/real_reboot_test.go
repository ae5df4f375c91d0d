//go:build lab

package lab

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

// TestSlowReboot takes three boots of the nested host, so only make lab-reboot runs it.
func TestSlowReboot(t *testing.T) {
	n := StartNested(t)
	g := n.StartMicro(t, "counter", 16)
	s := steps{n, n.StartAgent(t, `mode = "act"`+nestedPace+"[rejuvenation]\nkexec = true\n"), g}
	s.a.AwaitGuests(t, 1)
	_ = t.Run("Unaided", s.rebootsUnaided) && t.Run("Kexec", s.rebootsByKexec)
}

func (s steps) rebootsUnaided(t *testing.T) {
	boot, before := s.n.BootID(t), s.g.Tick(t)
	s.n.Run(t, "systemd-run", "--unit", "backup", "systemd-inhibit", "--what=shutdown", "--who=backup", "--why=half done", "sleep", "infinity")
	Eventually(t, "the lock", func() error {
		return Expect(strings.Contains(s.n.Run(t, "systemd-inhibit", "--list"), "half done"), "logind has none")
	})
	wantRefusal(t, s.a, "host", "inhibited by backup")

	// Unread messages lie in the kernel's slab. No process holds them, so no restart would free them.
	s.n.Run(t, "systemd-run", "--unit", "leak", "perl", "-e",
		`while (1) { for (1..128) { msgsnd(msgget(0, 0600), pack("l! a8000", 1, ""), 0) or die $! } sleep 1 }`)
	s.a.Await(t, "the lock to hold up a reboot that is due", func(status Status) error {
		return Expect(slices.ContainsFunc(status.Decisions, func(d api.Decision) bool {
			return d.Target == "host" && d.Step == "blocked" && strings.Contains(d.Explanation(), "half done")
		}), "the decisions are %+v", status.Decisions)
	})
	must(t, Expect(len(s.a.History(t).Actions) == 0, "the agent acted in spite of the lock"))
	s.n.Run(t, "systemctl", "stop", "backup")

	action := s.comesThrough(t, boot, before)
	must(t, Expect(!action.Requested && regexp.MustCompile("slab|memory").MatchString(action.Reason), "the action is %+v", action))
}

func (s steps) rebootsByKexec(t *testing.T) {
	const mark = "lab.kexec=1" // the firmware would boot without it
	boot, before := s.n.BootID(t), s.g.Tick(t)
	s.n.Run(t, "kexec", "--load", "/vmlinuz", "--initrd", "/initrd.img", "--append", s.n.Run(t, "cat", "/proc/cmdline")+" "+mark)
	s.n.Run(t, append([]string{"systemd-run", "--collect"}, s.a.Command("rejuvenate", "host", "--yes")...)...)
	s.comesThrough(t, boot, before)
	must(t, Expect(strings.Contains(s.n.Run(t, "cat", "/proc/cmdline"), mark), "the host went through its firmware"))
}

func (s steps) comesThrough(t *testing.T, boot string, before Tick) api.Action {
	t.Helper()
	s.n.AwaitReboot(t, boot)
	action := s.a.AwaitOutcome(t, "done")
	must(t, Expect(action.Rebooted && len(action.Guests) == 1 && action.Guests[0].Fate == "save", "the action is %+v", action))
	s.g.KeepsCounting(t, before)
	t.Logf("%s\n%s\n%s", action.Reason, action.Changes(), action.Guests[0].Progress())
	return action
}
