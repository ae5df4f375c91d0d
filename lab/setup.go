//go:build lab

package lab

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Paths of one run of the tests.
var (
	checkout string // the module's root
	workDir  string // private to the run, and readable by all users
	binary   string // rejuvd, built from the checkout or copied from $REJUVD_LAB_BINARY
)

// Main builds rejuvd, runs the tests, cleans up, and returns the exit status.
func Main(m *testing.M) int {
	flag.DurationVar(&patience, "patience", patience, "how long a command or a wait may take")
	defer func() { _ = os.RemoveAll(workDir) }()
	if err := setUp(); err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		return 1
	}
	return m.Run()
}

func setUp() (err error) {
	if os.Geteuid() != 0 {
		return fmt.Errorf("the lab makes namespaces and mounts, so it needs root, not user %d", os.Geteuid())
	}
	_, source, _, _ := runtime.Caller(0)
	checkout = filepath.Dir(filepath.Dir(source))
	// Not TMPDIR: it may lie under /run, which a lab host hides.
	if workDir, err = os.MkdirTemp("/tmp", "rejuvd-lab-"); err != nil {
		return err
	}
	if err = os.Chmod(workDir, 0o755); err != nil {
		return err
	}
	binary = filepath.Join(workDir, "rejuvd")
	if given := os.Getenv("REJUVD_LAB_BINARY"); given != "" {
		return copyBinary(given)
	}
	return goTool("build", "-o", binary, "./cmd/rejuvd")
}

// copyBinary puts another build, such as an older release, where every host and user can run it.
func copyBinary(path string) error {
	program, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("REJUVD_LAB_BINARY: %w", err)
	}
	return os.WriteFile(binary, program, 0o755)
}

// goTool runs the go command in the checkout, for a static binary.
func goTool(args ...string) error {
	cmd := exec.Command("go", args...)
	cmd.Dir = checkout
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w\n%s", cmd, err, out)
	}
	return nil
}

func script(name string) string { return filepath.Join(checkout, "lab", "scripts", name) }

// scratch makes a folder that all users can enter, and removes it after the test.
func scratch(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp(workDir, "")
	must(t, err)
	must(t, os.Chmod(dir, 0o755))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// image returns the folder that scripts/NAME-image.sh fills, and builds it if need be.
func image(t testing.TB, name string) string {
	t.Helper()
	cmd := exec.Command("bash", script("image.sh"), name)
	var log bytes.Buffer
	cmd.Stderr = &log
	dir, err := cmd.Output()
	must(t, Expect(err == nil, "build the %s image: %v\n%s", name, err, &log))
	return string(bytes.TrimSpace(dir))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
