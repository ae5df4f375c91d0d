package collector

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func serviceNames(r Round) (names []string) {
	for _, target := range r.Targets {
		if name, ok := strings.CutPrefix(target.Name, "service:"); ok {
			names = append(names, fmt.Sprint(name, "=", target.Process.PID))
		}
	}
	return names
}

func TestDaemonsAreFoundOnceEach(t *testing.T) {
	f := newFixture(t)
	for _, p := range []fakeProcess{
		{pid: 10, command: "libvirtd"},
		{pid: 11, command: "libvirtd", started: time.Second},
		{pid: 20, command: "ovs-vswitchd", cmdline: "ovs-vswitchd:"},
		{pid: 21, command: "ovs-vswitchd", started: time.Second},
		{pid: 30, command: "virtlogd"},
		{pid: 40, command: "virtlockd", state: "Z"},
		{pid: 50, command: "virtnetworkd"},
		{pid: 60, command: "sshd"},
	} {
		f.put(p)
	}
	f.write("proc/20/cmdline", "ovs-vswitchd: monitoring pid 21 (healthy)")
	f.survey.ListenerPID = 11
	c := f.collector(Settings{Watches: []Watch{{Name: "logs", Process: "virtlogd"}}})
	if got, want := serviceNames(f.round(c)), []string{"logs=30", "libvirtd=11", "ovs-vswitchd=21", "virtnetworkd=50"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	f.kill(50)
	if r := f.round(c); len(serviceNames(r)) != 3 || r.Unread != nil || problemIn(r, "daemons") != "" {
		t.Errorf("after a daemon's idle exit: %+v", r)
	}
	f.put(fakeProcess{pid: 51, command: "(networkd)", started: f.uptime + c.interval})
	f.round(c)
	f.put(fakeProcess{pid: 51, command: "virtnetworkd", started: f.uptime})
	if got := serviceNames(f.round(c)); !slices.Contains(got, "virtnetworkd=51") {
		t.Errorf("a daemon first seen before its exec is not among %v", got)
	}
}

func TestInstanceChangesWithEachNewLifeAndOnlyThen(t *testing.T) {
	f := newFixture(t)
	p := fakeProcess{pid: 9, command: "virtlogd"}
	pidFile := f.write("virtlogd.pid", "9\n")
	start := func() *Collector { return f.collector(Settings{Watches: []Watch{{Name: "logs", PIDFile: pidFile}}}) }
	c := start()
	var last Target
	for _, step := range []struct {
		name    string
		change  func()
		renewed bool
	}{
		{"start", func() {}, true},
		{"growth", func() { p.anonymous = gib }, false},
		{"a step of the wall clock", func() { f.now = f.now.Add(time.Hour) }, false},
		{"a new collector", func() { c = start() }, false},
		{"a restart under the same id", func() { p.started = time.Minute }, true},
		{"a reboot", func() { f.write("proc/sys/kernel/random/boot_id", "boot-2"); c = start() }, true},
		{"a re-execution", func() { p.stack++ }, true},
	} {
		step.change()
		f.put(p)
		now := targetIn(f.round(c), "service:logs")
		if now.Instance == "" || (now.Instance != last.Instance) != step.renewed {
			t.Errorf("after %s: %q became %q", step.name, last.Instance, now.Instance)
		}
		last = now
	}
	if age := targetIn(f.round(c), "service:logs").Age; age != c.interval {
		t.Errorf("age is %v a round after the re-execution", age)
	}
}

func TestPIDFilesThatLeadNowhere(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 9, command: "stranger", started: f.uptime})
	stale := f.write("stale", "9")
	check(t, os.Chtimes(stale, time.Time{}, f.now.Add(-time.Minute)))
	check(t, syscall.Mkfifo(f.root+"/pipe", 0o600))
	for path, want := range map[string]string{
		stale: "reuses the id", f.write("ended", "8"): "has ended", f.write("junk", "-1"): "check pid_file",
		f.root + "/none": "does not exist", f.root + "/pipe": "is empty", "/dev/zero": "too large",
	} {
		r := f.round(f.collector(Settings{Watches: []Watch{{Name: "w", PIDFile: path}}}))
		if got := problemIn(r, "watch:w"); !strings.Contains(got, want) || serviceNames(r) != nil {
			t.Errorf("%s: got %q and %v, want %q", path, got, serviceNames(r), want)
		}
	}
}

func TestMemoryCountsSwapAndMeetsItsNearestLimit(t *testing.T) {
	for _, test := range []struct {
		name, cgroup     string
		files            map[string]int
		configured, want float64
	}{
		{name: "host", want: 100*mib + 62*gib},
		{name: "configured", configured: gib, want: gib},
		{name: "parent in version 2", cgroup: "0::/a/b\n", configured: 4 * gib, want: 100*mib + gib - 300*mib,
			files: map[string]int{"a/b/memory.max": 2 * gib, "a/memory.max": gib, "a/memory.current": 300*mib + 4096}},
		{name: "version 1", cgroup: "4:memory:/a\n0::/\n", want: gib + 40*mib,
			files: map[string]int{"memory/a/memory.limit_in_bytes": gib, "memory/memory.limit_in_bytes": 9223372036854771712}},
	} {
		f := newFixture(t)
		f.put(fakeProcess{pid: 9, command: "a-very-long-nam", anonymous: 60 * mib, swapped: 40 * mib, cgroup: test.cgroup})
		f.write("sys/fs/cgroup/a/memory.stat", "inactive_file 4096\n")
		for name, value := range test.files {
			f.write("sys/fs/cgroup/"+name, fmt.Sprintln(value))
		}
		r := f.round(f.collector(Settings{Watches: []Watch{{Name: "w", Process: "a-very-long-name", MemoryLimit: test.configured}}}))
		if got := readingIn(r, "service:w", "memory"); got.Value != 100*mib || got.Limit != test.want {
			t.Errorf("%s: got %+v, want the limit %v", test.name, got, test.want)
		}
	}
}

func TestUnits(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 7, command: "postgres"})
	f.put(fakeProcess{pid: 8, command: "libvirtd", cgroup: "0::/system.slice/libvirtd.service\n"})
	f.put(fakeProcess{pid: 9, command: "virtlogd", cgroup: "0::/system.slice/cron.service\n"})
	mainPIDs := map[string]int{"db": 7, "libvirtd.service": 8, "cron.service": 2}
	var failure error
	resolver := resolverFunc(func(_ context.Context, unit string) (int, error) { return mainPIDs[unit], failure })
	c := f.collector(Settings{Units: resolver, Watches: []Watch{{Name: "db", Unit: "db"}}})
	r := f.round(c)
	for name, want := range map[string]string{"db": "db", "libvirtd": "libvirtd.service", "virtlogd": ""} {
		if got := targetIn(r, "service:"+name); got.Name == "" || got.Unit != want {
			t.Errorf("%s: got %+v, want the unit %q", name, got, want)
		}
	}

	failure = errors.New("the bus is down")
	if r = f.rounds(c, roundsPerScan); targetIn(r, "service:db").Process.PID != 7 {
		t.Errorf("a living process was lost with systemd: %+v", r)
	}
	f.kill(7)
	if r = f.round(c); !slices.Equal(r.Unread, []string{"service:db"}) || !strings.Contains(problemIn(r, "watch:db"), "bus is down") {
		t.Errorf("with neither: %+v", r)
	}
	failure, mainPIDs["db"] = nil, 0
	if r = f.round(c); r.Unread != nil || !strings.HasPrefix(problemIn(r, "watch:db"), "not running") {
		t.Errorf("with the unit stopped: %+v", r)
	}
}
