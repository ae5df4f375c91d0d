//go:build lab

package lab

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// local is this machine. Packages are built on it, and installed only in a nested host.
var local = &Machine{wrap: func(argv []string) []string { return argv }}

// clone is a repository of its own, with the checkout's files as they are now.
type clone string

func newClone(t *testing.T) clone {
	c := clone(scratch(t))
	c.git(t, "init", "--quiet")
	c.git(t, "--work-tree", checkout, "add", "--all")
	c.git(t, "checkout-index", "--all")
	c.commit(t)
	return c
}

func (c clone) run(t *testing.T, argv ...string) string {
	t.Helper()
	return local.Run(t, append([]string{"env", "--chdir", string(c)}, argv...)...)
}

func (c clone) git(t *testing.T, args ...string) string {
	t.Helper()
	return c.run(t, append([]string{"git", "-c", "user.name=lab", "-c", "user.email=lab@example.org"}, args...)...)
}

func (c clone) commit(t *testing.T) {
	c.git(t, "commit", "--quiet", "--all", "--allow-empty", "--message", "Go on")
}

func (c clone) editConfig(t *testing.T) {
	c.run(t, "sed", "--in-place", "1i # A later version.", "configs/rejuvd.toml")
}

func (c clone) head(t *testing.T) string { return c.git(t, "rev-parse", "--short=12", "HEAD") }

func (c clone) version(t *testing.T) string { return c.run(t, "sh", "packaging/version.sh") }

// deb is a package that has been copied into the nested host.
type deb struct{ path, version, commit string }

func (c clone) build(t *testing.T, n *Nested) deb {
	name := "rejuvd_" + c.version(t) + "-1_amd64.deb"
	c.run(t, "make", "package", "ARCHES=amd64")
	n.Put(t, filepath.Join(string(c), "dist", name), "/root/"+name)
	return deb{"/root/" + name, c.version(t), c.head(t)}
}

func TestSlowPackageVersions(t *testing.T) {
	c := newClone(t)
	last := c.version(t)
	rises := func() {
		t.Helper()
		next := c.version(t)
		must(t, local.Try("dpkg", "--compare-versions", last+"-1", "lt", next+"-1").Err())
		last = next
	}
	for _, tag := range []string{"v0.1.0-rc1", "v0.1.0", "v0.10.0"} {
		for range 11 { // past a count of two digits
			c.editConfig(t)
			rises()
			c.commit(t)
			rises()
		}
		c.git(t, "tag", tag)
		rises()
	}
	must(t, Expect(last == "0.10.0", "the version at the last tag is %s", last))
}

func TestSlowPackageByGoInstall(t *testing.T) {
	origin, c, bin := newClone(t), clone(scratch(t)), scratch(t)
	c.git(t, "clone", "--quiet", "file://"+string(origin), ".")
	c.run(t, "GOBIN="+bin, "GOFLAGS=-buildvcs=auto", "go", "install", "./cmd/rejuvd") // Go's default, which a machine may override
	commit := c.head(t)
	must(t, os.RemoveAll(string(c)))
	rejuvd := func(args ...string) string {
		return local.Run(t, append([]string{"env", "--chdir", "/", bin + "/rejuvd"}, args...)...)
	}
	contains(t, rejuvd("--version"), "(commit "+commit+", go")
	contains(t, rejuvd("demo"), "service:leaky is aging")
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		must(t, Expect(strings.Contains(text, part), "no %q in:\n%s", part, text))
	}
}

// installation goes through the life of the .deb. Each step builds on the one before.
type installation struct {
	steps
	older, newer deb
}

// packagedConfig lets a test hold a rejuvenation before the evacuation, and after it.
const packagedConfig = `[sample]
interval = "10s"
[hooks]
before = ["sh", "-c", "while [ -e /run/wait ]; do sleep 1; done"]
[rejuvenation]
reboot = ["/root/reboot"]
reboot_timeout = "1h"
restore_timeout = "20s"
`

func TestSlowPackage(t *testing.T) {
	c, n := newClone(t), StartNested(t)
	a := &Agent{On: &n.Machine, program: "/usr/bin/rejuvd", socket: "/run/rejuvd/rejuvd.sock"}
	s := installation{steps: steps{n, a, n.StartMicro(t, "counter", 16)}, older: c.build(t, n)}
	c.editConfig(t)
	c.commit(t)
	s.newer = c.build(t, n)
	defer func() {
		if t.Failed() {
			t.Log(n.Try("journalctl", "--unit", "rejuvd*").Stdout)
		}
	}()
	_ = t.Run("Installs", s.installs) &&
		t.Run("Upgrades", s.upgrades) &&
		t.Run("LeavesAStoppedUnit", s.leavesAStoppedUnit) &&
		t.Run("WaitsForTheAgent", s.waitsForTheAgent) &&
		t.Run("UpgradesWithAGuestAway", s.upgradesWithAGuestAway) &&
		t.Run("RemovalKeepsState", s.removalKeepsState) &&
		t.Run("PurgeSparesAStrandedGuest", s.purgeSparesAStrandedGuest) &&
		t.Run("Purges", s.purges) &&
		t.Run("WithoutSystemd", s.withoutSystemd)
}

// dpkg must succeed. It returns what the package's scripts said.
func (s installation) dpkg(t *testing.T, args ...string) string {
	t.Helper()
	result := s.n.Try(append([]string{"dpkg", "--force-confold"}, args...)...)
	must(t, result.Err())
	t.Logf("dpkg %s: %s", args, result.Stderr)
	return result.Stderr
}

func (s installation) runs(want deb) error {
	running := s.n.Try("sh", "-c", "systemctl -q is-active rejuvd && /proc/$(systemctl show --value -p MainPID rejuvd)/exe --version")
	return Expect(strings.Contains(running.Stdout, " "+want.version+" "), "want %s, got %+v", want.version, running)
}

func (s installation) installs(t *testing.T) {
	s.n.Run(t, "apt-get", "install", "--yes", s.older.path)
	must(t, s.runs(s.older))
	s.wantProperty(t, "UnitFileState", "enabled")
	must(t, Expect(s.a.AwaitGuests(t, 1).Mode == "observe", "it does not only observe"))
	s.isSandboxed(t)
	contains(t, s.n.Run(t, "rejuvd", "--version"), "(commit "+s.older.commit+", go")
	contains(t, s.n.Run(t, "dpkg", "--listfiles", "rejuvd"),
		"man1/rejuvd.1.gz", "man1/rejuvd-status.1.gz", "completions/rejuvd", "_rejuvd", "rejuvd.fish", "docs/install.md", "rejuvd/monitoring/")
}

func (s installation) upgrades(t *testing.T) {
	s.n.WriteFile(t, NestedConfig, packagedConfig)
	s.n.Run(t, "systemctl", "reload", "rejuvd")
	s.n.Run(t, s.a.Command("hold", "audit")...)
	s.dpkg(t, "--install", s.newer.path)
	must(t, s.runs(s.newer))
	must(t, Expect(s.n.Run(t, "cat", NestedConfig) == strings.TrimSpace(packagedConfig), "the config was replaced"))
	contains(t, s.n.Run(t, "cat", NestedConfig+".dpkg-dist"), "A later version")
	must(t, Expect(s.a.Status(t).Hold != nil, "the hold is forgotten"))
	s.n.Run(t, s.a.Command("release")...)
}

func (s installation) leavesAStoppedUnit(t *testing.T) {
	for _, c := range []struct{ verb, state string }{{"stop", "enabled"}, {"disable", "disabled"}} {
		s.n.Run(t, "systemctl", c.verb, "rejuvd")
		s.dpkg(t, "--install", s.older.path)
		s.wantProperty(t, "ActiveState", "inactive")
		s.wantProperty(t, "UnitFileState", c.state)
	}
	s.n.Run(t, "systemctl", "enable", "--now", "rejuvd")
}

func (s installation) beginReboot(t *testing.T, command, phase string) {
	t.Helper()
	s.n.WriteFile(t, "/root/reboot", "#!/bin/sh\n"+command+"\n")
	s.a.AwaitGuests(t, 1)
	id := len(s.a.History(t).Actions) + 1
	s.n.Run(t, append([]string{"systemd-run", "--collect"}, s.a.Command("rejuvenate", "host", "--yes")...)...)
	Eventually(t, "the step "+phase, func() error {
		actions := s.a.History(t).Actions
		return Expect(len(actions) == id && actions[id-1].Phase == phase, "the actions are %+v", actions)
	})
}

func (s installation) waitsForTheAgent(t *testing.T) {
	s.n.Run(t, "touch", "/run/wait")
	s.beginReboot(t, "false", "prepare")
	contains(t, s.dpkg(t, "--install", s.newer.path), "has to end first")
	must(t, s.runs(s.older))
	must(t, Expect(s.a.LastAction(t).EndedAt == nil, "the upgrade has ended the action"))
	s.n.Run(t, "rm", "/run/wait")
	Eventually(t, "the new version", func() error { return s.runs(s.newer) })
	contains(t, s.a.AwaitOutcome(t, "failed").Detail, "the reboot failed") // and not that it was aborted

	s.n.WriteFile(t, NestedConfig, `mdoe = "act"`)
	contains(t, s.dpkg(t, "--install", s.older.path), "mdoe")
	must(t, s.runs(s.newer))
	s.n.WriteFile(t, NestedConfig, packagedConfig)
	Eventually(t, "the other version", func() error { return s.runs(s.older) })
}

func (s installation) upgradesWithAGuestAway(t *testing.T) {
	boot, before := s.n.BootID(t), s.g.Tick(t)
	s.beginReboot(t, "true", "rebooting")
	must(t, Expect(s.n.Standing(t, s.g.Name).Saved, "the guest is not saved"))
	s.dpkg(t, "--install", s.newer.path)
	refusesRemoval := func() {
		t.Helper()
		removal := s.n.Try("dpkg", "--purge", "rejuvd")
		must(t, Expect(removal.Exit != 0 && strings.Contains(removal.Stderr, "cannot remove"), "got %+v", removal))
	}
	refusesRemoval()
	must(t, s.runs(s.older))
	s.n.Run(t, "systemctl", "stop", "rejuvd")
	refusesRemoval()

	s.n.Run(t, "systemd-run", "--on-active=1", "systemctl", "reboot")
	s.comesThrough(t, boot, before)
	must(t, s.runs(s.newer))
}

func (s installation) removalKeepsState(t *testing.T) {
	before, actions := s.g.Tick(t), len(s.a.History(t).Actions)
	s.dpkg(t, "--remove", "rejuvd")
	s.wantProperty(t, "ActiveState", "inactive")
	s.wantProperty(t, "LoadState", "not-found")
	s.n.Run(t, "ls", NestedConfig, "/var/lib/rejuvd/journal.db")
	s.g.KeepsCounting(t, before)
	s.dpkg(t, "--install", s.newer.path)
	must(t, s.runs(s.newer))
	must(t, Expect(len(s.a.History(t).Actions) == actions, "the history is lost"))
}

func (s installation) purgeSparesAStrandedGuest(t *testing.T) {
	const image = "/var/lib/libvirt/qemu/save/counter.save"
	before := s.g.Tick(t)
	s.beginReboot(t, "cp "+image+" /root && truncate --size 100K "+image+"; false", "verify")
	must(t, Expect(s.a.AwaitOutcome(t, "failed").Guests[0].Stage == "stranded", "the guest is not stranded"))
	contains(t, s.dpkg(t, "--purge", "rejuvd"), `"counter" has not come back`, "is kept")
	s.n.Run(t, "ls", "/var/lib/rejuvd/journal.db", image)

	s.dpkg(t, "--install", s.newer.path)
	s.n.Run(t, "cp", "/root/counter.save", image)
	s.n.Virsh(t, "start", s.g.Name)
	s.g.KeepsCounting(t, before)
	s.a.AwaitSignal(t, "guest:counter", "memory")
}

func (s installation) purges(t *testing.T) {
	before := s.g.Tick(t)
	must(t, Expect(s.dpkg(t, "--purge", "rejuvd") == "", "the purge was not silent"))
	s.leftNothing(t)
	s.g.KeepsCounting(t, before)
}

// withoutSystemd hides it, as it is in a chroot or while an image is built.
func (s installation) withoutSystemd(t *testing.T) {
	hidden := func(args ...string) {
		s.n.Run(t, append([]string{"unshare", "--mount", "sh", "-c", `mount -t tmpfs none /run && dpkg "$@"`, "-"}, args...)...)
	}
	hidden("--install", s.older.path, s.newer.path)
	s.n.Run(t, "test", "-L", "/etc/systemd/system/multi-user.target.wants/rejuvd.service")
	s.wantProperty(t, "ActiveState", "inactive")
	hidden("--purge", "rejuvd")
	s.leftNothing(t)
}

func (s installation) leftNothing(t *testing.T) {
	t.Helper()
	left := s.n.Try("sh", "-c", "pgrep -a rejuvd; find /etc /run /usr /var/lib -xdev -iname '*rejuvd*'")
	must(t, Expect(left.Exit == 0 && left.Stdout == "", "left behind: %+v", left))
}
