package collector

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func inUnit(unit string) string { return "0::/system.slice/" + unit + ".service\n" }

// memories lists each target but the host with its memory in MiB. A star marks those that the config lists.
func memories(r Round) string {
	var all []string
	for _, t := range r.Targets {
		if strings.HasPrefix(t.Name, "host") {
			continue
		}
		all = append(all, fmt.Sprintf("%s%s=%.0f", map[bool]string{false: "*"}[t.Unlisted], t.Name, readingIn(r, t.Name, "memory").Value/mib))
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func TestWhoOwnsACgroup(t *testing.T) {
	id := "0123456789ab" + strings.Repeat("c", 52)
	for text, want := range map[string]string{
		"0::/system.slice/db.service/workers":                                   "service:db",
		"0::/system.slice/system-getty.slice/getty@tty1.service":                "service:getty@tty1",
		"4:memory:/system.slice\n1:name=systemd:/system.slice/db.service\n0::/": "service:db",
		"4:memory:/docker/" + id:                                                "container:0123456789ab",
		"0::/system.slice/docker-" + id + ".scope/system.slice/db.service":      "container:0123456789ab",
		"0::/kubepods/burstable/pod1/" + id:                                     "container:0123456789ab",
		"0::/user.slice/user@7.service/user.slice/libpod-" + id + ".scope":      "container:0123456789ab",
		"0::/user.slice/user@7.service/app.slice/sync.service":                  "service:user@7/sync",
		"0::/user.slice/user@7.service/init.scope":                              "service:user@7",
		"0::/lxc/101/ns/init.scope":                                             "container:101",
		"0::/lxc.payload.web/init.scope":                                        "container:web",
		`0::/machine.slice/machine-a\x2db.scope/payload`:                        "container:a-b",
		`0::/machine.slice/machine-qemu\x2d1\x2dvm.scope/libvirt/emulator`:      "",
		"0::/qemu.slice/100.scope":                                              "",
		"0::/user.slice/user-0.slice/session-4.scope":                           "",
		"0::/../db.service":                                                     "",
	} {
		if got := parseCgroup(text, "").owner.id.String(); got != want {
			t.Errorf("%q belongs to %q, want %q", text, got, want)
		}
	}
}

func TestEveryProcessIsInOneService(t *testing.T) {
	f := newFixture(t)
	for i, p := range []fakeProcess{
		{pid: 10, command: "appd"},
		{pid: 11, command: "worker", parent: 10},
		{pid: 12, command: "login", parent: 10, cgroup: inUnit("getty")},
		{pid: 20, command: "postgres", cgroup: inUnit("db")},
		{pid: 21, command: "orphan", cgroup: inUnit("db")},
		{pid: 30, command: "bash"},
		{pid: 31, command: "job", parent: 30, group: 30},
		{pid: 32, command: "helper", parent: 31, group: 30},
		{pid: 40, command: "job"},
		{pid: 50, command: "stranger", cgroup: inUnit("app")},
	} {
		p.anonymous, p.stack = mib<<i, i
		f.put(p)
	}
	f.put(fakeProcess{pid: 60, command: "timer", cgroup: inUnit("apt-daily"), started: f.uptime})
	c := f.collector(Settings{LongLived: 30 * time.Minute, Watches: []Watch{{Name: "app", Process: "appd"}}})
	want := "*service:app=3 process:bash=32 process:job=448 service:db=24 service:getty=4 service:system.slice/app.service=512"
	if got := memories(f.rounds(c, 2)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAPatternListsOnlyUnitsThatCanGoAlone(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 10, command: "a", cgroup: inUnit("web-1"), started: f.uptime})
	f.put(fakeProcess{pid: 20, command: "b", cgroup: inUnit("web-vm")})
	f.put(fakeProcess{pid: 21, command: "qemu-kvm", cgroup: inUnit("web-vm"), started: f.uptime})
	f.put(fakeProcess{pid: 30, command: "c", cgroup: inUnit("db")})
	r := f.round(f.collector(Settings{Watches: []Watch{{Name: "web", Unit: "web-*.service", MemoryLimit: gib}}}))
	if got, want := memories(r), "*service:web-1=0 service:db=0 service:web-vm=0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	near(t, "the limit", readingIn(r, "service:web-1", "memory").Limit, gib)
}

func TestAUnitsMemoryIsItsCgroups(t *testing.T) {
	f := newFixture(t)
	for pid := 10; pid < 20; pid++ {
		f.put(fakeProcess{pid: pid, command: "php", cgroup: inUnit("php"), anonymous: 90 * mib})
	}
	const dir = "sys/fs/cgroup/system.slice/php.service/"
	f.write(dir+"memory.stat", fmt.Sprintf("anon %d\nshmem %d\nslab_unreclaimable %d\ninactive_file %d\n", 100*mib, 40*mib, 10*mib, 50*mib))
	c := f.collector(Settings{})
	near(t, "memory, without its files on a tmpfs", readingIn(f.round(c), "service:php", "memory").Value, 110*mib)

	f.write(dir+"memory.max", fmt.Sprint(gib))
	f.write(dir+"memory.current", fmt.Sprint(200*mib))
	f.write(dir+"pids.max", "50")
	f.write(dir+"pids.current", "12")
	f.put(fakeProcess{pid: 20, state: "Z", parent: 10})
	f.put(fakeProcess{pid: 21, state: "Z", parent: 10})
	r := f.rounds(c, 2*roundsPerScan)
	for signal, want := range map[string][2]float64{"memory": {150 * mib, gib}, "threads": {10, 48}, "zombies": {2, 40}} {
		if got := readingIn(r, "service:php", signal); [2]float64{got.Value, got.Limit} != want {
			t.Errorf("got %+v, want %s to be %v", got, signal, want)
		}
	}
}

func TestForksCountTheirPagesOnce(t *testing.T) {
	f := newFixture(t)
	for pid := 10; pid < 14; pid++ {
		f.put(fakeProcess{pid: pid, command: "app", parent: pid - 1, group: 10, anonymous: 100 * mib})
		f.write(fmt.Sprint("proc/", pid, "/smaps_rollup"), "Anonymous: 102400 kB\nPss_Anon: 25600 kB\n")
	}
	c := f.collector(Settings{})
	for _, when := range []string{"at first sight", "once inspected"} {
		near(t, "memory "+when, readingIn(f.round(c), "process:app", "memory").Value, 100*mib)
	}
}

func TestAGuestsRAMIsNotItsHelpers(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 10, command: "virtiofsd", anonymous: mib, shared: gib})
	f.write("proc/10/maps", "10000000-50000000 rw-s 00000000 00:01 7 /memfd:memory-backend-memfd (deleted)\n")
	near(t, "memory", readingIn(f.rounds(f.collector(Settings{}), 2), "process:virtiofsd", "memory").Value, mib)
}

func TestAPIDFileFromAnotherNamespace(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 1, command: "systemd"})
	f.put(fakeProcess{pid: 70, command: "app", started: f.uptime - time.Second, status: "NSpid:\t70\t1\n"})
	f.put(fakeProcess{pid: 80, command: "stranger", started: f.uptime, status: "NSpid:\t80\t1\n"})
	c := f.collector(Settings{Watches: []Watch{{Name: "app", PIDFile: f.write("app.pid", "1\n")}}})
	if got := targetIn(f.round(c), "service:app").Process; got.PID != 70 {
		t.Errorf("found %+v", got)
	}
	f.kill(70)
	if r := f.round(c); serviceNames(r) != nil || !strings.Contains(problemIn(r, "watch:app"), "another pid namespace") {
		t.Errorf("after its end: %v, %q", serviceNames(r), problemIn(r, "watch:app"))
	}
}

func TestAQEMUThatLibvirtDoesNotKnow(t *testing.T) {
	f := newFixture(t)
	f.startGuest("db", 100)
	other := f.startGuest("db", 101)
	f.survey.Guests, other.cmdline = f.survey.Guests[:1], "kvm -id 7 -name db,debug-threads=on -m 256"
	f.put(other)
	r := f.round(f.collector(Settings{}))
	if got, want := memories(r), "*guest:db=1 qemu:db=1"; got != want || r.Guests.Running != 1 {
		t.Errorf("got %s and %d guests, want %s", got, r.Guests.Running, want)
	}
}

func TestAProcessThatHangsHoldsUpNoOther(t *testing.T) {
	f := newFixture(t)
	for pid, command := range map[int]string{10: "hung", 20: "hoarder"} {
		f.put(fakeProcess{pid: pid, command: command, descriptors: mostListedInRound / 10 * pid})
	}
	f.hung = true
	c, release := f.collector(Settings{}), make(chan struct{})
	defer close(release)
	c.files.beforeRead = func(path string) {
		if strings.HasSuffix(path, "/10/maps") {
			<-release
		}
	}
	eventually(t, "the descriptors are counted beside the rounds", func() bool {
		return readingIn(f.round(c), "process:hoarder", "descriptors").Value == mostListedInRound/10*20
	})
}

func TestADeletedFileIsCountedOnce(t *testing.T) {
	log, err := os.CreateTemp("/dev/shm", "")
	check(t, err)
	defer log.Close()
	again, err := os.Open(log.Name())
	check(t, err)
	defer again.Close()
	check(t, os.Remove(log.Name()))
	_, err = log.Write(make([]byte, mib))
	check(t, err)
	files := distinctFiles(newFiles("", "").inspect(subject{Process: Process{PID: os.Getpid()}}).deleted)
	files = slices.DeleteFunc(files, func(file deletedFile) bool { return !file.inMemory || file.bytes != mib })
	if len(files) != 1 {
		t.Errorf("got %+v", files)
	}
}

// BenchmarkRoundWithAMillionDescriptors lists them, as on a kernel that does not tell their count. An iteration is a round.
func BenchmarkRoundWithAMillionDescriptors(b *testing.B) {
	const count = 1_000_000
	f := newFixture(b)
	f.put(fakeProcess{pid: 9, command: "hoarder"})
	folder, err := os.MkdirTemp("/dev/shm", "") // a tmpfs takes any number of links to one file
	check(b, err)
	defer os.RemoveAll(folder)
	check(b, errors.Join(os.WriteFile(folder+"/0", nil, 0o600), os.RemoveAll(f.root+"/proc/9/fd"), os.Symlink(folder, f.root+"/proc/9/fd")))
	for fd := 1; fd < count; fd++ {
		check(b, os.Link(folder+"/0", fmt.Sprint(folder, "/", fd)))
	}
	f.hung = true
	c := f.collector(Settings{})
	var longest time.Duration
	counted := 0.0
	round := func() {
		began := time.Now()
		counted = readingIn(f.round(c), "process:hoarder", "descriptors").Value
		longest = max(longest, time.Since(began))
	}
	for round(); counted != count; round() {
		time.Sleep(100 * time.Millisecond)
	}
	for b.Loop() {
		round()
	}
	b.ReportMetric(longest.Seconds()*1000, "longest-ms")
}
