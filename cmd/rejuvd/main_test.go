package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// roleVariable makes the test binary run as rejuvd, so that the race detector watches the daemon too.
const roleVariable = "REJUVD_TEST_ROLE"

func TestMain(m *testing.M) {
	switch {
	case os.Getenv(roleVariable) == "", slices.Contains(os.Args, "-test.fuzzworker"): // A worker inherits the variable.
		_ = os.Setenv(roleVariable, "rejuvd")
		_ = os.Setenv("GORACE", "atexit_sleep_ms=0")
		os.Exit(m.Run())
	case len(os.Args) == 4 && os.Args[1] == demoChildCommand && (os.Args[2] == "descriptors" || os.Args[2] == "levelled"):
		beChild(os.Args[2], os.Args[3])
	default:
		main()
	}
}

// beChild adds two kinds of process to the demo's: one that leaks descriptors, and one that grows and levels off.
func beChild(role, pidFile string) {
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	err := errors.Join(
		syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 1000, Max: 1000}),
		os.WriteFile(pidFile, []byte(strconv.Itoa(os.Getpid())), 0o600))
	for step := 0; err == nil && len(stop) == 0; step++ {
		if role == "descriptors" {
			_, err = syscall.Dup(0)
		} else if step < 40 {
			_, err = touchedMemory(2 << 20)
		}
		time.Sleep(50 * time.Millisecond)
	}
	if err != nil {
		panic(err)
	}
}

func self(t *testing.T) string {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

type result struct {
	code           int
	stdout, stderr string
}

// runCommand runs a command line in this process.
func runCommand(t *testing.T, stdin string, args ...string) result {
	var stdout, stderr bytes.Buffer
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	return result{execute(t.Context(), root), stdout.String(), stderr.String()}
}

func (r result) want(t *testing.T, code int, texts ...string) result {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.stdout+r.stderr, text) {
			t.Errorf("no %q in the output:\n%s%s", text, r.stdout, r.stderr)
		}
	}
	if r.code != code {
		t.Fatalf("exit status %d, want %d:\n%s%s", r.code, code, r.stdout, r.stderr)
	}
	return r
}

func TestBadUsage(t *testing.T) {
	runCommand(t, "", "stauts").want(t, 2, "status")
	runCommand(t, "", "status", "--jsno").want(t, 2, "--jsno")
	runCommand(t, "", "rejuvenate").want(t, 2, "--help")
	runCommand(t, "", "history", "--since", "soon").want(t, 2, "--since")
	runCommand(t, "", "run", "--config", "/no/such/file").want(t, 2, "/no/such/file")
	runCommand(t, "", "status", "--socket", "/no/such/socket").want(t, 1, "no daemon listens")
}
