//go:build lab

package lab

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// Nested is a whole Debian hypervisor, with systemd, in a QEMU guest. It is
// the only place where a test may really reboot or suspend.
type Nested struct {
	Machine
	dir string
}

// StartNested boots a fresh copy of the image and waits until it is up.
func StartNested(t testing.TB) *Nested {
	t.Helper()
	base := image(t, "nested")
	_, port, _ := net.SplitHostPort(freeAddress(t))
	n := &Nested{dir: scratch(t)}
	n.wrap = func(argv []string) []string {
		return []string{
			"ssh", "-F", "/dev/null", "-i", base + "/key", "-p", port,
			"-o", "BatchMode=yes", "-o", "IdentitiesOnly=yes", "-o", "LogLevel=ERROR",
			"-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile=/dev/null",
			"-o", "ConnectTimeout=20", "-o", "ServerAliveInterval=20",
			// A login takes seconds under emulation, so commands share one.
			"-o", "ControlMaster=auto", "-o", "ControlPersist=120", "-o", "ControlPath=" + n.dir + "/ssh",
			"root@127.0.0.1", shellQuote(argv),
		}
	}
	n.microDisk = func(testing.TB) string { return "/var/lib/libvirt/images/micro.img" }
	n.boot(t, base, port)
	n.awaitBoot(t)
	n.Put(t, filepath.Join(image(t, "micro"), "boot.img"), n.microDisk(t))
	return n
}

// AwaitReboot waits until the host is up in another boot than the one given.
func (n *Nested) AwaitReboot(t testing.TB, bootID string) {
	t.Helper()
	Eventually(t, "the nested host to reboot", func() error {
		now := n.Try("cat", bootIDFile)
		return errors.Join(now.Err(), Expect(strings.TrimSpace(now.Stdout) != bootID, "it is in the old boot"))
	})
	n.awaitBoot(t)
}

func (n *Nested) awaitBoot(t testing.TB) {
	t.Helper()
	Eventually(t, "the nested host to boot", func() error {
		state := n.Try("systemctl", "is-system-running", "--wait")
		// "degraded" too is a finished boot, though the command then fails.
		if strings.HasPrefix(state.Stdout, "degraded") {
			return nil
		}
		return state.Err()
	})
}

func (n *Nested) boot(t testing.TB, base, port string) {
	t.Helper()
	console, err := os.Create(filepath.Join(n.dir, "console.log"))
	must(t, err)
	defer console.Close()
	qemu := exec.Command("qemu-system-x86_64",
		"-machine", "pc", "-accel", "tcg", "-cpu", "qemu64", "-m", "2048", "-nodefaults", "-display", "none",
		"-kernel", base+"/vmlinuz", "-initrd", base+"/initrd",
		"-append", "root=/dev/vda rw console=ttyS0 quiet mitigations=off apparmor=0",
		"-drive", "file="+base+"/base.img,format=raw,if=virtio,snapshot=on", "-device", "virtio-rng-pci",
		// With restrict=on the guest can reach nothing; only ssh goes in.
		"-nic", "user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:"+port+"-:22",
		"-serial", "stdio")
	qemu.Stdout, qemu.Stderr = console, console
	ended := startTied(t, qemu)
	t.Cleanup(func() {
		endedEarly := len(ended) > 0
		_ = qemu.Process.Kill()
		if err := <-ended; endedEarly {
			t.Logf("the nested host's QEMU ended early: %v", err)
		}
		if t.Failed() {
			out, _ := os.ReadFile(console.Name())
			t.Logf("the nested host's console:\n%s", out)
		}
	})
}

// startTied starts a program that dies with the test binary. The kernel kills it when the thread that
// started it ends, and inNetworkOf ends threads, so it gets a thread of its own.
func startTied(t testing.TB, cmd *exec.Cmd) <-chan error {
	t.Helper()
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	started, ended := make(chan error), make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err == nil {
			ended <- cmd.Wait()
		}
	}()
	must(t, <-started)
	return ended
}

// Put copies a file into the nested host, for anyone to read and run.
func (n *Nested) Put(t testing.TB, from, to string) {
	t.Helper()
	file, err := os.Open(from)
	must(t, err)
	defer file.Close()
	must(t, n.feed(file, "install", "-D", "/dev/stdin", to).Err())
}

// Property returns a property of a unit, such as "MainPID".
func (n *Nested) Property(t testing.TB, unit, name string) string {
	t.Helper()
	return n.Run(t, "systemctl", "show", "--value", "--property", name, unit)
}

// MainPID returns a service's main process, or 0.
func (n *Nested) MainPID(t testing.TB, unit string) int {
	t.Helper()
	pid, err := strconv.Atoi(n.Property(t, unit, "MainPID"))
	must(t, err)
	return pid
}

// DropIn adds settings to a unit, until the test ends.
func (n *Nested) DropIn(t testing.TB, unit, settings string) {
	t.Helper()
	path := "/etc/systemd/system/" + unit + ".d/lab.conf"
	n.WriteFile(t, path, settings)
	n.Run(t, "systemctl", "daemon-reload")
	t.Cleanup(func() {
		must(t, errors.Join(n.Try("rm", path).Err(), n.Try("systemctl", "daemon-reload").Err()))
	})
}

func shellQuote(argv []string) string {
	quoted := make([]string, len(argv))
	for i, arg := range argv {
		quoted[i] = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}
