//go:build lab

package lab

import (
	"bufio"
	"bytes"
	"context"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Host is a hypervisor without systemd, in process, mount, network and UTS
// namespaces of its own. An agent on it sees, and can touch, no other daemons
// or guests. It ends with the test, or with the test's process.
type Host struct {
	Machine
	// Name is its host name.
	Name string
	// Dir is a scratch folder with the same path inside and outside.
	Dir string
	// Address is the host's address, if it is on a Network.
	Address string
	// LANAddress is its address on the second network, after AddLAN.
	LANAddress string

	uri  string
	init string // the id of its process 1, as seen from outside
	// agent is set by StartAgent, and agentEnd waits for its process, if it has one.
	agent    *Agent
	agentEnd func() Result
	// agentPrefix is a command that executes the agent.
	agentPrefix []string
}

// StartHost starts a host that runs virtlogd and libvirtd.
func StartHost(t testing.TB) *Host {
	t.Helper()
	h := StartBareHost(t, "host")
	h.StartLibvirt(t)
	return h
}

// StartBareHost starts a host on which nothing runs yet.
func StartBareHost(t testing.TB, name string) *Host {
	t.Helper()
	h := &Host{Name: name, Dir: scratch(t)}
	cmd := exec.Command("unshare", "--mount-proc", "bash", script("host.sh"), "init", name, h.Dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWNET | syscall.CLONE_NEWUTS}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	lifeline, err := cmd.StdinPipe()
	must(t, err)
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		err = cmd.Wait()
		t.Fatalf("host %s did not start: %v\n%s", name, err, &stderr)
	}
	t.Cleanup(func() {
		_ = lifeline.Close()
		must(t, cmd.Wait())
	})
	h.init = strconv.Itoa(cmd.Process.Pid)
	h.wrap = func(argv []string) []string {
		return append([]string{"nsenter", "--target", h.init, "--pid", "--mount", "--net", "--uts", "--"}, argv...)
	}
	h.microDisk = func(t testing.TB) string { return filepath.Join(image(t, "micro"), "boot.img") }
	return h
}

// URI is how the other hosts of its network reach the host's libvirt.
func (h *Host) URI() string { return h.uri }

// UpgradeToDebian13 replaces all the host's programs, which brings libvirt 11
// and QEMU 10. As in a real upgrade, what runs already keeps its old code.
func (h *Host) UpgradeToDebian13(t testing.TB) {
	t.Helper()
	h.Run(t, "mount", "--bind", "--read-only", filepath.Join(image(t, "trixie"), "usr"), "/usr")
}

// AppendTo adds lines to one of the host's own files, such as those under /etc.
func (h *Host) AppendTo(t testing.TB, path string, lines ...string) {
	t.Helper()
	must(t, h.feed(strings.NewReader(strings.Join(lines, "\n")+"\n"), "tee", "--append", path).Err())
}

// ConfigureQEMU adds lines to qemu.conf, which libvirtd reads when it starts.
func (h *Host) ConfigureQEMU(t testing.TB, lines ...string) {
	t.Helper()
	h.AppendTo(t, "/etc/libvirt/qemu.conf", lines...)
}

// StartLibvirt starts virtlogd and libvirtd.
func (h *Host) StartLibvirt(t testing.TB) {
	t.Helper()
	h.Run(t, ServiceCommand("start", "virtlogd")...)
	h.Run(t, ServiceCommand("start", "libvirtd")...)
}

// ServiceCommand stands in for systemctl on a Host: verb is start, stop or
// restart, and the daemon's pid file is /run/DAEMON.pid.
func ServiceCommand(verb, daemon string) []string {
	return []string{"bash", script("host.sh"), verb, daemon}
}

// Background starts a command with no deadline, and returns a function that
// waits for its end. It ends with the host at the latest.
func (h *Host) Background(argv ...string) (wait func() Result) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan Result, 1)
	go func() { done <- h.execute(ctx, nil, argv) }()
	return func() Result {
		defer time.AfterFunc(patience, cancel).Stop()
		defer cancel()
		return <-done
	}
}
