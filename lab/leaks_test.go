//go:build lab

package lab

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator"
)

// leakLife is how long each leak of leaks/cases.py takes to run out.
const leakLife = 40 * time.Second

// leak is one of those cases, and what the agent must make of it.
type leak struct {
	name string
	// signal ages, on a target that is or has each of the names. A case without one is healthy.
	signal string
	names  []string
	// says is in the reason for the verdict.
	says string
	// unwatched cases have no [[watch]]. Those that are limitless never run out.
	unwatched, limitless  bool
	mayRestart, mayReboot bool
	staysExhausted        bool
	libvirtd              string
}

var leaks = []leak{
	{name: "heap", signal: "memory", says: "anonymous memory"},
	{name: "worker", signal: "memory", names: []string{"service:leakyd", "process:worker"}},
	{name: "shared_memory", signal: "memory", says: "shared memory"},
	{name: "page_tables", signal: "memory", says: "page tables"},
	{name: "deleted_file", signal: "deleted_files"},
	{name: "full_tmpfs", signal: "space", names: []string{"/fs"}, unwatched: true},
	{name: "zombies", signal: "zombies", staysExhausted: true},
	{name: "threads", signal: "threads", staysExhausted: true},
	{name: "mappings", signal: "mappings"},
	{name: "address_space", signal: "address_space"},
	{name: "inotify_watches", signal: "inotify_watches", limitless: true, mayRestart: true},
	{name: "slowing_down", signal: "cpu_per_event", limitless: true},
	{name: "unwatched_descriptors", signal: "descriptors", says: "sockets", unwatched: true},
	{name: "three_at_once", signal: "memory", names: []string{"process:alphad", "process:betad", "process:gammad"}, unwatched: true, limitless: true},
	{name: "mounts", signal: "mounts", names: []string{"host"}, unwatched: true, limitless: true, mayReboot: true},
	{name: "bridge_ports", signal: "bridge_ports", names: []string{"host", "br0"}, unwatched: true, mayReboot: true},
	{name: "libvirt_clients", signal: "clients", names: []string{"service:libvirtd", "process:leakyd"}, unwatched: true, staysExhausted: true, libvirtd: "max_clients = 100"},
	{name: "recycled_workers"},
	{name: "pool_that_fills"},
	{name: "scratch_files"},
}

// TestLeaks runs the cases ten at a time, whatever -parallel says, since they mostly sleep.
// It runs alone, since their forecasts are judged by the clock.
func TestLeaks(t *testing.T) {
	for batch := range slices.Chunk(leaks, 10) {
		var running sync.WaitGroup
		for _, l := range batch {
			running.Go(func() { t.Run(l.name, func(t *testing.T) { l.judge(t, l.observe(t)) }) })
		}
		running.Wait()
	}
}

// glance is the agent's status at some age of the leak.
type glance struct {
	Status
	age       time.Duration
	restarted bool
}

func (l leak) observe(t *testing.T) (seen []glance) {
	h := StartBareHost(t, "host")
	start := func(file string, args ...string) {
		h.Run(t, append([]string{"env", "-C", h.Dir, "sh", "-c", `setsid -f python3 -B "$@" >>output 2>&1`, "sh", filepath.Join(checkout, "lab", "leaks", file)}, args...)...)
	}
	awaitFile := func(name string) {
		Eventually(t, name+" to be written", func() error { return h.Try("test", "-s", filepath.Join(h.Dir, name)).Err() })
	}
	h.Run(t, "mount", "--mkdir", "-t", "tmpfs", "-o", "size=160M,nr_inodes=40000", "tmpfs", h.Dir+"/fs")
	start("meminfo.py")
	awaitFile("meminfo")
	h.Run(t, "mount", "--bind", h.Dir+"/meminfo", "/proc/meminfo")
	h.Run(t, "mount", "--bind", "/dev/null", "/proc/zoneinfo")

	config := `mode = "act"
sample.interval = "250ms"
detect = { warm_up = "1s", min_span = "10s", horizon = "10m" }
restart.libvirt_daemons = false
`
	if l.libvirtd == "" {
		config += "libvirt.uri = \"\"\n"
	} else {
		h.AppendTo(t, "/etc/libvirt/libvirtd.conf", l.libvirtd)
		h.StartLibvirt(t)
	}
	if !l.unwatched {
		config += fmt.Sprintf("[[watch]]\nname = \"leakyd\"\npid_file = %q\nmemory_limit = \"180MiB\"\nrestart = [\"touch\", %q]\n", h.Dir+"/pid", h.Dir+"/restarted")
	}
	a := h.StartAgent(t, config)
	start("cases.py", l.name)
	awaitFile("pid")
	pidFile, err := os.Stat(h.Dir + "/pid")
	must(t, err)
	for age := time.Duration(0); age < leakLife+7*time.Second; time.Sleep(time.Second) {
		status := a.Status(t)
		_, err := os.Stat(h.Dir + "/restarted")
		age = time.Since(pidFile.ModTime())
		seen = append(seen, glance{status, age, err == nil})
	}
	return seen
}

func (l leak) judge(t *testing.T, seen []glance) {
	last := seen[len(seen)-1]
	inTime := slices.DeleteFunc(slices.Clone(seen), func(g glance) bool { return !l.limitless && g.age > leakLife*85/100 })
	if l.signal == "" {
		l.judgeHealthy(t, seen)
	} else {
		l.judgeFindings(t, inTime)
	}
	switch restarts := l.signal != "" && !l.unwatched && !l.limitless; {
	case restarts && !inTime[len(inTime)-1].restarted:
		t.Error("it was not restarted in time")
	case !restarts && !l.mayRestart && last.restarted:
		t.Error("it was restarted for nothing")
	}
	for _, g := range seen {
		// The restart command cures nothing, so a reboot may rightly follow it.
		rebootIsDue := func(d api.Decision) bool { return d.Target == "host" && (d.Step == "act" || d.Step == "blocked") }
		if !l.mayReboot && !g.restarted && slices.ContainsFunc(g.Decisions, rebootIsDue) {
			t.Fatalf("a reboot was due after %v: %+v", g.age, g.Decisions)
		}
	}
	if l.staysExhausted && !slices.ContainsFunc(last.Signals, func(s api.Signal) bool { return s.Signal == l.signal && s.Exhausted }) {
		t.Errorf("%s is not exhausted in the end", l.signal)
	}
}

func (l leak) judgeFindings(t *testing.T, inTime []glance) {
	unnamed := slices.Clone(l.names)
	if unnamed == nil {
		unnamed = []string{"leakyd"}
	}
	said, forecast, first := false, l.limitless, unnamed[0]
	for _, g := range inTime {
		for _, s := range g.Signals {
			if s.Verdict != estimator.Aging || s.Signal != l.signal {
				continue
			}
			unnamed = slices.DeleteFunc(unnamed, func(name string) bool { return strings.HasSuffix(s.Target, name) || s.Culprit == name })
			if strings.HasSuffix(s.Target, first) {
				share := cmp.Or(s.ExhaustedIn, &api.Forecast{}).Estimate / (leakLife - g.age).Seconds()
				said, forecast = said || strings.Contains(s.Reason, l.says), forecast || share > 0.6 && share < 1.4
			}
		}
	}
	if len(unnamed) > 0 || !said || !forecast {
		t.Errorf("%s: not named: %v; says %q: %v; forecast within 40%%: %v", l.signal, unnamed, l.says, said, forecast)
	}
}

var ofTheCase = regexp.MustCompile(`leakyd|worker|/fs |^host memory$`)

func (leak) judgeHealthy(t *testing.T, seen []glance) {
	for _, g := range seen {
		for _, s := range g.Signals {
			if s.Verdict == estimator.Aging && ofTheCase.MatchString(s.Target+" "+s.Signal) {
				t.Fatalf("%s %s is called aging after %v: %s", s.Target, s.Signal, g.age, s.Reason)
			}
		}
	}
}
