//go:build lab_inside

// Package inside tests rejuvd/systemd against the real one. The tests install
// units and restart the bus, so the lab runs them in its nested host only.
package inside

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"rejuvd/systemd"
)

const sleeper = "[Service]\nExecStart=sleep infinity\n"

var units = map[string]string{
	"base.service":      sleeper + "Restart=on-failure\n",
	"requires.service":  "[Unit]\nRequires=base.service\n" + sleeper,
	"requisite.service": "[Unit]\nRequisite=base.service\n" + sleeper,
	"binds.service":     "[Unit]\nBindsTo=base.service\n" + sleeper,
	"part.service":      "[Unit]\nPartOf=base.service\n" + sleeper,
	"stops.service":     "[Unit]\nStopPropagatedFrom=base.service\n" + sleeper,
	"wants.service":     "[Unit]\nWants=base.service\nAfter=base.service\n" + sleeper,
	"group.target":      "[Unit]\nRequires=base.service\n",
	"member.service":    "[Unit]\nPartOf=group.target\n" + sleeper,
	"idle.service":      "[Unit]\nRequires=base.service\n" + sleeper,
	"behind.service":    "[Unit]\nPartOf=idle.service\n" + sleeper,
	"broken.service":    "[Service]\nType=oneshot\nExecStart=false\n",
	"fragile.service":   sleeper,
}

func TestMain(m *testing.M) {
	if name, _ := os.Hostname(); name != "nested" {
		fmt.Fprintln(os.Stderr, "these tests change the host's systemd; run them with make lab-nested")
		os.Exit(1)
	}
	for name, text := range units {
		if err := os.WriteFile("/run/systemd/system/"+name, []byte(text), 0o644); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

func newManager(t *testing.T) *systemd.Manager {
	m := systemd.NewManager()
	t.Cleanup(m.Close)
	return m
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func systemctl(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command("systemctl", args...).CombinedOutput()
	if err != nil {
		t.Fatalf("systemctl %v: %v\n%s", args, err, out)
	}
	return string(out)
}

func mainPID(t *testing.T, m *systemd.Manager, unit string) int {
	t.Helper()
	pid, err := m.MainPID(t.Context(), unit)
	must(t, err)
	return pid
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestCollateralIsWhatARestartTakesDown(t *testing.T) {
	m := newManager(t)
	others := []string{
		"behind.service", "binds.service", "member.service", "part.service",
		"requires.service", "requisite.service", "stops.service", "wants.service",
	}
	systemctl(t, "start", "base.service", "group.target")
	systemctl(t, append([]string{"start"}, others...)...)
	before := map[string]int{}
	for _, unit := range others {
		before[unit] = mainPID(t, m, unit)
	}
	predicted, err := m.Collateral(t.Context(), "base")
	must(t, err)

	must(t, m.Restart(t.Context(), "base"))
	eventually(t, "all jobs to end", func() bool { return systemctl(t, "list-jobs", "--no-legend") == "" })
	// Whether StopPropagatedFrom acts on a restart depends on systemd's version,
	// so it must always be predicted.
	hit := slices.DeleteFunc(others, func(unit string) bool {
		return unit != "stops.service" && mainPID(t, m, unit) == before[unit]
	})
	if len(hit) < 2 || !slices.Equal(predicted, hit) {
		t.Errorf("predicted %v, but the restart took down %v", predicted, hit)
	}
}

func TestBadUnits(t *testing.T) {
	m := newManager(t)
	_, err := m.MainPID(t.Context(), "missing")
	wantError(t, err, "no unit missing.service")
	_, err = m.Failures(t.Context(), "missing")
	wantError(t, err, "no unit missing.service")
	_, err = m.Collateral(t.Context(), "missing")
	wantError(t, err, "no unit missing.service")
	wantError(t, m.Restart(t.Context(), "missing"), "not found")
	wantError(t, m.Restart(t.Context(), "broken"), `"failed"`)
	if pid := mainPID(t, m, "broken"); pid != 0 {
		t.Errorf("a service that does not run has process %d", pid)
	}
}

func TestFailuresShowACrashWithOrWithoutARestart(t *testing.T) {
	m := newManager(t)
	for unit, want := range map[string]systemd.Failures{
		"base":    {Result: "success", Restarts: 1},
		"fragile": {Result: "signal"},
	} {
		must(t, m.Restart(t.Context(), unit))
		pid := mainPID(t, m, unit)
		if pid == 0 {
			t.Fatalf("%s does not run after its restart", unit)
		}
		must(t, syscall.Kill(pid, syscall.SIGKILL))
		eventually(t, fmt.Sprint(unit, " to show ", want), func() bool {
			got, err := m.Failures(t.Context(), unit)
			return err == nil && got == want
		})
	}
}

func TestArgumentsStayText(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out")
	args := []string{"$PATH", "${PATH}", "a$$b", "$", "%n", "100%%", "two words", "", ";", `\n"'`}
	argv := append([]string{"sh", "-c", `printf '%s\n' "$@" >"$0"`, out}, args...)
	must(t, newManager(t).RunCommand(t.Context(), "100% text", argv))
	got, err := os.ReadFile(out)
	must(t, err)
	if want := strings.Join(args, "\n") + "\n"; string(got) != want {
		t.Errorf("the command got %q, want %q", got, want)
	}
}

func TestFailedCommandsSayWhyAndLeaveNoUnit(t *testing.T) {
	m := newManager(t)
	wantError(t, m.RunCommand(t.Context(), "test", []string{"sh", "-c", "exit 7"}), "status 7")
	wantError(t, m.RunCommand(t.Context(), "test", []string{"sh", "-c", "kill -9 $$"}), "signal 9")
	wantError(t, m.RunCommand(t.Context(), "test", []string{"/no/such/program"}), "could not be executed")
	if left := systemctl(t, "list-units", "--failed", "--no-legend", "rejuvd-command-*"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}

func TestACancelledCommandIsEnded(t *testing.T) {
	m, pidFile := newManager(t), filepath.Join(t.TempDir(), "pid")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan error, 1)
	go func() {
		done <- m.RunCommand(ctx, "test", []string{"sh", "-c", `trap "" TERM; echo $$ >"$0"; exec sleep infinity`, pidFile})
	}()
	var pid int
	eventually(t, "the command to start", func() bool {
		text, _ := os.ReadFile(pidFile)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid != 0
	})
	cancel()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	if syscall.Kill(pid, 0) == nil {
		t.Error("the command still runs")
	}
}

func TestReconnectsWhenTheBusRestarts(t *testing.T) {
	m := newManager(t)
	old := mainPID(t, m, "dbus")
	systemctl(t, "restart", "dbus")
	eventually(t, "an answer from the new bus", func() bool {
		pid, err := m.MainPID(t.Context(), "dbus")
		return err == nil && pid != 0 && pid != old
	})
}
