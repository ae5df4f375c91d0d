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
)

// longestBeat is three beats of a guest's pulse. Any longer silence is downtime, whatever its cause.
const longestBeat = 30 * time.Millisecond

// observer listens to the pulses of guests from outside all hosts, on one clock.
type observer struct {
	mu      sync.Mutex
	last    map[string]time.Time
	silence time.Duration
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
		o.silence += now.Sub(last)
	}
	o.last[pulse] = now
}

// total waits to hear from every guest, and returns their silences so far.
func (o *observer) total(b *testing.B) (silence time.Duration) {
	since := time.Now()
	Eventually(b, "every pulse", func() error {
		o.mu.Lock()
		defer o.mu.Unlock()
		for pulse, last := range o.last {
			if last.Before(since) {
				return fmt.Errorf("%s is silent", pulse)
			}
		}
		silence = o.silence
		return nil
	})
	return silence
}

// BenchmarkDowntime takes eight guests through a faked reboot in each way, once a round, and reports
// the median of their summed downtime.
func BenchmarkDowntime(b *testing.B) {
	const guests, mebibytes = 8, 128
	hosts := StartNetwork(b, 2)
	h, o, filling := hosts[0], &observer{last: map[string]time.Time{}}, NewFilling(b, mebibytes)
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
	seconds := map[string][]float64{}
	for b.Loop() {
		for _, way := range ways {
			before := o.total(b)
			way.take()
			seconds[way.name] = append(seconds[way.name], (o.total(b) - before).Seconds())
			way.check(b)
		}
	}
	median := map[string]float64{}
	for _, way := range ways {
		rounds := slices.Sorted(slices.Values(seconds[way.name]))
		median[way.name] = rounds[len(rounds)/2]
		b.ReportMetric(median[way.name], way.name+"-s")
		b.Logf("%s: %.2f s", way.name, seconds[way.name])
	}
	load, _ := os.ReadFile("/proc/loadavg")
	b.Logf("load average: %s", load)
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
