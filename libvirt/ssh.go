package libvirt

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// tunnel is a connection through an ssh process. Like libvirt's own client it
// runs the system's ssh, so that the operator's keys and settings apply.
type tunnel struct {
	net.Conn
	ssh     *exec.Cmd
	stderr  stderrTail
	closing sync.Once
}

func (a address) dialSSH() (net.Conn, error) {
	pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	near, far := os.NewFile(uintptr(pair[0]), "ssh"), os.NewFile(uintptr(pair[1]), "ssh")
	defer near.Close()
	defer far.Close()
	conn, err := net.FileConn(near)
	if err != nil {
		return nil, err
	}
	t := &tunnel{Conn: conn, ssh: exec.Command(cmp.Or(a.options.Get("command"), "ssh"), a.sshArguments()...)}
	t.ssh.Stdin, t.ssh.Stdout, t.ssh.Stderr = far, far, &t.stderr
	t.ssh.WaitDelay = time.Second
	if err := t.ssh.Start(); err != nil {
		conn.Close()
		return nil, fmt.Errorf("cannot reach libvirt on %s: %w", a.host, err)
	}
	return t, nil
}

func (a address) sshArguments() []string {
	args := []string{"-T", "-e", "none", "-o", "BatchMode=yes"}
	for _, option := range [][2]string{{"-p", a.port}, {"-l", a.user}, {"-i", a.options.Get("keyfile")}} {
		if option[1] != "" {
			args = append(args, option[0], option[1])
		}
	}
	if a.noVerify() {
		args = append(args, "-o", "StrictHostKeyChecking=no")
	}
	socket := a.options.Get("socket")
	relay := "exec " + shellQuote(cmp.Or(a.options.Get("netcat"), "nc")) + " -U " + shellQuote(cmp.Or(socket, a.runDir+"/libvirt-sock"))
	if socket == "" {
		relay = "command -v virt-ssh-helper >/dev/null && exec virt-ssh-helper " + shellQuote(a.name) + "; " + relay
	}
	return append(args, "--", a.host, "sh -c "+shellQuote(relay))
}

func shellQuote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }

func (t *tunnel) Close() error {
	t.closing.Do(func() {
		t.Conn.Close()
		_ = t.ssh.Process.Kill()
		_ = t.ssh.Wait()
	})
	return nil
}

// explain adds what ssh said to err. The tunnel must be closed.
func (t *tunnel) explain(err error) error {
	if said := strings.TrimSpace(string(t.stderr)); said != "" {
		return fmt.Errorf("%w; ssh said %q", err, said)
	}
	return err
}

// stderrTail keeps the end of what is written to it.
type stderrTail []byte

func (w *stderrTail) Write(p []byte) (int, error) {
	const keep = 300
	*w = append(*w, p...)
	*w = (*w)[max(0, len(*w)-keep):]
	return len(p), nil
}
