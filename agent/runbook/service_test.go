package runbook

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/collector"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

type answer struct {
	names []string
	err   error
}

func (a answer) Collateral(context.Context, string) ([]string, error) { return a.names, a.err }
func (a answer) BusyGuests(context.Context) ([]string, error)         { return a.names, a.err }
func (a answer) Restart(context.Context, string) error                { return a.err }

func TestCheck(t *testing.T) {
	for name, c := range map[string]struct {
		daemon string
		units  answer
		jobs   Jobs
		want   string
	}{
		"all clear":                      {"libvirtd", answer{}, answer{}, ""},
		"it would stop every guest":      {"libvirtd", answer{names: []string{"libvirt-guests.service"}}, answer{}, "also stop libvirt-guests.service"},
		"systemd does not answer":        {"libvirtd", answer{err: errors.New("timeout")}, answer{}, "cannot tell what would go down"},
		"a migration":                    {"virtqemud", answer{}, answer{names: []string{"db1"}}, "job of db1"},
		"libvirt hangs":                  {"libvirtd", answer{}, answer{err: libvirt.ErrUnresponsive}, "cannot tell whether"},
		"libvirtd is on another socket":  {"libvirtd", answer{}, answer{err: libvirt.ErrAbsent}, "cannot tell whether"},
		"libvirt is turned off":          {"libvirtd", answer{}, nil, "libvirt.uri is empty"},
		"a helper, with no QEMU driver":  {"virtnetworkd", answer{}, answer{err: libvirt.ErrAbsent}, ""},
		"a stranger to libvirt":          {"nginx", answer{}, answer{err: libvirt.ErrUnresponsive}, ""},
		"a re-execution stops no others": {"virtlogd", answer{names: []string{"libvirtd.service"}}, answer{}, ""},
	} {
		service := Service{Unit: "some.service", Process: collector.Process{Command: c.daemon}}
		got := scheduler.Explain(Restarter{Units: c.units, Jobs: c.jobs}.Check(t.Context(), service))
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestMissingCommandIsAnObstacle(t *testing.T) {
	if got := (Restarter{}).Check(t.Context(), Service{Command: []string{"/no/such/program"}}); len(got) != 1 || got[0].Code != "command" {
		t.Error(got)
	}
}

func TestLogAndLockDaemonsAreNeverStopped(t *testing.T) {
	for _, daemon := range []string{"virtlogd", "virtlockd"} {
		if got := (Service{Unit: daemon + ".service", Process: collector.Process{Command: daemon}}).Remedy(); got != ReExecute {
			t.Errorf("%s: %s", daemon, got)
		}
	}
}

func runScript(ctx context.Context, dir, script string, args ...string) error {
	argv := append([]string{"sh", "-c", script, "sh"}, args...)
	return Restarter{LogDir: dir}.Apply(ctx, Service{Name: "app", Command: argv})
}

func TestFailedCommandIsQuoted(t *testing.T) {
	err := runScript(t.Context(), t.TempDir(), `echo noise; echo "$1" >&2; exit 3`, "$(not run); *")
	if err == nil || !strings.Contains(err.Error(), `exit status 3; its last output was "$(not run); *"`) {
		t.Error(err)
	}
}

func TestSlowCommandIsEnded(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := runScript(ctx, t.TempDir(), "sleep 600"); err == nil || !strings.Contains(err.Error(), "did not finish in time") {
		t.Error(err)
	}
}

func TestDaemonOutlivesItsRestartCommand(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "/ours")
	dir := t.TempDir()
	pipe := filepath.Join(dir, "pipe")
	ctx, cancel := context.WithCancel(t.Context())
	err := runScript(ctx, dir, `mkfifo "$1"; (echo "alive$NOTIFY_SOCKET" >"$1") &`, pipe)
	cancel()
	if err != nil {
		t.Fatal(err)
	}
	if said, err := os.ReadFile(pipe); string(said) != "alive\n" {
		t.Errorf("%q, %v", said, err)
	}
}
