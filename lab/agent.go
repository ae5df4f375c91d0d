//go:build lab

package lab

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"rejuvd/agent/api"
)

// Agent is a running rejuvd, driven through its command line as an operator would.
type Agent struct {
	On      *Machine
	program string
	socket  string
}

// Quick holds the tables of a config under which verdicts come in seconds.
const Quick = `
[sample]
interval = "200ms"
[detect]
warm_up = "2s"
min_span = "8s"
`

// StartAgent installs rejuvd with the shipped unit, and starts that.
func (n *Nested) StartAgent(t testing.TB, config string) *Agent {
	t.Helper()
	a := &Agent{On: &n.Machine, program: "/usr/local/bin/rejuvd", socket: "/run/rejuvd/rejuvd.sock"}
	n.Put(t, binary, a.program)
	n.Put(t, filepath.Join(checkout, "systemd", "rejuvd.service"), "/usr/local/lib/systemd/system/rejuvd.service")
	n.WriteFile(t, NestedConfig, config)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the agent's log:\n%s", n.Try("journalctl", "--unit", "rejuvd").Stdout)
		}
	})
	n.Run(t, "systemctl", "enable", "--now", "rejuvd")
	return a
}

// NestedConfig is the config file that the shipped unit names.
const NestedConfig = "/etc/rejuvd/rejuvd.toml"

// Command is the command line that sends a subcommand to the agent.
func (a *Agent) Command(args ...string) []string {
	return slices.Concat([]string{a.program}, args, []string{"--socket", a.socket})
}

// Try runs a subcommand that may fail.
func (a *Agent) Try(args ...string) Result { return a.On.Try(a.Command(args...)...) }

func ask[Answer any](t testing.TB, a *Agent, args ...string) (answer Answer) {
	t.Helper()
	must(t, json.Unmarshal([]byte(a.On.Run(t, a.Command(append(args, "--json")...)...)), &answer))
	return answer
}

// Status fails unless the agent answers.
func (a *Agent) Status(t testing.TB) Status {
	t.Helper()
	return ask[Status](t, a, "status")
}

// History returns all that the agent has recorded.
func (a *Agent) History(t testing.TB) api.History {
	t.Helper()
	return ask[api.History](t, a, "history")
}

// LastAction returns the newest action, which may be under way.
func (a *Agent) LastAction(t testing.TB) api.Action {
	t.Helper()
	actions := a.History(t).Actions
	must(t, Expect(len(actions) > 0, "the history has no action"))
	return actions[len(actions)-1]
}

// AwaitOutcome waits for the end of the newest action, which must have that outcome.
func (a *Agent) AwaitOutcome(t testing.TB, outcome string) (action api.Action) {
	t.Helper()
	Eventually(t, "the action to end", func() error {
		action = a.LastAction(t)
		return Expect(action.EndedAt != nil, "it stands at %+v", action)
	})
	must(t, Expect(action.Outcome == outcome, "want the outcome %q, got %+v", outcome, action))
	return action
}

// Await waits for a status that passes check, and returns it.
func (a *Agent) Await(t testing.TB, what string, check func(Status) error) (status Status) {
	t.Helper()
	Eventually(t, what, func() error {
		status = a.Status(t)
		return check(status)
	})
	return status
}

// AwaitGuests waits until the agent counts n running guests.
func (a *Agent) AwaitGuests(t testing.TB, n int) Status {
	t.Helper()
	return a.Await(t, fmt.Sprint(n, " guests"), func(s Status) error {
		if s.Guests.Running == nil {
			return fmt.Errorf("there is no count: %+v", s.Collectors)
		}
		return Expect(*s.Guests.Running == n, "it counts %d", *s.Guests.Running)
	})
}

// AwaitSignal waits until the agent reports a signal.
func (a *Agent) AwaitSignal(t testing.TB, target, name string) (signal api.Signal) {
	t.Helper()
	a.Await(t, target+" "+name, func(s Status) (err error) {
		signal, err = s.Signal(target, name)
		return err
	})
	return signal
}

// AwaitRounds waits until the agent has sampled at least n more times.
func (a *Agent) AwaitRounds(t testing.TB, n int) Status {
	t.Helper()
	status := a.Status(t)
	for range n {
		last := status.SampledAt
		status = a.Await(t, "a new sample", func(s Status) error {
			return Expect(!s.SampledAt.Equal(last), "the last is from %v", last)
		})
	}
	return status
}

// Status is the agent's status, with ways to look into it.
type Status struct{ api.Status }

// Signal finds one of the signals that are judged.
func (s Status) Signal(target, name string) (api.Signal, error) {
	for _, signal := range s.Signals {
		if signal.Target == target && signal.Signal == name {
			return signal, nil
		}
	}
	return api.Signal{}, fmt.Errorf("status has no %s of %s; its collectors: %+v", name, target, s.Collectors)
}

// Collector finds a source of signals. An unknown one is down, with no problem.
func (s Status) Collector(name string) api.Collector {
	for _, collector := range s.Collectors {
		if collector.Name == name {
			return collector
		}
	}
	return api.Collector{}
}
