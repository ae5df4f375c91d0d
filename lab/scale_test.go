//go:build lab

package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// crowd returns a libvirt URI with so many guests of the test driver, and a /proc with a QEMU for each.
// Its files lead to the real ones under PROC/real, so that each of those costs as much to read as the model.
func crowd(b *testing.B, h *Host, model *Guest, guests int) (uri, proc string) {
	proc = scratch(b)
	must(b, os.Mkdir(proc+"/real", 0o755))
	for name := range strings.FieldsSeq("self sys cgroups loadavg meminfo net pressure slabinfo stat sysvipc uptime vmallocinfo vmstat zoneinfo") {
		must(b, os.Symlink("real/"+name, filepath.Join(proc, name)))
	}
	node, pid := "<node>", model.PID(b)
	for i := range guests {
		uuid, dir := fmt.Sprintf("00000000-0000-4000-8000-%012d", i), filepath.Join(proc, strconv.Itoa(100_000+i))
		node += fmt.Sprintf("<domain type='test'><name>guest%d</name><uuid>%s</uuid><memory unit='MiB'>16</memory><os><type>hvm</type></os></domain>", i, uuid)
		must(b, os.Mkdir(dir, 0o755))
		must(b, os.WriteFile(dir+"/cmdline", []byte("qemu\x00-m\x0016\x00-uuid\x00"+uuid), 0o644))
		for name := range strings.FieldsSeq("cgroup fd limits maps pagemap stat status") {
			must(b, os.Symlink(fmt.Sprintf("../real/%d/%s", pid, name), filepath.Join(dir, name)))
		}
	}
	file := filepath.Join(h.Dir, "node.xml")
	h.WriteFile(b, file, node+"</node>")
	return "test://" + file, proc
}

func withProc(proc string) []string {
	return []string{"unshare", "--mount", "sh", "-c", `mount --bind /proc "$0/real" && mount --rbind "$0" /proc && exec "$@"`, proc}
}

// addUnits adds units of 25 processes to a crowd. Their files lead to those of two real processes:
// one in ten to one whose memory never rests, and the others to one that sleeps.
func addUnits(b *testing.B, h *Host, proc string, units int) {
	idle := daemon(b, h, "python3", "-c", "import time; time.sleep(9999)")
	busy := daemon(b, h, "python3", "-c", "import random, time\nwhile 1: kept = b'x' * random.randrange(1 << 25, 1 << 26); time.sleep(0.7)")
	cgroups := scratch(b)
	h.Run(b, "mount", "--bind", cgroups, "/sys/fs/cgroup")
	for i := range 25 * units {
		group, dir, model := fmt.Sprintf("/system.slice/unit%d.service", i/25), filepath.Join(proc, strconv.Itoa(200_000+i)), idle
		if i%10 == 0 {
			model = busy
		}
		must(b, errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(dir+"/cgroup", []byte("0::"+group+"\n"), 0o644), os.MkdirAll(cgroups+group, 0o755)))
		for name := range strings.FieldsSeq("fd fdinfo io limits maps smaps_rollup stat status") {
			must(b, os.Symlink(fmt.Sprintf("../real/%d/%s", model, name), filepath.Join(dir, name)))
		}
		for name, text := range map[string]string{"memory.stat": "anon 90000000", "memory.current": "90000000", "memory.max": "max", "pids.max": "4915", "pids.current": "25"} {
			must(b, os.WriteFile(filepath.Join(cgroups, group, name), []byte(text+"\n"), 0o644))
		}
	}
}

// BenchmarkScaleWithUnits runs an agent with 200 units, 5000 processes and 500 guests. An iteration is a round.
func BenchmarkScaleWithUnits(b *testing.B) {
	const guests, units, defaultInterval = 500, 200, 15_000 // ms
	h := StartHost(b)
	uri, proc := crowd(b, h, h.StartMicro(b, "model", 16), guests)
	addUnits(b, h, proc, units)
	h.agentPrefix = withProc(proc)
	a := h.StartAgent(b, fmt.Sprintf("%s[libvirt]\nuri = %q\n", everySecond, uri))
	a.AwaitGuests(b, guests)
	a.AwaitSignal(b, fmt.Sprint("service:unit", units-1), "memory")
	a.AwaitRounds(b, 12)
	inventHistory(b, h, 2)
	scrape := h.Scraper(b, agentPort)
	costs := measure(b, []rival{{"a crowded host", h, []int{h.AgentPID(b)}, []func() (string, error){scrape},
		fmt.Sprintf(`signal="memory",target="guest:guest%d",verdict="stable"} 1`, guests-1)}})
	share := 100 * costs[0].cpu() / defaultInterval
	b.ReportMetric(share, "%core")
	metrics, err := scrape()
	must(b, err)
	b.Logf("status has %d lines, and the metrics name a unit %d times", strings.Count(a.Try("status").Stdout, "\n"), strings.Count(metrics, "service:unit"))
	if share > 2 {
		b.Errorf("want at most 2%% of a core at the default interval; got %.1f%%", share)
	}
}

// BenchmarkScale runs an agent with 50 guests beside one with 500, each with two days of history. An iteration is a round.
func BenchmarkScale(b *testing.B) {
	sizes := []int{50, 500}
	var sides []rival
	for _, guests := range sizes {
		h := StartHost(b)
		uri, proc := crowd(b, h, h.StartMicro(b, "model", 16), guests)
		h.agentPrefix = withProc(proc)
		a := h.StartAgent(b, fmt.Sprintf("%s[libvirt]\nuri = %q\n", everySecond, uri))
		a.AwaitGuests(b, guests)
		a.AwaitRounds(b, 12)
		b.Logf("%d guests: a start takes %.2f s", guests, inventHistory(b, h, 2).Seconds())
		sides = append(sides, rival{fmt.Sprint(guests, " guests"), h, []int{h.AgentPID(b)}, []func() (string, error){h.Scraper(b, agentPort)},
			fmt.Sprintf(`signal="memory",target="guest:guest%d",verdict="stable"} 1`, guests-1)})
	}
	costs := measure(b, sides)

	large := sides[1].host.agent
	command := median(b, func() error { return large.Try("status").Err() })
	whole := median(b, func() error { return large.Try("status", "--json").Err() })
	ratio := costs[1].cpu() / costs[0].cpu()
	b.ReportMetric(ratio, "times")
	b.Logf("status takes %v; with --json, %v", command, whole)
	if ratio > 12 || max(command, whole) > 50*time.Millisecond {
		b.Errorf("want at most 12 times the cost, and a status in 50 ms; got %.1f times and %v", ratio, max(command, whole))
	}
}

func median(b *testing.B, call func() error) time.Duration {
	times := make([]time.Duration, 51)
	for i := range times {
		began := time.Now()
		must(b, call())
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	return times[len(times)/2]
}
