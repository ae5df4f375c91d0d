package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"rejuvd/agent/api"
)

// daemon is a real rejuvd process that watches real children.
type daemon struct {
	*testing.T
	dir, socket, config string
	watches             string
	process             *exec.Cmd
}

func newDaemon(t *testing.T, mode string, children ...string) *daemon {
	t.Parallel()
	dir, err := os.MkdirTemp("", "rejuvd") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	d := &daemon{T: t, dir: dir, socket: filepath.Join(dir, "socket"), config: filepath.Join(dir, "rejuvd.toml")}
	var supervisors sync.WaitGroup
	ctx, stopChildren := context.WithCancel(context.Background())
	t.Cleanup(func() {
		d.stop()
		if log, _ := os.ReadFile(filepath.Join(dir, "log")); t.Failed() {
			t.Logf("the daemon's log:\n%s", log)
		}
		stopChildren()
		supervisors.Wait()
		_ = os.RemoveAll(dir)
	})
	for _, role := range children {
		program, pidFile := self(t), filepath.Join(dir, role+".pid")
		supervisors.Go(func() {
			if err := superviseChild(ctx, program, role, pidFile); err != nil {
				t.Error(err)
			}
		})
		d.watches += fmt.Sprintf("[[watch]]\nname = %q\npid_file = %q\nmemory_limit = \"400MiB\"\nrestart = [%q, %q, %q, %q]\n",
			role, pidFile, program, demoChildCommand, stopRole, pidFile)
	}
	d.configure(mode)
	d.start()
	d.await("every child", func(s api.Status) bool {
		return !slices.ContainsFunc(children, func(role string) bool { return signalOf(s, "service:"+role, "memory").Value == 0 })
	})
	return d
}

func (d *daemon) configure(mode string) {
	d.write("rejuvd.toml", fmt.Sprintf(`mode = %q
state_dir = "."
socket = "socket"
metrics.listen = ""
sample.interval = "100ms"
detect = { warm_up = "1s", min_span = "6s" }
libvirt.uri = "qemu:///system?socket=%s/no-libvirt"
restart.libvirt_daemons = false
rejuvenation = { budget = 0, reboot = ["false"] }
%s`, mode, d.dir, d.watches))
}

func (d *daemon) write(name, text string) {
	if err := os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600); err != nil {
		d.Fatal(err)
	}
}

func (d *daemon) start() {
	d.Helper()
	log, err := os.OpenFile(filepath.Join(d.dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		d.Fatal(err)
	}
	defer log.Close()
	d.process = exec.Command(self(d.T), "run", "--config", d.config)
	d.process.Stderr = log
	if err := d.process.Start(); err != nil {
		d.Fatal(err)
	}
	d.await("an answer", func(api.Status) bool { return true })
}

func (d *daemon) signal(signal syscall.Signal) {
	if err := d.process.Process.Signal(signal); err != nil {
		d.Fatal(err)
	}
}

func (d *daemon) stop() {
	if d.process == nil || d.process.ProcessState != nil {
		return
	}
	d.signal(syscall.SIGTERM)
	if err := d.process.Wait(); err != nil {
		d.Errorf("the daemon did not stop cleanly: %v", err)
	}
}

func (d *daemon) await(what string, holds func(api.Status) bool) api.Status {
	d.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
		status, err := api.NewClient(d.socket).Status(d.Context())
		if err == nil && holds(status) {
			return status
		}
		if time.Now().After(deadline) {
			d.Fatalf("waited in vain for %s: %v\n%s", what, err, d.run("", "status", "--all").stdout)
		}
	}
}

func (d *daemon) awaitVerdict(target, signal, verdict string) api.Signal {
	d.Helper()
	status := d.await(target+" to be "+verdict, func(s api.Status) bool { return string(signalOf(s, target, signal).Verdict) == verdict })
	return signalOf(status, target, signal)
}

func (d *daemon) history(target string) api.History {
	history, err := api.NewClient(d.socket).History(d.Context(), api.Filter{Target: target})
	if err != nil {
		d.Fatal(err)
	}
	return history
}

func (d *daemon) run(stdin string, args ...string) result {
	return runCommand(d.T, stdin, append(args, "--socket", d.socket)...)
}

func signalOf(status api.Status, target, signal string) api.Signal {
	for _, s := range status.Signals {
		if s.Target == target && s.Signal == signal {
			return s
		}
	}
	return api.Signal{}
}
