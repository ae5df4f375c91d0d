//go:build lab

package lab

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// leakPerGuest opens five descriptors a second for each QEMU process on its host, up to a limit.
const leakPerGuest = `ulimit -n "$1"; echo $BASHPID >/run/leak.pid
while :; do
	for guest in /run/libvirt/qemu/*.pid; do
		[[ $guest == */driver.pid ]] || exec {fd}</dev/null || { echo >/run/leak.failed; exit 1; }
	done
	read -t 0.2 <>/run/leak.silent
done`

func outlookOf(t *testing.T, a *Agent, target string) api.Outlook {
	t.Helper()
	for _, one := range ask[api.Plan](t, a, "plan").Learned {
		if one.Target == target {
			return one
		}
	}
	return api.Outlook{}
}

func TestSlowLeakThatFollowsTheGuests(t *testing.T) {
	t.Parallel()
	const target, limit = "service:leak", 2400
	h := StartHost(t)
	kept := h.StartMicro(t, "kept", 16)
	passing := []*Guest{h.Define(t, Micro{Name: "second", Mebibytes: 16}), h.Define(t, Micro{Name: "third", Mebibytes: 16})}
	before := kept.Tick(t)
	h.WriteFile(t, "/run/leak.sh", leakPerGuest)
	h.WriteFile(t, "/run/restart-leak.sh", fmt.Sprintf("[ ! -e /run/leak.pid ] || kill $(cat /run/leak.pid)\nsetsid bash /run/leak.sh %d </dev/null &>/dev/null &", limit))
	h.Run(t, "mkfifo", "/run/leak.silent")
	h.Run(t, "bash", "/run/restart-leak.sh")
	a := h.StartAgent(t, `mode = "act"`+Quick+`
[restart]
lead_time = "10s"
libvirt_daemons = false
[policy]
least_interval = "10s"
[rejuvenation]
budget = 0
[[watch]]
name = "leak"
pid_file = "/run/leak.pid"
restart = ["bash", "/run/restart-leak.sh"]
`)

	var shown api.Outlook
	var text string
	for turn := 0; len(a.History(t).Actions) == 0; turn++ {
		must(t, Expect(h.Try("test", "-e", "/run/leak.failed").Err() != nil && turn < 200, "the agent did not act in time: %s", text))
		if g := passing[turn%2]; turn%4 < 2 {
			g.Start(t)
		} else {
			h.Virsh(t, "destroy", g.Name)
		}
		time.Sleep(4 * time.Second)
		if outlook := outlookOf(t, a, target); outlook.UptimeSeconds > shown.UptimeSeconds {
			shown, text = outlook, h.Run(t, a.Command("plan")...)
		}
	}
	action := a.AwaitOutcome(t, "done")
	t.Logf("%s\n%s\n%s", text, action.Reason, action.Changes())
	speed := shown.Speed
	at := func(guests float64) float64 { return speed.Idle + speed.Factor*math.Pow(guests, speed.Power) }
	must(t, Expect(speed.FollowsLoad && math.Abs(at(3)/at(1)-3) < 0.6, "three guests should age it thrice as fast as one: %+v", speed))
	must(t, Expect(strings.Contains(text, "with 1 guest and") && len(shown.Policies) > 0, "the plan does not show it"))
	for _, effect := range action.Effects {
		must(t, Expect(effect.Signal != "descriptors" || effect.Before < limit && *effect.After < effect.Before/4, "%s", action.Changes()))
	}
	must(t, Expect(action.Target == target && !action.Requested && h.Try("test", "-e", "/run/leak.failed").Err() != nil, "%+v", action))
	kept.KeepsCounting(t, before)
}

func lastEnded(t *testing.T, a *Agent, target string, count int) (last api.Epoch) {
	t.Helper()
	Eventually(t, fmt.Sprint(count, " ends of ", target), func() error {
		ended := 0
		for _, epoch := range a.History(t).Epochs {
			if epoch.Target == target && epoch.EndedAt != nil {
				ended, last = ended+1, epoch
			}
		}
		return Expect(ended == count, "there are %d", ended)
	})
	return last
}

func TestFailuresAreToldFromCleanEnds(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	killed, stopped := h.StartMicro(t, "killed", 16), h.StartMicro(t, "stopped", 16)
	a := h.StartAgent(t, Quick)
	a.AwaitSignal(t, "guest:killed", "descriptors")
	a.AwaitSignal(t, "guest:stopped", "descriptors")
	h.Virsh(t, "destroy", stopped.Name)
	h.Kill(t, "KILL", killed.PID(t))
	Eventually(t, "the crash to be seen", func() error { return Expect(lastEnded(t, a, "guest:killed", 1).Failed, "it counts as clean") })
	must(t, Expect(!lastEnded(t, a, "guest:stopped", 1).Failed, "a guest that was stopped has failed"))

	h.StopAgent(t)
	h.PowerOff(t)
	h.PowerOn(t)
	must(t, Expect(!lastEnded(t, a, "host", 1).Failed, "a reboot that stopped the agent is a failure"))
	h.PowerOff(t)
	h.PowerOn(t)
	cut := lastEnded(t, a, "host", 2)
	failures := func(want int) {
		Eventually(t, fmt.Sprint("a fit on ", want, " failures"), func() error {
			host := outlookOf(t, a, "host")
			return Expect(host.Evidence.Failures == want && host.Evidence.Censored == 3-want, "%+v", host.Evidence)
		})
	}
	failures(1)
	t.Log(h.Run(t, a.Command("plan")...))
	h.Run(t, a.Command("reclassify", fmt.Sprint(cut.ID), "clean", "--reason", "power cut")...)
	failures(0)
	t.Log(h.Run(t, a.Command("history")...))
}

func TestSlowHangOfLibvirtdIsAFailure(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	a := h.StartAgent(t, Quick)
	a.AwaitSignal(t, "service:libvirtd", "response_time")
	pid, logged := h.PID(t, libvirtdPID), h.WatchLog(t)
	h.Kill(t, "STOP", pid)
	logged("event=hung")
	h.Kill(t, "KILL", pid)
	epoch := lastEnded(t, a, "service:libvirtd", 1)
	must(t, Expect(epoch.Failed, "%+v", epoch))
}
