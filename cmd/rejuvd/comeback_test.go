package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"rejuvd/agent/api"
)

func TestRunCheckValidatesTheConfigAlone(t *testing.T) {
	d := newDaemon(t, "observe")
	runCommand(t, "", "run", "--check").want(t, 0, "is valid")
	runCommand(t, "", "run", "--check", "--config", d.config).want(t, 0, "is valid")
	for text, cause := range map[string]string{
		"mdoe = 1": "mdoe", `libvirt.uri = "qemu+pigeon://far/system"`: "libvirt.uri", `socket = "rejuvd.toml"`: "not a socket",
	} {
		d.write("other.toml", text)
		runCommand(t, "", "run", "--check", "--config", filepath.Join(d.dir, "other.toml")).want(t, 2, cause)
	}
}

func TestARebootNeedsAProgramThatStarts(t *testing.T) {
	d := newDaemon(t, "observe")
	d.stop()
	program := filepath.Join(d.dir, "rejuvd")
	d.process = exec.Command(program, "run", "--config", d.config)
	if err := errors.Join(os.Symlink(self(t), program), d.process.Start()); err != nil {
		t.Fatal(err)
	}
	d.await("an answer", func(api.Status) bool { return true })
	if got := d.run("", "plan").want(t, 0); strings.Contains(got.stdout, "after a reboot") {
		t.Error(got.stdout)
	}
	if err := os.Remove(program); err != nil {
		t.Fatal(err)
	}
	d.run("", "plan").want(t, 0, "cannot be run", "install it again")
	if err := os.WriteFile(program, []byte("#!/bin/sh\necho unknown key; exit 2\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	d.run("", "rejuvenate", "host", "--dry-run").want(t, 1, "has been replaced")
}
