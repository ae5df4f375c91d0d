//go:build lab

package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
)

// longestBeat is three beats of a guest's pulse. Anything longer is a silence.
const longestBeat = 30 * time.Millisecond

// observer listens to the pulses of guests from outside all hosts, on one clock.
type observer struct {
	mu       sync.Mutex
	last     map[string]time.Time
	silences map[string][]float64 // in seconds
}

// listen returns a new Micro.Pulse.
func (o *observer) listen(b *testing.B) string {
	pulse := filepath.Join(scratch(b), "pulse")
	must(b, syscall.Mkfifo(pulse+".in", 0o600))
	must(b, syscall.Mkfifo(pulse+".out", 0o600))
	pipe, err := os.OpenFile(pulse+".out", os.O_RDWR, 0) // as a writer too, so that it outlasts each QEMU
	must(b, err)
	b.Cleanup(func() { _ = pipe.Close() })
	go func() {
		for beats := make([]byte, 4096); ; {
			if _, err := pipe.Read(beats); err != nil {
				return
			}
			o.hear(pulse, time.Now())
		}
	}()
	return pulse
}

func (o *observer) hear(pulse string, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if last, heard := o.last[pulse]; heard && now.Sub(last) > longestBeat {
		o.silences[pulse] = append(o.silences[pulse], now.Sub(last).Seconds())
	}
	o.last[pulse] = now
}

// collect waits to hear from every guest, and sums their silences since the last call. A guest stops
// at most twice, to leave and to return, so its two longest are its downtime. In the rest it waited for a core.
func (o *observer) collect(b *testing.B) (downtime, silence float64) {
	since := time.Now()
	Eventually(b, "every pulse", func() error {
		o.mu.Lock()
		defer o.mu.Unlock()
		for pulse, last := range o.last {
			if last.Before(since) {
				return fmt.Errorf("%s is silent", pulse)
			}
		}
		for _, lengths := range o.silences {
			slices.Sort(lengths)
			downtime += floats.Sum(lengths[max(len(lengths)-2, 0):])
			silence += floats.Sum(lengths)
		}
		clear(o.silences)
		return nil
	})
	return downtime, silence
}

// BenchmarkDowntime takes eight guests through a faked reboot in each way, once a round, and reports
// the median of their summed downtime.
func BenchmarkDowntime(b *testing.B) {
	const guests, mebibytes = 8, 64
	hosts := StartNetwork(b, 2)
	h, filling := hosts[0], NewFilling(b, mebibytes)
	o := &observer{last: map[string]time.Time{}, silences: map[string][]float64{}}
	var all tenants
	for i := range guests {
		g := h.Define(b, Micro{Name: fmt.Sprint("guest", i), Mebibytes: mebibytes, Obedient: true, Filling: filling, Pulse: o.listen(b)})
		all = append(all, note(b, g.Start(b))...)
	}
	h.StartAgent(b, "[rejuvenation]\n"+peers(hosts[1]))
	byAgent := func(fate string) func() {
		return func() {
			evacuate(b, h, "--guests", fate)
			wantFates(b, reboot(b, h, "done").Guests, guests, fate, "back")
		}
	}
	ways := []struct {
		name  string
		take  func()
		check func(testing.TB)
	}{
		{"undisturbed", func() { time.Sleep(10 * time.Second) }, all.keptMemory},
		{"loop", func() { serialLoop(b, h, all) }, all.keptMemory},
		{"save", byAgent("save"), all.keptMemory},
		{"migrate", byAgent("migrate"), all.keptMemory},
		{"cold", byAgent("cold"), all.bootedAnew},
	}
	downtimes := map[string][]float64{}
	for b.Loop() {
		for _, way := range ways {
			o.collect(b)
			way.take()
			downtime, silence := o.collect(b)
			downtimes[way.name] = append(downtimes[way.name], downtime)
			load, _ := os.ReadFile("/proc/loadavg")
			b.Logf("%s: downtime %.1f s, all silences %.1f s, load average %.5s", way.name, downtime, silence, load)
			way.check(b)
		}
	}
	median := map[string]float64{}
	for _, way := range ways {
		rounds := slices.Sorted(slices.Values(downtimes[way.name]))
		median[way.name] = rounds[len(rounds)/2]
		b.ReportMetric(median[way.name], way.name+"-s")
	}
	if median["save"] > median["loop"] || median["migrate"] > median["loop"]/10 {
		b.Errorf("save must be no slower than the loop, and migrate at most a tenth of it: %v", median)
	}
}

// serialLoop does what libvirt-guests does with ON_SHUTDOWN=suspend, and waits for no agent.
func serialLoop(b *testing.B, h *Host, all tenants) {
	each := func(verb string) {
		argv := []string{"sh", "-ec", `for guest; do virsh -q "$0" "$guest"; done`, verb}
		for _, g := range all {
			argv = append(argv, g.Name)
		}
		h.Run(b, argv...)
	}
	each("managedsave")
	h.PowerOff(b)
	h.StartLibvirt(b)
	each("start")
	h.ResumeAgent(b)
}
