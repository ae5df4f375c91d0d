//go:build lab

package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"rejuvd/agent/api"
)

const (
	labReserve = 48 << 20
	labSettle  = 5 * time.Second
)

// startConsolidating has the commands leave marks in a folder. The test plays the power switch.
func (c cluster) startConsolidating(t *testing.T) (awaitMark func(t *testing.T, name string), marks string) {
	marks = scratch(t)
	for i, h := range c.hosts {
		h.WriteFile(t, "/run/utmp", "")
		h.StartAgent(t, c.config(h, `mode = "act"`, "consolidate = true", "min_awake = 1", fmt.Sprintf("reserve = %q", fmt.Sprint(labReserve)),
			`margin = "16MiB"`, fmt.Sprintf("settle = %q", labSettle), `wake_timeout = "20s"`,
			fmt.Sprintf(`wake_command = ["sh", "-c", "touch $0/wake-$1", %q]`, marks),
			"[power]", "woken_by_bmc = true", fmt.Sprintf("sysfs = %q", scratch(t)), fmt.Sprintf(`down = ["touch", "%s/off-h%d"]`, marks, i+1)))
	}
	return func(t *testing.T, name string) {
		t.Helper()
		Eventually(t, "the command "+name, func() error { return os.Remove(filepath.Join(marks, name)) })
	}, marks
}

// watchReserve checks the room that a host sees, over and over, until stop is called.
func watchReserve(t *testing.T, h *Host) (stop func()) {
	done := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for looks := 0; ; {
			select {
			case <-done:
				if t.Logf("the reserve held at %d looks", looks); looks == 0 {
					t.Error("the group was never seen")
				}
				return
			case <-time.After(100 * time.Millisecond):
			}
			if group, err := groupSeenBy(h); err == nil {
				if looks++; group.SpareBytes < labReserve || len(group.Slots) > 1 {
					t.Errorf("the reserve or the limit is broken: %+v", group)
				}
			}
		}
	})
	stop = sync.OnceFunc(func() { close(done); watching.Wait() })
	t.Cleanup(stop)
	return stop
}

func TestSlowConsolidation(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	h1, h2, h3 := c.hosts[0], c.hosts[1], c.hosts[2]
	all := note(t, h1.StartMicro(t, "large", 32), h2.StartMicro(t, "medium", 24), h3.StartMicro(t, "small", 8))
	awaitMark, marks := c.startConsolidating(t)
	nothingHappens := func(t *testing.T) {
		t.Helper()
		time.Sleep(2 * labSettle)
		left, err := os.ReadDir(marks)
		must(t, Expect(err == nil && len(left) == 0, "these commands were run: %v (%v)", left, err))
	}
	goesOff := func(t *testing.T, h *Host, name string) {
		t.Helper()
		awaitMark(t, "off-"+name)
		left := h.Virsh(t, "list", "--all", "--name")
		must(t, Expect(left == "", "%s was powered off under %s", name, left))
		h.PowerOff(t)
	}
	inTurn(t, step{"LowLoadPowersDownTheLeastLoaded", func(t *testing.T) {
		awaitStates(t, h1, "awake", "awake", "awake")
		stop := watchReserve(t, h1)
		goesOff(t, h3, "h3")
		goesOff(t, h2, "h2")
		group := awaitStates(t, h1, "awake", "asleep", "asleep")
		must(t, Expect(len(group.Slots) == 0 && group.SpareBytes == 64<<20, "the group is %+v", group))
		all.areOn(t, h1)
		all.keptMemory(t)
		t.Log("\n" + h1.Run(t, h1.agent.Command("fleet", "status")...))
		h1.StartMicro(t, "within-the-margin", 16)
		nothingHappens(t)
		stop()
	}}, step{"RisingLoadWakesAPeerOrTheNext", func(t *testing.T) {
		h1.StartMicro(t, "one-more", 8)
		awaitMark(t, "wake-h3") // the longest asleep, which stays deaf
		awaitMark(t, "wake-h2")
		awaitProblem(t, h1, "h3 did not wake within")
		h2.PowerOn(t)
		action := h2.agent.AwaitOutcome(t, "done")
		must(t, Expect(action.Remedy == "power-down" && action.Rebooted, "the action is %+v", action))
		awaitStates(t, h1, "awake", "awake", "unwoken")
		defer watchReserve(t, h1)()
		h1.Virsh(t, "destroy", "one-more") // back at the reserve, but short of the margin
		nothingHappens(t)
		all.areOn(t, h1, h2)
	}}, step{"OperatorWakesAHost", func(t *testing.T) {
		h2.Run(t, h2.agent.Command("hold")...)
		h2.Run(t, h2.agent.Command("fleet", "wake", "h3")...)
		awaitMark(t, "wake-h3")
		h3.PowerOn(t)
		awaitStates(t, h1, "awake", "awake", "awake")
		h1.agent.Await(t, "the problem to end", func(s Status) error {
			return Expect(!slices.ContainsFunc(s.Problems, func(p api.Problem) bool { return p.Kind == "fleet" }), "%v", s.Problems)
		})
		refused := h1.agent.Try("fleet", "wake", "h2")
		must(t, Expect(refused.Exit == 1 && strings.Contains(refused.Stderr, "it is awake"), "wake gave %+v", refused))
		all.keptMemory(t)
	}})
}

func TestSlowIdleHostsSleepOnlyDownToTheReserve(t *testing.T) {
	t.Parallel()
	c, marks := startCluster(t), scratch(t)
	for i, h := range c.hosts {
		h.WriteFile(t, "/run/utmp", "")
		h.StartAgent(t, c.config(h, `mode = "act"`, `reserve = "200MiB"`, "[power]", "sleep_when_idle = true", "woken_by_bmc = true",
			`min_idle = "1s"`, `wake_time = "1s"`, fmt.Sprintf("sysfs = %q", scratch(t)), fmt.Sprintf(`down = ["touch", "%s/%d"]`, marks, i)))
	}
	Eventually(t, "one host to sleep, and two to be refused", func() error {
		refused := 0
		for _, h := range c.hosts {
			if strings.Contains(fmt.Sprintf("%+v", h.agent.Status(t).Power.Sleep), "would have 128 MiB free") {
				refused++
			}
		}
		asleep, err := os.ReadDir(marks)
		must(t, Expect(err == nil && len(asleep) <= 1, "these hosts went to sleep: %v (%v)", asleep, err))
		return Expect(len(asleep) == 1 && refused == 2, "%d sleep, and %d were refused", len(asleep), refused)
	})
	group, err := groupSeenBy(c.hosts[0])
	must(t, Expect(err == nil && group.HostsByState["asleep"] == 1 && len(group.Slots) == 0, "the group is %+v (%v)", group, err))
}
