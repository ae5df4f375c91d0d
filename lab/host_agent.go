//go:build lab

package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// StateDir is where the host's agent keeps its state.
func (h *Host) StateDir() string { return filepath.Join(h.Dir, "state") }

func (h *Host) agentFile(extension string) string { return filepath.Join(h.Dir, "rejuvd."+extension) }

// StartAgent runs rejuvd with a config that names neither state_dir, socket nor a reboot command.
// When the test ends, the agent must still run, and must stop cleanly.
func (h *Host) StartAgent(t testing.TB, config string) *Agent {
	t.Helper()
	h.agent = &Agent{On: &h.Machine, program: binary, socket: h.agentFile("sock")}
	h.writeConfig(t, config)
	t.Cleanup(func() {
		defer func() {
			if t.Failed() {
				t.Logf("the agent's log:\n%s", h.AgentLog())
			}
		}()
		h.StopAgent(t)
	})
	h.ResumeAgent(t)
	return h.agent
}

// writeConfig always sets a reboot command, which is then the agent's only way to reboot.
// A config that sets another, or spells the table differently, is invalid TOML.
func (h *Host) writeConfig(t testing.TB, config string) {
	t.Helper()
	const table = "[rejuvenation]\n"
	before, after, _ := strings.Cut(config, table)
	h.WriteFile(t, h.agentFile("toml"), fmt.Sprintf("state_dir = %q\nsocket = %q\n%s\n%sreboot = [\"bash\", %q, \"ask-reboot\"]\n%s",
		h.StateDir(), h.agent.socket, before, table, script("host.sh"), after))
}

// Configure restarts the agent with another config.
func (h *Host) Configure(t testing.TB, config string) {
	t.Helper()
	h.StopAgent(t)
	h.writeConfig(t, config)
	h.ResumeAgent(t)
}

// ResumeAgent starts the agent again after it was stopped or killed.
func (h *Host) ResumeAgent(t testing.TB) {
	t.Helper()
	h.agentEnd = h.Background(slices.Concat(h.agentPrefix, []string{"sh", "-c", `echo $$ >"$1"; exec "$0" run --config "$2" 2>>"$3"`,
		binary, h.agentFile("pid"), h.agentFile("toml"), h.agentFile("log")})...)
	Eventually(t, "the agent to answer", func() error { return h.agent.Try("status").Err() })
}

// StopAgent fails unless the agent stops cleanly.
func (h *Host) StopAgent(t testing.TB) {
	t.Helper()
	must(t, h.endAgent(t, "TERM").Err())
}

// KillAgent ends the agent as a crash would.
func (h *Host) KillAgent(t testing.TB) {
	t.Helper()
	h.endAgent(t, "KILL")
}

func (h *Host) endAgent(t testing.TB, signal string) Result {
	t.Helper()
	wait := h.agentEnd
	if wait == nil {
		return Result{}
	}
	h.agentEnd = nil
	h.Kill(t, signal, h.AgentPID(t))
	return wait()
}

// AgentPID returns the process of the host's agent.
func (h *Host) AgentPID(t testing.TB) int {
	t.Helper()
	return h.PID(t, h.agentFile("pid"))
}

// AgentLog returns what all runs of the agent have logged.
func (h *Host) AgentLog() string {
	log, _ := os.ReadFile(h.agentFile("log"))
	return string(log)
}

// WatchLog returns a function that waits for words to be logged from now on. It is
// quicker than Eventually, so that a test can strike in the middle of a step.
func (h *Host) WatchLog(t testing.TB) (await func(words string)) {
	seen := len(h.AgentLog())
	return func(words string) {
		t.Helper()
		for deadline := time.Now().Add(patience); !strings.Contains(h.AgentLog()[seen:], words); time.Sleep(10 * time.Millisecond) {
			must(t, Expect(time.Now().Before(deadline), "waited %v for the agent to log %q", patience, words))
		}
	}
}

// AskedToReboot reports whether the agent has run its reboot command in this boot, and forgets that it did.
// The command does nothing else: the test decides whether, and how, the host goes down.
func (h *Host) AskedToReboot() bool { return h.Try("rm", "/run/lab-reboot-asked").Err() == nil }

// PowerOff kills the agent, the daemons and the guests, and gives the host a new boot id.
func (h *Host) PowerOff(t testing.TB) {
	t.Helper()
	h.KillAgent(t)
	h.Run(t, "bash", script("host.sh"), "power-off")
}

// PowerOn starts libvirt, and then the agent if the host has one.
func (h *Host) PowerOn(t testing.TB) {
	t.Helper()
	if h.StartLibvirt(t); h.agent != nil {
		h.ResumeAgent(t)
	}
}
