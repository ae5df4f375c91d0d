package collector

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/libvirt"
)

// fixture is a host made of files, with a clock of its own.
type fixture struct {
	testing.TB
	root    string
	now     time.Time
	uptime  time.Duration
	meminfo map[string]int64 // bytes
	survey  libvirt.Survey
	// surveyErr is libvirt's answer, if set.
	surveyErr error
	// hung keeps a round from waiting for the inspections that it began.
	hung bool
}

func newFixture(t testing.TB) *fixture {
	f := &fixture{TB: t, root: t.TempDir(), now: time.Now(), uptime: time.Hour, meminfo: map[string]int64{
		"MemTotal": 64 * gib, "MemFree": 60 * gib, "MemAvailable": 62 * gib, "Active(file)": 3 * gib,
	}}
	f.survey.ResponseTime = time.Millisecond
	f.write("proc/sys/kernel/random/boot_id", "boot-1\n")
	f.write("proc/sys/fs/file-nr", "2000\t0\t9223372036854775807\n")
	f.write("proc/stat", "cpu  100 0 100 800 0 0 0 0 0 0\n")
	return f
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) write(name, text string) string {
	path := filepath.Join(f.root, name)
	check(f, os.MkdirAll(filepath.Dir(path), 0o755))
	check(f, os.WriteFile(path, []byte(text), 0o644))
	return path
}

// take moves free memory to the given lines of meminfo.
func (f *fixture) take(size int64, lines ...string) {
	f.meminfo["MemFree"] -= size
	for _, line := range lines {
		f.meminfo[line] += size
	}
}

func (f *fixture) collector(s Settings) *Collector {
	s.ProcRoot, s.SysRoot = f.root+"/proc", f.root+"/sys"
	c := New(s)
	c.timeout = time.Minute
	c.now = func() time.Time { return f.now }
	c.hypervisor = hypervisor{localQEMU: true, survey: func(context.Context) (libvirt.Survey, error) { return f.survey, f.surveyErr }}
	f.Cleanup(c.Close)
	return c
}

// round moves the clock on by one interval and collects.
func (f *fixture) round(c *Collector) Round {
	f.now, f.uptime = f.now.Add(c.interval), f.uptime+c.interval
	var meminfo strings.Builder
	for line, size := range f.meminfo {
		fmt.Fprintf(&meminfo, "%s: %d kB\n", line, size/kib)
	}
	f.write("proc/meminfo", meminfo.String())
	f.write("proc/uptime", fmt.Sprintf("%.2f 0\n", f.uptime.Seconds()))
	r := c.Collect(f.Context())
	for !f.hung && c.services.inspectors.running.Load() > 0 {
		time.Sleep(100 * time.Microsecond)
	}
	return r
}

// rounds returns the last of n.
func (f *fixture) rounds(c *Collector, n int) (r Round) {
	for range n {
		r = f.round(c)
	}
	return r
}

type fakeProcess struct {
	pid                        int
	command, state             string
	cmdline, cgroup            string
	started                    time.Duration
	stack, cpuTicks            int
	anonymous, swapped, shared int64
	descriptors                int
	// parent is 1, and group its own id, unless they are set.
	parent, group int
	// status has more lines for that file.
	status string
}

func (f *fixture) put(p fakeProcess) {
	dir := fmt.Sprint("proc/", p.pid)
	f.write(dir+"/stat", fmt.Sprintf("%d (%s) %s %d %d 1 0 -1 4194560 0 0 0 0 %d 0 0 0 20 0 1 0 %d 0 0 0 4096 8192 %d 0\n",
		p.pid, p.command, cmp.Or(p.state, "S"), cmp.Or(p.parent, 1), cmp.Or(p.group, p.pid), p.cpuTicks, p.started/(10*time.Millisecond), p.stack))
	f.write(dir+"/status", fmt.Sprintf("Name:\tx\nRssAnon:\t%d kB\nRssShmem:\t%d kB\nVmSwap:\t%d kB\n", p.anonymous/kib, p.shared/kib, p.swapped/kib)+p.status)
	f.write(dir+"/cmdline", strings.ReplaceAll(p.cmdline, " ", "\x00"))
	f.write(dir+"/cgroup", p.cgroup)
	f.write(dir+"/limits", "Max data size  unlimited  unlimited  bytes\nMax open files  1024  4096  files\n")
	for fd := range max(1, p.descriptors) {
		f.write(fmt.Sprint(dir, "/fd/", fd), "")
	}
}

func (f *fixture) kill(pid int) { check(f, os.RemoveAll(fmt.Sprint(f.root, "/proc/", pid))) }

// Where a fixture's QEMU has its parts.
const (
	heapAt        = 0x1000000
	arenaAt       = 0x4000000
	ramAt         = 0x8200000
	translationAt = 0x20000000
)

// startGuest runs a QEMU with 256 MiB of guest RAM, and has libvirt list it.
func (f *fixture) startGuest(name string, pid int) fakeProcess {
	uuid := fmt.Sprintf("%036d", pid)
	p := fakeProcess{pid: pid, command: "qemu-system-x86", cmdline: "qemu -m size=262144k,slots=2 -uuid " + uuid, anonymous: mib}
	f.put(p)
	f.write(fmt.Sprint("proc/", pid, "/maps"), `00400000-00401000 rw-p 00000000 08:01 77 /usr/bin/qemu-system-x86_64
01000000-02000000 rw-p 00000000 00:00 0 [heap]
04000000-04400000 rw-p 00000000 00:00 0
04400000-08000000 ---p 00000000 00:00 0
08200000-18200000 rw-p 00000000 00:00 0
18200000-18201000 ---p 00000000 00:00 0
20000000-24000000 rwxp 00000000 00:00 0
`)
	check(f, os.Truncate(f.write(fmt.Sprint("proc/", pid, "/pagemap"), ""), mib))
	f.mark(pid, heapAt, mib, present)
	f.survey.Guests = append(f.survey.Guests, libvirt.Guest{Name: name, UUID: uuid, ID: pid})
	return p
}

// Entries of pagemap.
const (
	absent  uint64 = 0
	present uint64 = 1 << 63
	swapped uint64 = 1 << 62
)

func (f *fixture) mark(pid, address, size int, entry uint64) {
	file, err := os.OpenFile(fmt.Sprint(f.root, "/proc/", pid, "/pagemap"), os.O_WRONLY, 0)
	check(f, err)
	defer file.Close()
	var entries []byte
	for range size / pageSize {
		entries = binary.NativeEndian.AppendUint64(entries, entry)
	}
	_, err = file.WriteAt(entries, int64(address/pageSize*8))
	check(f, err)
}

func targetIn(r Round, name string) Target {
	for _, target := range r.Targets {
		if target.Name == name {
			return target
		}
	}
	return Target{}
}

// readingIn has the value NaN if the round has no such reading.
func readingIn(r Round, target, signal string) Reading {
	for _, reading := range targetIn(r, target).Readings {
		if reading.Signal == signal {
			return reading
		}
	}
	return Reading{Value: math.NaN()}
}

func problemIn(r Round, source string) string {
	for _, s := range r.Sources {
		if s.Name == source {
			return s.Problem
		}
	}
	return "no such source"
}

// near allows an error of one part in a thousand.
func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= math.Abs(want)/1000) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s", what)
		}
	}
}

type resolverFunc func(ctx context.Context, unit string) (int, error)

func (f resolverFunc) MainPID(ctx context.Context, unit string) (int, error) { return f(ctx, unit) }
