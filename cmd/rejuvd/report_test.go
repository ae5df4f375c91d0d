package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReportOfARealDaemon(t *testing.T) {
	d := newDaemon(t, "observe", busyRole)
	d.run("", "rejuvenate", "service:busy", "--yes").want(t, 0)
	page := d.run("", "report", "--since", "1h").want(t, 0, "<!DOCTYPE html>", "acted once in the last 60 minutes: 1 worked", "<svg", "</html>")
	var data struct{ Actions struct{ Total int } }
	asJSON := d.run("", "report", "--json").want(t, 0)
	if err := json.Unmarshal([]byte(asJSON.stdout), &data); err != nil || data.Actions.Total != 1 {
		t.Errorf("%v: %s", err, asJSON.stdout)
	}
	if strings.Contains(page.stdout+asJSON.stdout, demoChildCommand) {
		t.Error("the restart command's arguments are in the report")
	}

	dir := t.TempDir()
	file, link := filepath.Join(dir, "report.html"), filepath.Join(dir, "latest.html")
	if os.WriteFile(file, []byte("old"), 0o600) != nil || os.Symlink(file, link) != nil {
		t.Fatal("cannot make the old report")
	}
	d.run("", "report", "-o", link).want(t, 0)
	written, _ := os.ReadFile(file)
	info, _ := os.Stat(file)
	if all, _ := os.ReadDir(dir); !strings.Contains(string(written), "</html>") || info.Mode().Perm() != 0o600 || len(all) != 2 {
		t.Errorf("the folder has %v, and the file %d bytes and the mode %v", all, len(written), info.Mode())
	}
}

func TestReportThatFailsLeavesTheOldOne(t *testing.T) {
	dir := t.TempDir()
	file, socket := filepath.Join(dir, "report.html"), filepath.Join(dir, "socket")
	if err := os.WriteFile(file, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	runCommand(t, "", "report", "--socket", socket, "-o", file).want(t, 1, "no daemon listens")
	runCommand(t, "", "report", "--socket", socket, "-o", file, "--since", "soon").want(t, 2, "--since")
	runCommand(t, "", "report", "--socket", socket, "-o", dir).want(t, 2, "is a folder")
	runCommand(t, "", "report", "--socket", socket, "-o", filepath.Join(dir, "absent", "report.html")).want(t, 2, "there is no folder")
	if kept, _ := os.ReadFile(file); string(kept) != "old" {
		t.Errorf("the file has %q", kept)
	}
}
