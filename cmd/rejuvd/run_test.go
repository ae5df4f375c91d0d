package main

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"rejuvd/agent/api"
)

func TestLeaksAreCuredAndOthersLeftAlone(t *testing.T) {
	d := newDaemon(t, "act", leakyRole, "descriptors", busyRole, "levelled")
	for target, c := range map[string]struct {
		signal string
		limit  float64
	}{leakyTarget: {"memory", 400 << 20}, "service:descriptors": {"descriptors", 1000}} {
		d.await("the cure of "+target, func(api.Status) bool {
			actions := d.history(target).Actions
			return len(actions) > 0 && actions[0].EndedAt != nil
		})
		action := d.history(target).Actions[0]
		effect := action.Effects[slices.IndexFunc(action.Effects, func(e api.Effect) bool { return e.Signal == c.signal })]
		if action.Outcome != "done" || !strings.Contains(action.Reason, c.signal+" runs out in") || effect.Before >= c.limit || *effect.After >= effect.Before {
			t.Errorf("%+v: %s", action, action.Changes())
		}
	}
	for _, target := range []string{busyTarget, "service:levelled"} {
		d.awaitVerdict(target, "memory", "stable")
		if history := d.history(target); len(history.Actions) > 0 || len(history.Epochs) != 1 {
			t.Errorf("%s was touched: %+v", target, history)
		}
	}
	d.run("", "history").want(t, 0, "service:leaky  done", "why:", "effect: memory")
}

func TestObserveReportsAndTouchesNothingThroughAKill(t *testing.T) {
	d := newDaemon(t, "observe", leakyRole)
	leak := d.awaitVerdict(leakyTarget, "memory", "aging")
	if left := (400<<20 - leak.Value) / (2 << 20); math.Abs(leak.ExhaustedIn.Estimate/left-1) > 0.3 {
		t.Errorf("%.0f s are left, but the forecast is %+v", left, *leak.ExhaustedIn)
	}
	before := d.await("the restart to fall due", func(s api.Status) bool {
		return slices.ContainsFunc(s.Decisions, func(x api.Decision) bool { return x.Target == leakyTarget && x.Step == "blocked" })
	})
	d.run("", "status").want(t, 0, "service:leaky", "aging", "▁", "█", "in about", `the mode is "observe"`, "Missing (libvirt)")
	const twoBatches = 4
	d.await("a batch to be written", func(s api.Status) bool { return s.SampledAt.Sub(before.SampledAt).Seconds() > twoBatches })

	d.signal(syscall.SIGKILL)
	_ = d.process.Wait()
	d.start()
	if after := signalOf(d.await("an answer", func(api.Status) bool { return true }), leakyTarget, "memory"); after.SpanSeconds < leak.SpanSeconds {
		t.Errorf("the series started over: %+v", after)
	}
	d.awaitVerdict(leakyTarget, "memory", "aging")
	if history := d.history(leakyTarget); len(history.Actions) > 0 || len(history.Epochs) != 1 {
		t.Errorf("it was touched: %+v", history)
	}
	d.run("", "history", "--all").want(t, 0, "did not stop cleanly")

	exported := d.run("", "export", "--target", leakyTarget, "--signal", "memory").want(t, 0, "time,target,signal,unit,value")
	runCommand(t, exported.stdout, "analyze", "-", "--json").want(t, 0, `"verdict": "aging"`, `"estimate"`)
}

func TestRejuvenateOnRequest(t *testing.T) {
	d := newDaemon(t, "observe", busyRole)
	d.run("", "rejuvenate", busyTarget, "--dry-run").want(t, 0, "would run", "Nothing was done")
	d.run("", "rejuvenate", busyTarget).want(t, 1, "Go on?", "--yes")
	d.run("no\n", "rejuvenate", busyTarget).want(t, 1, "nothing was done")
	d.run("", "rejuvenate", "service:bussy", "--yes").want(t, 2, busyTarget)
	if epochs := d.history(busyTarget).Epochs; len(epochs) != 1 {
		t.Fatalf("it was touched: %+v", epochs)
	}
	d.run("y\n", "rejuvenate", busyTarget).want(t, 0, "is rejuvenated")
	var action api.Action
	output := d.run("", "rejuvenate", busyTarget, "--yes", "--json").want(t, 0).stdout
	if err := json.Unmarshal([]byte(output), &action); err != nil || action.Outcome != "done" || !action.Requested {
		t.Errorf("%s: %v", output, err)
	}
	if epochs := d.history(busyTarget).Epochs; len(epochs) != 3 {
		t.Errorf("%+v", epochs)
	}
}

func TestLifeOfTheDaemon(t *testing.T) {
	d := newDaemon(t, "observe")
	runCommand(t, "", "run", "--config", d.config).want(t, 1, d.dir)

	d.write("rejuvd.toml", "mdoe = \"act\"\n")
	d.signal(syscall.SIGHUP)
	d.await("the bad config to be refused", func(s api.Status) bool { return len(s.Problems) == 1 && s.Mode == "observe" })
	d.run("", "status").want(t, 0, "the old config stays in force", "mdoe")
	d.configure("act")
	d.signal(syscall.SIGHUP)
	d.await("the good config", func(s api.Status) bool { return len(s.Problems) == 0 && s.Mode == "act" })

	d.stop()
	if _, err := os.Stat(d.socket); err == nil {
		t.Error("the socket was left behind")
	}
	d.write("samples.db", strings.Repeat("garbage ", 9000))
	d.write("journal.db", strings.Repeat("garbage ", 9000))
	d.start()
	d.run("", "status").want(t, 0, "Problem (samples_damaged)", "Problem (journal)", "host")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "demo")
	if err != nil {
		t.Fatal(err)
	}
	demo := exec.Command(self(t), "demo")
	demo.Env = append(os.Environ(), "TMPDIR="+dir)
	output, _ := demo.CombinedOutput()
	result{demo.ProcessState.ExitCode(), string(output), ""}.want(t, 0, "service:leaky is aging", "service:busy is stable", "in about", "Cured")
	if err := os.Remove(dir); err != nil {
		t.Errorf("it left files behind: %v", err)
	}
	commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range commands {
		if command, _ := os.ReadFile(path); strings.Contains(string(command), dir) {
			t.Errorf("it left a process behind: %q", command)
		}
	}
}

func TestStatusCountsTheSignalsThatItLeavesOut(t *testing.T) {
	var out strings.Builder
	status := api.Status{Signals: []api.Signal{{Verdict: "unknown"}}, LeftOut: api.LeftOut{Signals: 9, Unknown: 2}}
	if err := writeStatus(&out, status, false); err != nil {
		t.Fatal(err)
	}
	wantAll(t, out.String(), "3 of 10 signals have no verdict", "and 9 more that do not age")
}

func TestNamesStayText(t *testing.T) {
	var out strings.Builder
	status := api.Status{Signals: []api.Signal{{Reading: api.Reading{Target: "guest:\x1b[2J\n%s"}, Verdict: "aging"}}}
	if err := writeStatus(&out, status, false); err != nil || strings.Count(out.String(), "guest:?[2J?%s") != 2 {
		t.Errorf("%q, %v", out.String(), err)
	}
	if got := textCell("=1+1"); got != "'=1+1" {
		t.Error(got)
	}
}
