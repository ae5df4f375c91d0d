package collector

import (
	"fmt"
	"math"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	"github.com/shirou/gopsutil/v3/disk"
)

const mountinfo = `1 0 8:1 / / rw - ext4 /dev/sda1 rw
2 1 8:1 /srv /bound rw shared:1 - ext4 /dev/sda1 rw
3 1 0:20 / /run/my\040tmp rw - tmpfs tmpfs rw,size=1g
4 1 0:21 / /nfs rw - nfs4 filer:/ rw
5 1 8:2 / /cdrom ro - ext4 /dev/sda2 ro
6 1 0:22 / /covered rw - tmpfs tmpfs rw
7 6 0:23 / /covered rw - fuse.sshfs far: rw
`

// withFilesystems has usage answer for each mount point of mountinfo.
func (f *fixture) withFilesystems(usage func(point string) *disk.UsageStat) *Collector {
	f.write("proc/1/mountinfo", mountinfo)
	f.write("proc/1/root/.keep", "")
	c := f.collector(Settings{})
	c.resources.filesystems.usage = func(path string) (*disk.UsageStat, error) {
		return usage(strings.TrimPrefix(path, f.root+"/proc/1/root")), nil
	}
	return c
}

func TestTheKernelsTables(t *testing.T) {
	f := newFixture(t)
	for name, text := range map[string]string{
		"proc/loadavg": "0.1 0.1 0.1 2/2266 77\n", "proc/sys/kernel/pid_max": "3000\n", "proc/sys/kernel/threads-max": "9000\n",
		"proc/self/mountinfo": mountinfo, "proc/sys/fs/mount-max": "100000\n",
		"proc/sys/net/netfilter/nf_conntrack_count": "50\n", "proc/sys/net/netfilter/nf_conntrack_max": "65536\n",
		"sys/block/loop0/loop/backing_file": "/a", "sys/block/loop1/size": "0", "sys/block/sda/size": "9",
		"sys/class/net/br0/brif/tap1": "", "sys/class/net/br1/brif/tap2": "", "sys/class/net/br1/brif/tap3": "", "sys/class/net/tap1/mtu": "",
		"proc/sysvipc/shm": "key shmid\n0 1 600 9 1 1 0 0 0 0 0 0 0 0 4096 8192\n0 2 600 9 1 1 3 0 0 0 0 0 0 0 4096 0\n", "proc/sys/kernel/shmmni": "4096\n",
		"proc/sysvipc/sem": "key semid\n0 1\n", "proc/sys/kernel/sem": "250\t32000\t32\t128\n",
		"proc/sysvipc/msg": "key msqid\n", "proc/sys/kernel/msgmni": "32000\n",
	} {
		f.write(name, text)
	}
	c := f.collector(Settings{})
	r := f.round(c)
	for signal, want := range map[string]struct{ value, limit float64 }{
		"pids": {2266, 2700}, "mounts": {7, 100000}, "conntrack": {50, 65536}, "loop_devices": {1, 0}, "links": {3, 0}, "bridge_ports": {2, 1023},
		"sysv_segments": {2, 4096}, "sysv_semaphores": {1, 128}, "sysv_queues": {0, 32000},
	} {
		if got := readingIn(r, "host", signal); got.Value != want.value || got.Limit != want.limit || got.Cure != ByListedReboot || got.Advice == "" {
			t.Errorf("%s is %+v, want %v", signal, got, want)
		}
	}
	near(t, "detached memory", readingIn(r, "host", "detached_sysv_memory").Value, 12288)
	if got := readingIn(f.rounds(c, roundsPerStocktake), "host", "bridge_ports").Culprit; got != "br1" {
		t.Errorf("the fullest bridge is %q", got)
	}
}

func TestATmpfsIsNotTheHostsMemory(t *testing.T) {
	f := newFixture(t)
	used := uint64(mib)
	c := f.withFilesystems(func(point string) *disk.UsageStat {
		if point != "/" && point != "/run/my tmp" {
			t.Errorf("%s was touched", point)
		}
		return &disk.UsageStat{Total: 100 * gib, Used: used, Free: 100*gib - used}
	})
	f.take(mib, "Shmem")
	f.meminfo["SwapTotal"], f.meminfo["SwapFree"] = 4*gib, 4*gib
	before := readingIn(f.round(c), "host", "memory").Value

	used += 3 * gib
	f.take(2*gib, "Shmem")
	f.meminfo["SwapFree"] -= gib
	r := f.rounds(c, roundsPerStocktake)
	near(t, "memory", readingIn(r, "host", "memory").Value, before)
	near(t, "swap", readingIn(r, "host", "swap").Value, 0)
	near(t, "the tmpfs's limit, which is the headroom", readingIn(r, "filesystem:/run/my tmp", "space").Limit, float64(used)+65*gib)
	near(t, "the disk's limit", readingIn(r, "filesystem:/", "space").Limit, 100*gib)
}

func TestATmpfsOfEmptyFilesIsNotTheHostsSlab(t *testing.T) {
	f := newFixture(t)
	f.take(800*mib, "SUnreclaim")
	c := f.withFilesystems(func(string) *disk.UsageStat { return &disk.UsageStat{InodesTotal: 2 << 20, InodesUsed: 1 << 20} })
	near(t, "slab", readingIn(f.round(c), "host", "slab").Value, 32*mib)
}

func TestTheSwapCacheIsNotSwap(t *testing.T) {
	f := newFixture(t)
	f.meminfo["SwapTotal"], f.meminfo["SwapFree"], f.meminfo["SwapCached"] = 4*gib, gib, 2*gib
	near(t, "swap", readingIn(f.round(f.collector(Settings{})), "host", "swap").Value, gib)
}

func TestAHungMountStallsNoRound(t *testing.T) {
	f := newFixture(t)
	var hangs atomic.Bool
	var stuck atomic.Int32
	c := f.withFilesystems(func(point string) *disk.UsageStat {
		if point == "/" && hangs.Load() {
			stuck.Add(1)
			<-t.Context().Done()
		}
		return &disk.UsageStat{Total: gib, Used: mib, Free: gib - mib}
	})
	f.rounds(c, roundsPerStocktake)
	hangs.Store(true)
	c.timeout = 50 * time.Millisecond
	eventually(t, "the mount is reported", func() bool { return strings.Contains(problemIn(f.round(c), "filesystems"), "no answer from /;") })

	// A round that waited again would now never end.
	c.timeout = time.Hour
	eventually(t, "the rest is read", func() bool { return readingIn(f.round(c), "filesystem:/run/my tmp", "space").Value > 0 })
	if r := f.rounds(c, 2*roundsPerStocktake); stuck.Load() > 1 || targetIn(r, "filesystem:/").Name == "" {
		t.Errorf("%d calls hang, and the targets are %+v", stuck.Load(), r.Targets)
	}
}

func TestWhatFillsAFilesystemIsNamed(t *testing.T) {
	grow := func(t *testing.T, file *os.File) { _, err := file.Write(make([]byte, 2*mib)); check(t, err) }
	for name, want := range map[string]func(top string) string{
		"a file":         func(top string) string { return top + "/log/app" },
		"a deleted file": func(top string) string { return top + "/log/app (deleted, held by " },
		"small files":    func(top string) string { return top + "/log" },
	} {
		t.Run(name, func(t *testing.T) {
			top := t.TempDir()
			check(t, os.Mkdir(top+"/log", 0o700))
			check(t, os.WriteFile(top+"/large", make([]byte, 5*mib), 0o600))
			file, err := os.Create(top + "/log/app")
			check(t, err)
			defer file.Close()
			// Of the real processes, only this one is seen.
			proc := t.TempDir()
			check(t, os.Symlink("/proc/self", fmt.Sprint(proc, "/", os.Getpid())))
			list := func(total float64) listing {
				return listFilesystem(newFiles(proc, ""), "", mount{point: top}, use{space: total})
			}

			grow(t, file)
			if name == "a deleted file" {
				check(t, os.Remove(file.Name()))
			}
			before := list(0)
			if name != "small files" {
				grow(t, file)
			}
			for i := 0; name == "small files" && i < 16; i++ {
				check(t, os.WriteFile(fmt.Sprint(top, "/log/", i), make([]byte, mib/8), 0o600))
			}
			got := list(2*mib).grownSince(before, place{}, func(u use) float64 { return u.space })
			if !strings.HasPrefix(got.name(), want(top)) || got.folder != (name == "small files") {
				t.Errorf("it names %+v", got)
			}
		})
	}
}

func TestAGrowingVmallocCallerIsNamed(t *testing.T) {
	f := newFixture(t)
	f.take(mib, "VmallocUsed")
	f.write("proc/vmallocinfo", "0x1-0x2 20480 bpf_map_alloc+0x1/0x2 [mod] pages=4 vmalloc\n0x2-0x3 8192 acpi_map+0x1/0x2 phys=0x1 ioremap\n")
	c := f.collector(Settings{})
	if got := f.round(c).Consumers; len(got) > 0 {
		t.Errorf("before any growth: %v", got)
	}
	f.take(gib, "VmallocUsed")
	if got := f.rounds(c, roundsPerScan).Consumers; len(got) != 1 || got[0] != (Consumer{"vmalloc:bpf_map_alloc", float64(4 * pageSize)}) {
		t.Errorf("got %v", got)
	}
}

func FuzzHostParsers(f *testing.F) {
	f.Add(mountinfo)
	f.Add("0.1 0.1 0.1 2/2266 77")
	f.Add("0 1 600 9 1 1 0 0 0 0 0 0 0 0 4096 8192")
	f.Add("0x1-0x2 20480 f+0x1/0x2 pages=4 vmalloc")
	f.Fuzz(func(t *testing.T, text string) {
		tasks, _ := parseTasks([]byte(text))
		sum := tasks + parseDetached([]byte(text))
		for _, size := range parseVmalloc([]byte(text)) {
			sum += size
		}
		table, _ := parseMounts(strings.NewReader(text), nil)
		if !(sum >= 0) || math.IsInf(sum, 0) || len(table.local) > int(table.count) {
			t.Errorf("parsed %v and %+v", sum, table)
		}
	})
}

// BenchmarkMounts shows what parsing by hand saves where mounts leak.
func BenchmarkMounts(b *testing.B) {
	f := newFixture(b)
	var text strings.Builder
	for i := range 50000 {
		fmt.Fprintf(&text, "%d 1 8:1 /srv /var/lib/pods/%d rw,relatime shared:1 - ext4 /dev/sda1 rw\n", i, i)
	}
	f.write("proc/self/mountinfo", text.String())
	b.Run("own", func(b *testing.B) {
		for b.Loop() {
			check(b, countMounts(newFiles(f.root+"/proc", ""), new(stocktake)))
		}
	})
	b.Run("procfs", func(b *testing.B) {
		proc, err := procfs.NewFS(f.root + "/proc")
		check(b, err)
		for b.Loop() {
			_, err := proc.GetMounts()
			check(b, err)
		}
	})
}
