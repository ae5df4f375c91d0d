//go:build lab

package lab

import (
	"fmt"
	"strings"
	"testing"
)

func TestFullDisk(t *testing.T) {
	t.Parallel()
	for _, when := range []string{"AtStart", "Later"} {
		t.Run(when, func(t *testing.T) {
			t.Parallel()
			h := StartBareHost(t, "host")
			h.Run(t, "mount", "--mkdir", "-t", "tmpfs", "-o", "size=16m", "tmpfs", h.StateDir())
			filler := h.StateDir() + "/filler"
			fill := func() {
				got := h.Try("dd", "if=/dev/zero", "of="+filler, "bs=4k")
				must(t, Expect(strings.Contains(got.Stderr, "No space left"), "the disk did not fill: %+v", got))
			}
			signalsMove := startProbe(t, h)
			h.Run(t, ServiceCommand("start", "virtlogd")...)
			if when == "AtStart" {
				fill()
			}
			a := h.StartAgent(t, Quick+watchProbe)
			a.AwaitSignal(t, "service:virtlogd", "memory")
			if when == "Later" {
				awaitNoProblem(t, a)
				fill()
			}

			a.Await(t, "the full disk to be reported", func(s Status) error {
				return Expect(strings.Contains(fmt.Sprint(s.Problems), "no space left"), "the problems are %+v", s.Problems)
			})
			signalsMove(a)
			// The journal works for as long as it has free pages. Each reload adds an event.
			a.Await(t, "the journal to fill", func(s Status) error {
				h.Kill(t, "HUP", h.AgentPID(t))
				return Expect(strings.Contains(fmt.Sprint(s.Problems), "journal"), "the problems are %+v", s.Problems)
			})
			wantRefusal(t, a, "service:virtlogd", "no space left")

			h.Run(t, "rm", filler)
			awaitNoProblem(t, a)
			rejuvenate(t, a, "service:virtlogd")
		})
	}
}

func awaitNoProblem(t *testing.T, a *Agent) {
	t.Helper()
	a.Await(t, "no problem", func(s Status) error { return Expect(len(s.Problems) == 0, "%+v", s.Problems) })
}
