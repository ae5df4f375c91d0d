package collector

import (
	"context"
	"fmt"
	"math"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/libvirt"
)

func TestOnlyQEMUsOwnPagesMoveAGuestsMemory(t *testing.T) {
	f := newFixture(t)
	qemu := f.startGuest("vm", 100)
	c := f.collector(Settings{})
	for _, step := range []struct {
		name          string
		address, size int
		entry         uint64
		want          float64
	}{
		{"first touch", ramAt, 256 * mib, present, mib},
		{"an inflated balloon", ramAt, 200 * mib, absent, mib},
		{"a full translation buffer", translationAt, 64 * mib, present, mib},
		{"a leak in the heap", heapAt, 5 * mib, present, 5 * mib},
		{"a leak in an arena", arenaAt, 4 * mib, present, 9 * mib},
		{"swapping the leak out", arenaAt, 4 * mib, swapped, 9 * mib},
	} {
		f.mark(qemu.pid, step.address, step.size, step.entry)
		qemu.anonymous += int64(step.size)
		f.put(qemu)
		near(t, "memory after "+step.name, readingIn(f.rounds(c, roundsPerWalk), "guest:vm", "memory").Value, step.want)
	}
}

func TestGuestRAMThatIsNotFoundGivesNoMemory(t *testing.T) {
	f := newFixture(t)
	f.startGuest("vm", 100)
	f.write("proc/100/maps", "08200000-18200000 rw-p 00000000 00:00 0\n")
	r := f.rounds(f.collector(Settings{}), 3)
	if !math.IsNaN(readingIn(r, "guest:vm", "memory").Value) || !strings.Contains(problemIn(r, "guests"), "no memory") {
		t.Errorf("got %+v", r)
	}
	near(t, "descriptors", readingIn(r, "guest:vm", "descriptors").Value, 1)
}

func TestAQEMUWhoseMemoryIsLockedHoldsUpNothing(t *testing.T) {
	for _, file := range []string{"cmdline", "maps"} {
		f := newFixture(t)
		f.startGuest("locked", 100)
		f.startGuest("free", 101)
		c := f.collector(Settings{})
		c.timeout = time.Millisecond
		unlock := make(chan struct{})
		c.files.beforeRead = func(path string) {
			if strings.HasSuffix(path, "/100/"+file) {
				<-unlock
			}
		}
		measured := func(name string) func() bool {
			return func() bool { return readingIn(f.round(c), name, "memory").Value == mib }
		}
		eventually(t, "the other guest is measured", measured("guest:free"))
		close(unlock)
		eventually(t, "the guest is measured once unlocked", measured("guest:locked"))
	}
}

func TestBallooningLeavesGuestMemoryLevel(t *testing.T) {
	f := newFixture(t)
	f.startGuest("vm", 100)
	c := f.collector(Settings{})
	// The balloon's size is current; what is usable lags behind it.
	for i, report := range [][2]float64{{256, 156}, {128, 156}, {128, 28}, {256, 28}, {256, 156}} {
		f.survey.Guests[0].Balloon = libvirt.Balloon{Size: report[0] * mib, Usable: report[1] * mib, Updated: f.now}
		near(t, fmt.Sprint("guest_memory in report ", i), readingIn(f.round(c), "guest:vm", "guest_memory").Value, 100*mib)
	}
	f.survey.Guests[0].Balloon = libvirt.Balloon{Size: 256 * mib, Usable: 56 * mib, Updated: f.now}
	near(t, "guest_memory after a leak", readingIn(f.round(c), "guest:vm", "guest_memory").Value, 200*mib)
	f.now = f.now.Add(time.Hour)
	if got := readingIn(f.round(c), "guest:vm", "guest_memory"); !math.IsNaN(got.Value) {
		t.Errorf("a report an hour old gave %+v", got)
	}
}

func TestABalloonSizeThatLagsLeavesGuestMemoryLevel(t *testing.T) {
	var s guestState
	start := time.Unix(1e9, 0)
	// Sampled twice a second, a new report can come before the size that belongs to it.
	for i, report := range [][2]float64{{256, 156}, {255, 156}, {255, 28}, {128, 28}, {129, 28}, {129, 156}, {256, 156}} {
		now := start.Add(time.Duration(i) * time.Second / 2)
		got := s.balloonReadings(libvirt.Balloon{Size: report[0] * mib, Usable: report[1] * mib, Updated: now}, now)
		near(t, fmt.Sprint("guest_memory in report ", i), got[0].Value, 100*mib)
	}
}

func TestAGuestThatVanishesAfterTheList(t *testing.T) {
	f := newFixture(t)
	f.startGuest("a", 100)
	f.startGuest("b", 101)
	c := f.collector(Settings{})
	f.round(c)
	f.kill(100)
	if r := f.round(c); !slices.Equal(r.Unread, []string{"guest:a"}) || targetIn(r, "guest:b").Process.PID != 101 {
		t.Errorf("while libvirt lists it: %+v", r)
	}
	f.survey.Guests = f.survey.Guests[1:]
	if r := f.round(c); r.Unread != nil || r.Guests.Running != 1 || problemIn(r, "guests") != "" {
		t.Errorf("once libvirt knows: %+v", r)
	}
}

func TestADaemonOutOfDescriptorsIsStillRead(t *testing.T) {
	f := newFixture(t)
	f.startGuest("vm", 100)
	f.put(fakeProcess{pid: 9, command: "virtqemud"})
	f.survey.ListenerPID = 1
	c := f.collector(Settings{})
	near(t, "response time", readingIn(f.round(c), "service:virtqemud", "response_time").Value, 0.001)

	f.put(fakeProcess{pid: 9, command: "virtqemud", descriptors: 1024})
	f.surveyErr = libvirt.ErrUnresponsive
	r := f.round(c)
	if got := readingIn(r, "service:virtqemud", "descriptors"); got.Value != 1024 || got.Limit != 1024 {
		t.Errorf("descriptors: %+v", got)
	}
	if !r.GuestsUnknown || r.Guests != nil || !strings.Contains(problemIn(r, "libvirt"), "does not answer") {
		t.Errorf("got %+v", r)
	}
	near(t, "the guest's memory", readingIn(r, "guest:vm", "memory").Value, mib)
}

func TestStartsInALateAnswerAreCountedOnce(t *testing.T) {
	f := newFixture(t)
	c := f.collector(Settings{Interval: 50 * time.Millisecond})
	c.timeout = time.Millisecond
	starts := make(chan int, 1)
	c.hypervisor.survey = func(ctx context.Context) (libvirt.Survey, error) {
		select {
		case n := <-starts:
			return libvirt.Survey{Started: n, ResponseTime: 1}, nil
		case <-ctx.Done():
			return libvirt.Survey{}, ctx.Err()
		}
	}
	if r := f.round(c); !r.GuestsUnknown {
		t.Fatalf("before any answer: %+v", r)
	}
	starts <- 3
	var r Round
	eventually(t, "the answer is taken", func() bool { r = f.round(c); return r.Guests != nil })
	if next := f.round(c); r.Guests.Started != 3 || next.Guests == nil || next.Guests.Started != 0 {
		t.Errorf("got %+v, then %+v", r.Guests, next.Guests)
	}
	if r = f.rounds(c, 50); !r.GuestsUnknown || problemIn(r, "libvirt") == "" {
		t.Errorf("long after the last answer: %+v", r)
	}
}

func TestHungLibvirtAndSystemdHoldUpNothing(t *testing.T) {
	dir, err := os.MkdirTemp("", "lv") // short enough for a socket
	check(t, err)
	defer os.RemoveAll(dir)
	listener, err := net.Listen("unix", dir+"/sock")
	check(t, err)
	defer listener.Close()
	client, err := libvirt.New("qemu:///system?socket=" + dir + "/sock")
	check(t, err)
	defer client.Close()
	hung := resolverFunc(func(ctx context.Context, _ string) (int, error) { <-ctx.Done(); return 0, ctx.Err() })
	c := New(Settings{Interval: 50 * time.Millisecond, Libvirt: client, Units: hung, Watches: []Watch{{Name: "db", Unit: "db"}}})
	defer c.Close()

	began := time.Now()
	for range 10 {
		r := c.Collect(t.Context())
		if !r.GuestsUnknown || !slices.Contains(r.Unread, "service:db") || !(readingIn(r, "host", "memory").Limit > 0) {
			t.Fatalf("got %+v", r)
		}
	}
	if took := time.Since(began); took >= unitTimeout {
		t.Errorf("ten rounds took %v, as long as a call's deadline", took)
	}
}

func BenchmarkRound(b *testing.B) {
	for _, count := range []int{12, 50, 500} {
		b.Run(fmt.Sprint(count, " guests"), func(b *testing.B) {
			f := newFixture(b)
			for i := range count {
				f.startGuest(fmt.Sprint("vm", i), 100+i)
			}
			c := f.collector(Settings{})
			f.round(c)
			b.ReportAllocs()
			for b.Loop() {
				f.now = f.now.Add(c.interval)
				c.Collect(b.Context())
			}
		})
	}
}
