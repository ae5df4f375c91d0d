//go:build lab

package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// A guest is well if it is not marked as sick, and prints another line.
const spareScripts = `#!/bin/bash
cd "$(dirname "$0")"
if [ "$1" = switch ]; then echo -n "$2" >route.new && exec mv route.new route; fi
[ ! -e "sick-$2" ] || { echo "$2 is sick"; exit 1; }
console=/var/log/libvirt/qemu/$2-console.log
lines=$(wc -l <"$console")
while [ "$(wc -l <"$console")" = "$lines" ]; do sleep 0.1; done
`

// spareSite is a service whose primary is a, its hot spare b, and its cold spare c.
type spareSite struct{ *Host }

func (s spareSite) config(mode, overlap, checkTimeout string, rate float64) string {
	return fmt.Sprintf(`mode = %q
[sample]
interval = %q
[switch_over]
budget = 1
check_timeout = %q
[[spares]]
name = "shop"
threshold = 0.99
overlap = %q
[[spares.part]]
name = "app"
primary = "a"
hot = ["b"]
cold = ["c"]
active_rate = %[5]f
standby_rate = %[5]f
check = [%[6]q, "check", "{guest}"]
switch = [%[6]q, "switch", "{new}"]
`, mode, "100ms", checkTimeout, overlap, rate, filepath.Join(s.Dir, "balancer"))
}

func (s spareSite) route() string {
	guest, _ := os.ReadFile(filepath.Join(s.Dir, "route"))
	return string(guest)
}

// ticks are the lines that a guest has printed, each as its boot id and its count.
func (s spareSite) ticks(guest string) [][]string {
	console, _ := os.ReadFile("/proc/" + s.init + "/root/var/log/libvirt/qemu/" + guest + "-console.log")
	return tickLine.FindAllStringSubmatch(string(console), -1)
}

// probing sends a probe along the route every 20 ms while do runs. The answer is the guest's
// next line, so a probe is in flight for up to a second, and is lost if that boot prints no more.
func (s spareSite) probing(t *testing.T, do func()) (lost int) {
	type probe struct {
		guest string
		after int
	}
	var probes []probe
	var prober sync.WaitGroup
	done := make(chan struct{})
	stop := sync.OnceFunc(func() { close(done); prober.Wait() })
	defer stop()
	prober.Go(func() {
		for pace := time.Tick(20 * time.Millisecond); ; {
			guest := s.route()
			probes = append(probes, probe{guest, len(s.ticks(guest))})
			select {
			case <-done:
				return
			case <-pace:
			}
		}
	})
	do()
	stop()
	last := probes[len(probes)-1]
	Eventually(t, "the last answer", func() error { return Expect(len(s.ticks(last.guest)) > last.after, "%s is silent", last.guest) })
	for _, p := range probes {
		if ticks := s.ticks(p.guest); p.after == 0 || len(ticks) == p.after || ticks[p.after][1] != ticks[p.after-1][1] {
			lost++
		}
	}
	t.Logf("%d of %d probes were lost", lost, len(probes))
	return lost
}

func (s spareSite) wantRoles(t *testing.T, primary, hot, cold string) {
	t.Helper()
	part := s.agent.Status(t).Spares[0].Parts[0]
	must(t, Expect(part.Primary == primary && part.Hot[0] == hot && part.Cold[0] == cold && s.route() == primary, "%+v, and the route is %s", part, s.route()))
	for name, want := range map[string]Standing{primary: {"running", true, true, false}, hot: {"running", true, false, false}, cold: {"shut off", true, false, false}} {
		got := s.Standing(t, name)
		must(t, Expect(got == want, "%s is %+v, want %+v", name, got, want))
	}
}

func startSpareSite(t *testing.T) spareSite {
	s := spareSite{StartHost(t)}
	for _, name := range []string{"a", "b", "c"} {
		if guest := s.Define(t, Micro{Name: name, Mebibytes: 16, Obedient: true}); name != "c" {
			guest.Start(t)
		}
	}
	s.Virsh(t, "autostart", "a")
	s.WriteFile(t, filepath.Join(s.Dir, "balancer"), spareScripts)
	s.WriteFile(t, filepath.Join(s.Dir, "route"), "a")
	return s
}

func TestASpareSwitchOverLosesNoProbe(t *testing.T) {
	t.Parallel()
	s := startSpareSite(t)
	lost := s.probing(t, func() {
		await := s.WatchLog(t)
		s.StartAgent(t, s.config("act", "3s", "5m", 10_000)) // it falls to the threshold in under a second
		await("event=spare_overlapping")
		s.KillAgent(t)
		s.ResumeAgent(t)
		must(t, Expect(!s.agent.AwaitOutcome(t, "done").Requested, "the agent did not act by itself"))
		s.wantRoles(t, "c", "a", "b")

		s.Configure(t, s.config("observe", "3s", "2s", 0.004))
		s.WriteFile(t, filepath.Join(s.Dir, "sick-b"), "")
		got := s.agent.Try("rejuvenate", "spares:shop/app", "--yes")
		must(t, Expect(got.Exit == 1 && strings.Contains(got.Stderr, "b is sick"), "%+v", got))
		s.wantRoles(t, "c", "a", "b")
		for command, words := range map[string]string{"status": "2 of 2", "plan": "falls to 0.99 in 26 days", "history": "c (primary) has replaced a"} {
			got := s.agent.Try(command)
			must(t, Expect(strings.Contains(got.Stdout, words), "no %q in %+v", words, got))
		}
	})
	must(t, Expect(lost == 0, "%d probes were lost", lost))
}

// This shows that the prober can tell: the command here leaves the route on a guest that is then retired.
func TestSlowTheSparesProberSeesALoss(t *testing.T) {
	t.Parallel()
	s := startSpareSite(t)
	s.StartAgent(t, strings.Replace(s.config("observe", "1s", "5m", 0.004), `"switch", "{new}"`, `"check", "{new}"`, 1))
	lost := s.probing(t, func() { rejuvenate(t, s.agent, "spares:shop") })
	must(t, Expect(lost > 0, "no probe was lost"))
}
