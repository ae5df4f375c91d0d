//go:build lab

package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

// patience bounds each command and each wait. Only a failing test uses it up,
// so it can be long enough for emulation on a loaded machine.
var patience = 6 * time.Minute

// Machine is a place where commands run as root: a Host or a Nested.
type Machine struct {
	// wrap turns a command into one that runs it on the machine.
	wrap func(argv []string) []string
	// microDisk returns the path there of the Micro guest's disk.
	microDisk func(testing.TB) string
	// consoles is the folder for the guests' output, if other machines share it.
	consoles string
}

// Result is how a command ended.
type Result struct {
	Argv           []string
	Exit           int
	Stdout, Stderr string
}

// Err is nil if the command succeeded.
func (r Result) Err() error {
	if r.Exit == 0 {
		return nil
	}
	return fmt.Errorf("%q: exit status %d\n%s%s", r.Argv, r.Exit, r.Stdout, r.Stderr)
}

// Try runs a command that may fail. Its arguments pass through no shell.
func (m *Machine) Try(argv ...string) Result { return m.feed(nil, argv...) }

func (m *Machine) feed(stdin io.Reader, argv ...string) Result {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return m.execute(ctx, stdin, argv)
}

func (m *Machine) execute(ctx context.Context, stdin io.Reader, argv []string) Result {
	wrapped := m.wrap(argv)
	cmd := exec.CommandContext(ctx, wrapped[0], wrapped[1:]...)
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, &stdout, &stderr
	cmd.WaitDelay = 5 * time.Second
	var exit *exec.ExitError
	if err := cmd.Run(); err != nil && !errors.As(err, &exit) {
		fmt.Fprintln(&stderr, err)
	}
	return Result{Argv: argv, Exit: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String()}
}

// Run runs a command that must succeed, and returns its trimmed output.
func (m *Machine) Run(t testing.TB, argv ...string) string {
	t.Helper()
	result := m.Try(argv...)
	must(t, result.Err())
	return strings.TrimSpace(result.Stdout)
}

// WriteFile writes a file that anyone may read and run, and makes its folder.
func (m *Machine) WriteFile(t testing.TB, path, content string) {
	t.Helper()
	must(t, m.feed(strings.NewReader(content), "install", "-D", "/dev/stdin", path).Err())
}

// Virsh runs virsh against the machine's libvirt.
func (m *Machine) Virsh(t testing.TB, args ...string) string {
	t.Helper()
	return m.Run(t, append([]string{"virsh", "-q", "-c", "qemu:///system"}, args...)...)
}

// PID reads a pid file.
func (m *Machine) PID(t testing.TB, pidFile string) int {
	t.Helper()
	pid, err := strconv.Atoi(m.Run(t, "cat", pidFile))
	must(t, err)
	return pid
}

const bootIDFile = "/proc/sys/kernel/random/boot_id"

// BootID returns the id of the machine's present boot.
func (m *Machine) BootID(t testing.TB) string {
	t.Helper()
	return m.Run(t, "cat", bootIDFile)
}

// Kill sends a signal, such as "STOP", to one of the machine's processes.
func (m *Machine) Kill(t testing.TB, signal string, pid int) {
	t.Helper()
	if pid <= 1 {
		t.Fatalf("refusing to signal process %d", pid)
	}
	m.Run(t, "kill", "-"+signal, strconv.Itoa(pid))
}

// Eventually waits until check returns nil, or fails with its last error.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for {
		began := time.Now()
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s: %v", patience, what, err)
		}
		// Resting as long as the check took leaves a slow machine time to work.
		time.Sleep(min(max(time.Since(began), 200*time.Millisecond), 3*time.Second))
	}
}

// Expect returns nil if ok, and otherwise the formatted error.
func Expect(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}
