//go:build lab

package lab

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
)

// Paths of one run of the tests.
var (
	checkout string // the module's root
	workDir  string // private to the run, and readable by all users
	binary   string // rejuvd, built from the checkout
)

// Main builds rejuvd, runs the tests, cleans up, and returns the exit status.
func Main(m *testing.M) int {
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
	return goTool("build", "-o", binary, "./cmd/rejuvd")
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
func scratch(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp(workDir, "")
	must(t, err)
	must(t, os.Chmod(dir, 0o755))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// image returns the folder that scripts/NAME-image.sh fills. It is built once
// for each version of the script, and shared by all checkouts.
func image(t *testing.T, name string) string {
	t.Helper()
	cache := os.Getenv("REJUVD_LAB_CACHE")
	if cache == "" {
		cache = "/var/cache/rejuvd-lab"
	}
	builder := script(name + "-image.sh")
	recipe, err := os.ReadFile(builder)
	must(t, err)
	sum := sha256.Sum256(recipe)
	dir := filepath.Join(cache, fmt.Sprintf("%s-%x", name, sum[:6]))

	must(t, os.MkdirAll(cache, 0o755))
	lock, err := os.Create(filepath.Join(cache, name+".lock"))
	must(t, err)
	defer lock.Close()
	must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	partial := dir + ".partial"
	must(t, os.RemoveAll(partial))
	must(t, os.Mkdir(partial, 0o755))
	if out, err := exec.Command("bash", builder, partial).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", builder, err, out)
	}
	must(t, os.Rename(partial, dir))
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
