package main

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestDoctorsExitStatus(t *testing.T) {
	d := newDaemon(t, "observe")
	const sound = "state_dir = \".\"\nlibvirt.uri = \"\"\n"
	for config, want := range map[string]result{
		sound: {0, "0 problems", ""},
		sound + `hooks.before = ["/no/such\u001b"]`: {1, "PROBLEM  commands", "found 1 problem"},
		`mod = "act"`: {2, "Fix: correct the file", `unknown key "mod"`},
	} {
		d.write("other.toml", config)
		got := d.run("", "doctor", "--config", filepath.Join(d.dir, "other.toml"))
		if got.code != want.code || !strings.Contains(got.stdout, want.stdout) || !strings.Contains(got.stderr, want.stderr) || strings.Contains(got.stdout, "\x1b") {
			t.Errorf("%s gives %+v, want %+v", config, got, want)
		}
	}
	if got := d.run("", "doctor", "--json"); !strings.Contains(got.stdout, d.config+" is valid") {
		t.Errorf("it did not check the daemon's own config: %+v", got)
	}
}
