//go:build lab

package lab

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// Host is a hypervisor without systemd, in process, mount, network and UTS
// namespaces of its own. An agent on it sees, and can touch, no other daemons
// or guests. It ends with the test, or with the test's process.
type Host struct {
	Machine
	// Dir is a scratch folder with the same path inside and outside.
	Dir string
	// Address is the host's address, if it came from StartNetwork.
	Address string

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
	h := &Host{Dir: scratch(t)}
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

// StartNetwork starts n hosts, h1 and up, on a bridge that only they can reach.
func StartNetwork(t testing.TB, n int) []*Host {
	t.Helper()
	hub := StartBareHost(t, "switch")
	hub.Run(t, "ip", "link", "add", "br0", "up", "type", "bridge")
	hosts := make([]*Host, n)
	for i := range hosts {
		name := fmt.Sprintf("h%d", i+1)
		h := StartBareHost(t, name)
		h.Address, h.consoles = fmt.Sprintf("10.77.0.%d", i+1), hub.Dir
		// Only from outside can both namespaces be named.
		out, err := exec.Command("ip", "link", "add", name, "netns", hub.init,
			"type", "veth", "peer", "name", "eth0", "netns", h.init).CombinedOutput()
		must(t, Expect(err == nil, "link %s to the switch: %v\n%s", name, err, out))
		hub.Run(t, "ip", "link", "set", name, "master", "br0", "up")
		h.Run(t, "ip", "address", "add", h.Address+"/24", "dev", "eth0")
		h.Run(t, "ip", "link", "set", "eth0", "up")
		h.StartLibvirt(t)
		hosts[i] = h
	}
	return hosts
}

// URI is how the other hosts of its network reach the host's libvirt.
func (h *Host) URI() string { return "qemu+tcp://" + h.Address + "/system" }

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
