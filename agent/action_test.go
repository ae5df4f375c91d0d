package agent

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/scheduler"
)

func TestLeakIsRestartedInGoodTime(t *testing.T) {
	r := newRig(t, configs.Act)
	r.pass(5 * time.Hour)
	r.wantDecision("wait", "not_due")
	r.wantOutcomes()
	r.pass(3 * time.Hour)
	r.wantOutcomes("done")
	r.wantEndings("rejuvenated", "")
	if effect := r.agent.Actions()[0].Effects[0]; effect.Before < 450*mib || effect.Before > 600*mib || *effect.After > 110*mib {
		t.Errorf("memory went from %.0f to %.0f MiB", effect.Before/mib, *effect.After/mib)
	}
	if got := r.signal("service:app").Verdict; got != "unknown" {
		t.Errorf("the new process is already %s: its series was joined to the old one", got)
	}
}

func TestNothingIsTouchedWithoutConsent(t *testing.T) {
	for name, c := range map[string]struct {
		mode       string
		watch      []configs.Watch
		command    string
		step, code string
	}{
		"observe mode":         {configs.Observe, []configs.Watch{{Name: "app", Unit: "app"}}, "app", "blocked", "observe"},
		"report only":          {configs.Act, []configs.Watch{{Name: "app", Unit: "app", ReportOnly: true}}, "app", "report", "no_remedy"},
		"a watch, no remedy":   {configs.Act, []configs.Watch{{Name: "app", PIDFile: "/p"}}, "app", "report", "no_remedy"},
		"Open vSwitch":         {configs.Act, nil, "ovs-vswitchd", "report", "no_remedy"},
		"libvirtd, turned off": {configs.Act, nil, "libvirtd", "report", "no_remedy"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.mode)
			r.config.Watch, r.config.Restart.LibvirtDaemons = c.watch, c.command != "libvirtd"
			r.edit = func(round *collector.Round) { round.Targets[1].Process.Command = c.command }
			r.pass(9 * time.Hour)
			r.wantDecision(c.step, c.code)
			if r.applied > 0 {
				t.Error("it was restarted")
			}
		})
	}
}

func TestLibvirtsOwnDaemonNeedsNoConfig(t *testing.T) {
	r := newRig(t, configs.Act)
	r.config.Watch = nil
	r.edit = func(round *collector.Round) { round.Targets[1].Process.Command = "virtqemud" }
	r.pass(9 * time.Hour)
	r.wantOutcomes("done")
}

func TestObstacleHoldsTheRestartUntilItIsGone(t *testing.T) {
	r := newRig(t, configs.Act)
	r.obstacles = []scheduler.Reason{{Code: "guest_jobs", Text: "a migration is under way"}}
	r.pass(9 * time.Hour)
	r.wantDecision("blocked", "guest_jobs")
	if _, err := r.request("service:app", false); err == nil || !strings.Contains(err.Error(), "a migration is under way") {
		t.Errorf("an operator passed a safety check: %v", err)
	}
	r.wantOutcomes()
	r.obstacles = nil
	r.pass(30 * time.Minute)
	r.wantOutcomes("done")
}

func TestRemedyThatDidNotHelpIsNotTriedAgain(t *testing.T) {
	for name, remedy := range map[string]func(*fakeHost){
		"does nothing":   func(*fakeHost) {},
		"keeps the leak": func(h *fakeHost) { h.base = h.memory(); h.restart() },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, configs.Act)
			r.remedy = func() error { remedy(r.fakeHost); return nil }
			r.pass(9 * time.Hour)
			r.reboot()
			r.pass(9 * time.Hour)
			r.wantOutcomes("ineffective")
			r.wantDecision("blocked", "ineffective")
		})
	}
}

func TestCommandMayCureWithoutARestart(t *testing.T) {
	r := newRig(t, configs.Act)
	r.remedy = func() error { r.base, r.leak = 100*mib, 0; return nil }
	r.pass(9 * time.Hour)
	r.wantOutcomes("done")
	r.wantEndings("")
}

func TestBudgetSurvivesARebootAndAClockStep(t *testing.T) {
	r := newRig(t, configs.Act)
	r.config.Restart.Budget = 2
	r.remedy = func() error { return errors.New("no such file") }
	r.pass(9 * time.Hour)
	r.wantOutcomes("failed", "failed")
	r.wallShift = 90 * 24 * time.Hour
	r.reboot()
	r.pass(9 * time.Hour)
	r.wantOutcomes("failed", "failed")
	r.wantDecision("blocked", "budget")
	r.wantEndings("rebooted", "")
}

func TestServiceThatStaysDownIsReported(t *testing.T) {
	r := newRig(t, configs.Act)
	r.remedy = func() error { r.down = true; return nil }
	r.pass(9 * time.Hour)
	r.wantOutcomes("failed")
	if detail := r.agent.Actions()[0].Detail; !strings.Contains(detail, "did not come back") {
		t.Error(detail)
	}
}

func TestInterruptedActionIsSeenToItsEnd(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*rig)
		want      string
	}{
		"the restart took place": {func(r *rig) { r.restart(); r.start() }, "done"},
		"it did not":             {(*rig).start, "failed"},
		"the host rebooted":      {(*rig).reboot, "failed"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.remedy = func() error { return nil }
			r.pass(3 * time.Hour)
			if _, err := r.request("service:app", false); err != nil {
				t.Fatal(err)
			}
			r.wantOutcomes("running")
			r.stop()
			c.meanwhile(r)
			r.pass(10 * time.Minute)
			r.wantOutcomes(c.want)
			if r.applied != 1 {
				t.Errorf("the remedy was applied %d times", r.applied)
			}
		})
	}
}

func TestDamagedJournalStopsAllAction(t *testing.T) {
	r := newRig(t, configs.Act)
	r.pass(time.Hour)
	r.stop()
	if err := os.WriteFile(filepath.Join(r.config.StateDir, "journal.db"), []byte("not a journal"), 0o600); err != nil {
		t.Fatal(err)
	}
	r.pass(8 * time.Hour)
	r.wantDecision("blocked", "journal")
	if _, err := r.request("service:app", false); err == nil || r.applied > 0 {
		t.Fatalf("it acted: %v", err)
	}
	aside, _ := filepath.Glob(filepath.Join(r.config.StateDir, "journal.db.damaged-*"))
	if len(aside) != 1 || os.Remove(aside[0]) != nil {
		t.Fatalf("set aside: %v", aside)
	}
	r.pass(30 * time.Minute)
	r.wantOutcomes("done")
}

func TestRequests(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.config.Restart.Budget = 0
	r.config.Watch = append(r.config.Watch, configs.Watch{Name: "absent", Unit: "absent"})
	r.start()
	refused := func(target string, code int, text string) {
		t.Helper()
		_, err := r.request(target, false)
		if failure, ok := errors.AsType[*api.Error](err); !ok || failure.Code != code || !strings.Contains(failure.Message, text) {
			t.Errorf("%s: got %v, want %d with %q", target, err, code, text)
		}
	}
	refused("app", http.StatusNotFound, `"service:app"`)
	refused("service:absent", http.StatusConflict, "not running")
	if plan, err := r.request("service:app", true); err != nil || plan.Outcome != "planned" || r.applied > 0 {
		t.Fatalf("dry run: %+v, %v, applied %d times", plan, err, r.applied)
	}
	r.wantOutcomes()
	if _, err := r.request("service:app", false); err != nil {
		t.Fatal(err)
	}
	refused("service:app", http.StatusConflict, "is being rejuvenated")
	r.pass(time.Minute)
	r.wantOutcomes("done")
}
