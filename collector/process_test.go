package collector

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// TestMain doubles as a child that leaks or re-executes when told to.
func TestMain(m *testing.M) {
	if os.Getenv("COLLECTOR_TEST_CHILD") == "" {
		m.Run()
		return
	}
	for orders := bufio.NewScanner(os.Stdin); ; {
		fmt.Println("ready")
		if !orders.Scan() {
			return
		}
		switch orders.Text() {
		case "leak":
			_, _ = unix.Mmap(-1, 0, 64*mib, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_POPULATE)
			for range 50 {
				_, _ = unix.Dup(0)
			}
		case "exec":
			_ = syscall.Exec("/proc/self/exe", os.Args, os.Environ())
		}
	}
}

func TestARealProcess(t *testing.T) {
	self, err := os.Executable()
	check(t, err)
	child := exec.Command(self)
	child.Env = append(os.Environ(), "COLLECTOR_TEST_CHILD=1")
	in, err := child.StdinPipe()
	check(t, err)
	out, err := child.StdoutPipe()
	check(t, err)
	check(t, child.Start())
	defer func() { in.Close(); _ = child.Wait() }()
	pidFile := filepath.Join(t.TempDir(), "pid")
	check(t, os.WriteFile(pidFile, fmt.Appendln(nil, child.Process.Pid), 0o600))
	c := New(Settings{Watches: []Watch{{Name: "w", PIDFile: pidFile}}})
	defer c.Close()
	replies := bufio.NewScanner(out)
	replies.Scan()
	obeyed := func(order string) Round {
		fmt.Fprintln(in, order)
		replies.Scan()
		return c.Collect(t.Context())
	}

	before, leaked := obeyed("idle"), obeyed("leak")
	growth := func(signal string) float64 {
		return readingIn(leaked, "service:w", signal).Value - readingIn(before, "service:w", signal).Value
	}
	if !(math.Abs(growth("memory")-64*mib) < 16*mib) || growth("descriptors") != 50 {
		t.Errorf("memory grew by %v and descriptors by %v", growth("memory"), growth("descriptors"))
	}
	first, second := targetIn(leaked, "service:w"), targetIn(obeyed("exec"), "service:w")
	if first.Instance != targetIn(before, "service:w").Instance || first.Instance == second.Instance || !first.Process.same(second.Process) {
		t.Errorf("across a re-execution, %+v became %+v", first, second)
	}

	predecessor := second.Process
	predecessor.StartTicks--
	if err := predecessor.Signal(syscall.SIGKILL); !errors.Is(err, os.ErrProcessDone) || targetIn(obeyed("idle"), "service:w").Name == "" {
		t.Errorf("a signal for an earlier holder of the id: %v", err)
	}
	check(t, second.Process.Signal(syscall.SIGKILL))
	eventually(t, "the zombie is gone", func() bool {
		r := c.Collect(t.Context())
		return targetIn(r, "service:w").Name == "" && strings.Contains(problemIn(r, "watch:w"), "has ended")
	})
	if (Process{}).Signal(0) == nil {
		t.Error("process 0, which means the whole group, was signalled")
	}
}

func FuzzParsers(f *testing.F) {
	for _, name := range []string{"self/stat", "self/maps", "self/status", "self/cgroup", "self/smaps_rollup", "stat", "meminfo"} {
		text, err := os.ReadFile("/proc/" + name)
		check(f, err)
		f.Add(text[:min(len(text), 400)])
	}
	f.Add([]byte("qemu\x00-m\x00size=16k,slots=1\x00-uuid\x00AB"))
	f.Add([]byte("a 1 1 1 1 NaN : tunables 0 0 0 : slabdata 1 -1 0\n count: Inf"))
	f.Add([]byte("max_clients = 20 # few\n\x00--config=/a\x00"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, _ := parseStat(text)
		busy, all, _ := parseCPUTimes(text)
		ram := parseQEMUArguments(text).ram
		sizes := []float64{s.cpuSeconds, s.threads, busy, all, float64(ram), perCPUFreePages(text), keyed(text, "MemTotal:")}
		status, _ := parseStatus(text)
		sizes = append(sizes, status.private(), status.wakeups, parseMaxClients(string(text)), float64(parsePeer(text)))
		if shares := parseProportions(text); shares != nil {
			sizes = append(sizes, shares.othersAnonymous, shares.othersSwapped, shares.shared)
		}
		if g := parseCgroup(string(text), "/root"); strings.Contains(g.memory.group+"/", "/../") || !utf8.ValidString(g.owner.id.Name) {
			t.Errorf("parsed %+v", g)
		}
		if config := parseConfigArgument(string(text)); !strings.Contains(string(text), config) || descriptorKind(string(text)) == "" {
			t.Errorf("parsed the config %q", config)
		}
		for _, size := range parseSlabs(text) {
			sizes = append(sizes, size)
		}
		for _, size := range sizes {
			if !(size >= 0) || math.IsInf(size, 0) {
				t.Errorf("parsed %v", size)
			}
		}
		own, _ := splitMappings(parseMappings(text))
		for _, m := range own {
			if m.start >= m.end || !m.anonymous {
				t.Errorf("took %+v for QEMU's own", m)
			}
		}
	})
}

// FuzzRound replaces one file of a host, and expects a round of sane figures.
func FuzzRound(f *testing.F) {
	names := []string{
		"meminfo", "stat", "zoneinfo", "cgroups", "sys/fs/file-nr", "pressure/io", "spl/kstat/zfs/arcstats",
		"9/stat", "9/status", "9/limits", "9/cgroup", "100/maps", "100/cmdline", "100/pagemap",
	}
	for i := range names {
		f.Add(uint8(i), "0::/a/../b.service\nMemTotal: 1\nMemAvailable: 9\nRssAnon: 1e19\nsome total=5\n")
	}
	f.Fuzz(func(t *testing.T, which uint8, text string) {
		host := newFixture(t)
		host.put(fakeProcess{pid: 9, command: "libvirtd"})
		host.startGuest("vm", 100)
		host.round(host.collector(Settings{}))
		host.write("proc/"+names[int(which)%len(names)], text)
		for _, target := range host.collector(Settings{}).Collect(t.Context()).Targets {
			for _, r := range target.Readings {
				if sum := r.Value + r.Limit + r.Negligible; min(r.Value, r.Limit, r.Negligible) < 0 || math.IsNaN(sum) || math.IsInf(sum, 0) {
					t.Errorf("%s has %+v", target.Name, r)
				}
			}
		}
	})
}
