package collector

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"
)

func TestWhatMovesHostMemory(t *testing.T) {
	pages := fmt.Sprint(gib / pageSize)
	guest := func(f *fixture, change func(*fakeProcess)) {
		p := f.startGuest("vm", 100)
		change(&p)
		f.put(p)
	}
	swapOut := func(f *fixture) { f.meminfo["SwapTotal"], f.meminfo["SwapFree"] = 4*gib, 3*gib }
	unmap := func(f *fixture, size int64) {
		f.take(size, "Inactive(anon)")
		f.write("proc/vmstat", "thp_deferred_split_page 1000\n")
		f.write("sys/kernel/mm/transparent_hugepage/hpage_pmd_size", "2097152\n")
	}
	for _, test := range []struct {
		name   string
		change func(*fixture)
		growth float64
	}{
		{"page cache", func(f *fixture) { f.take(gib, "Inactive(file)") }, 0},
		{"reclaimable slab", func(f *fixture) { f.take(gib, "KReclaimable", "SReclaimable") }, 0},
		{"huge-page pool", func(f *fixture) { f.take(gib, "Hugetlb") }, 0},
		{"KVM's page tables", func(f *fixture) { f.take(gib, "SecPageTables") }, 0},
		{"ZFS ARC", func(f *fixture) {
			f.take(gib)
			f.write("proc/spl/kstat/zfs/arcstats", fmt.Sprintf("name type data\nl2_size 4 5\nsize 4 %d\n", gib))
		}, 0},
		{"per-CPU free pages", func(f *fixture) { f.take(gib); f.write("proc/zoneinfo", "    cpu: 0\n      count:    "+pages+"\n") }, 0},
		{"a guest", func(f *fixture) { f.take(gib); guest(f, func(p *fakeProcess) { p.anonymous = gib }) }, 0},
		{"a guest in shared memory", func(f *fixture) {
			f.take(gib, "Shmem")
			guest(f, func(p *fakeProcess) { p.anonymous, p.shared = 0, gib })
		}, 0},
		{"a swapped guest", func(f *fixture) { swapOut(f); guest(f, func(p *fakeProcess) { p.anonymous, p.swapped = 0, gib }) }, 0},
		{"a guest whose pages are merged", func(f *fixture) {
			f.take(gib)
			f.take(int64(64*gib/pageSize), "SUnreclaim")
			f.write("sys/kernel/mm/ksm/pages_sharing", pages)
			guest(f, func(p *fakeProcess) { p.anonymous = 2 * gib })
		}, 0},
		{"a guest whose pages are merged with the zero page", func(f *fixture) { f.write("sys/kernel/mm/ksm/ksm_zero_pages", pages) }, 0},
		{"KSM's own records", func(f *fixture) {
			f.take(gib, "SUnreclaim")
			f.write("sys/kernel/mm/ksm/pages_unshared", fmt.Sprint(gib/64))
		}, 0},
		{"what a balloon leaves of huge pages", func(f *fixture) { unmap(f, 200*mib); f.startGuest("vm", 100); f.take(mib) }, 0},
		{"anonymous pages that a driver pins", func(f *fixture) { unmap(f, gib) }, gib},
		{"a guest that libvirt does not list", func(f *fixture) { f.take(gib); f.put(fakeProcess{pid: 9, command: "qemu-kvm", anonymous: gib}) }, 0},
		{"a daemon", func(f *fixture) { f.take(gib); f.put(fakeProcess{pid: 9, command: "virtlogd", anonymous: gib}) }, 0},
		{"an unwatched process", func(f *fixture) { f.take(gib); f.put(fakeProcess{pid: 9, command: "leaky", anonymous: gib}) }, 0},
		{"a leak that is swapped out", swapOut, gib},
		{"unreclaimable slab", func(f *fixture) { f.take(gib, "SUnreclaim") }, gib},
		{"a driver's pages", func(f *fixture) { f.take(gib) }, gib},
	} {
		t.Run(test.name, func(t *testing.T) {
			f := newFixture(t)
			c := f.collector(Settings{})
			near(t, "memory before", readingIn(f.round(c), "host", "memory").Value, gib)
			test.change(f)
			near(t, "memory after", readingIn(f.round(c), "host", "memory").Value, gib+test.growth)
		})
	}
}

func TestLeaksThatNoProcessShows(t *testing.T) {
	f := newFixture(t)
	f.take(300*mib, "SUnreclaim")
	f.take(200*mib, "Percpu")
	f.take(100*mib, "VmallocUsed")
	f.write("sys/fs/cgroup/cgroup.stat", "nr_descendants 40\nnr_dying_descendants 7000\n")
	f.write("proc/sys/fs/file-nr", "2000\t0\t10000\n")
	f.put(fakeProcess{pid: 9, command: "libvirtd", descriptors: 30})
	c := f.collector(Settings{})
	r := f.round(c)
	for signal, want := range map[string]float64{"slab": 300 * mib, "percpu": 200 * mib, "vmalloc": 100 * mib, "dying_cgroups": 7000, "file_handles": 1970} {
		near(t, signal, readingIn(r, "host", signal).Value, want)
	}
	near(t, "limit of slab", readingIn(r, "host", "slab").Limit, 300*mib+62*gib)
	near(t, "limit of file_handles", readingIn(r, "host", "file_handles").Limit, 9970)

	check(t, os.Remove(f.root+"/sys/fs/cgroup/cgroup.stat"))
	f.write("sys/fs/cgroup/memory/machine/tasks", "")
	f.write("proc/cgroups", "cpu\t1\t9\t1\nmemory\t4\t502\t1\n")
	near(t, "dying cgroups of version 1", readingIn(f.rounds(c, roundsPerScan), "host", "dying_cgroups").Value, 500)
}

func TestConsumersAreScannedNowAndThen(t *testing.T) {
	f := newFixture(t)
	f.put(fakeProcess{pid: 7, command: "a) (b", anonymous: mib})
	f.put(fakeProcess{pid: 8, command: "a) (b", swapped: 2 * mib})
	f.put(fakeProcess{pid: 9, command: "libvirtd", anonymous: gib})
	f.startGuest("vm", 100)
	f.write("proc/slabinfo", "slabinfo - version: 2.1\nkmalloc-64 1 1 64 64 2 : tunables 0 0 0 : slabdata 9 10 0\ndentry 1 1 192 21 1 : tunables 0 0 0 : slabdata 99 99 0\n")
	f.write("sys/kernel/slab/dentry/reclaim_account", "1\n")
	c := f.collector(Settings{})
	want := []Consumer{{"slab:kmalloc-64", float64(20 * pageSize)}}
	if got := f.round(c).Consumers; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if f.rounds(c, roundsPerScan-1).Consumers != nil || f.round(c).Consumers == nil {
		t.Error("the next scan is not in its round")
	}
}

func TestRatesIgnoreTheTimeAsleep(t *testing.T) {
	f := newFixture(t)
	f.startGuest("vm", 100)
	daemon := fakeProcess{pid: 9, command: "libvirtd"}
	f.put(daemon)
	f.write("proc/pressure/io", "some avg10=0.00 total=0\nfull avg10=0.00 total=0\n")
	c := f.collector(Settings{Interval: 10 * time.Second})
	f.round(c)

	f.uptime += 8 * time.Hour
	daemon.cpuTicks = 500
	f.put(daemon)
	f.write("proc/stat", "cpu  300 0 150 1500 50 0 0 0 200 0\n")
	f.write("proc/pressure/io", "some avg10=0.00 total=1000000\nfull avg10=0.00 total=5\n")
	r := f.round(c)
	near(t, "host cpu", readingIn(r, "host", "cpu").Value, 0.25)
	near(t, "io pressure", readingIn(r, "host", "io_pressure").Value, 0.1)
	near(t, "daemon cpu", readingIn(r, "service:libvirtd", "cpu").Value, 0.5)
	near(t, "cpu per load", readingIn(r, "service:libvirtd", "cpu_per_load").Value, 0.25)
	for _, target := range r.Targets {
		for _, reading := range target.Readings {
			if reading.Context == (reading.Negligible > 0) {
				t.Errorf("%s has %+v: want either context, or a size below which growth is negligible", target.Name, reading)
			}
		}
	}
}

func TestWithoutABootIDEverythingIsUnread(t *testing.T) {
	f := newFixture(t)
	f.write("proc/sys/kernel/random/boot_id", "")
	r := f.round(f.collector(Settings{}))
	if len(r.Targets) != 0 || !slices.Contains(r.Unread, "host") || problemIn(r, "processes") == "" {
		t.Errorf("got %+v", r)
	}
}

func TestOnlyANewOOMKillIsNews(t *testing.T) {
	f := newFixture(t)
	c := f.collector(Settings{})
	for round, kills := range []string{"7", "7", "8", "8"} {
		f.write("proc/vmstat", "pgfault 1\noom_kill "+kills+"\n")
		if got := f.round(c).OOMKilled; got != (round == 2) {
			t.Errorf("round %d: %t", round, got)
		}
	}
}
