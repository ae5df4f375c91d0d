//go:build lab

package lab

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"rejuvd/estimator"
)

const mebibyte = 1 << 20

// awaitVerdicts waits until the memory of each target has been judged.
func awaitVerdicts(t *testing.T, a *Agent, targets ...string) {
	t.Helper()
	a.Await(t, fmt.Sprint("verdicts on ", targets), func(s Status) (all error) {
		for _, target := range targets {
			signal, err := s.Signal(target, "memory")
			all = errors.Join(all, err, Expect(signal.Verdict != estimator.Unknown, "%s: %s", target, signal.Reason))
		}
		return all
	})
}

// neverAged reads the history, which has every change of verdict, however brief.
func neverAged(t *testing.T, a *Agent, matters func(target string) bool) {
	t.Helper()
	for _, event := range a.History(t).Events {
		if event.Kind == "aging" && matters(event.Target) {
			t.Errorf("%s %s was called aging: %s", event.Target, event.Signal, event.Message)
		}
	}
}

func residentBytes(t *testing.T, g *Guest) float64 {
	t.Helper()
	kibibytes, err := strconv.ParseFloat(g.On.Run(t, "ps", "-o", "rss=", strconv.Itoa(g.PID(t))), 64)
	must(t, err)
	return kibibytes * 1024
}

func TestGuestsComeAndGo(t *testing.T) {
	t.Parallel()
	h := StartHost(t)
	h.StartMicro(t, "early", 16)
	a := h.StartAgent(t, Quick)
	a.AwaitGuests(t, 1)
	h.StartMicro(t, "second", 16)
	a.AwaitGuests(t, 2)
	h.Virsh(t, "suspend", "second") // paused, it still has its process
	h.StartMicro(t, "third", 16)
	a.AwaitGuests(t, 3)
	a.AwaitSignal(t, "guest:third", "memory")
	h.Virsh(t, "destroy", "early")
	a.AwaitGuests(t, 2)
	h.Virsh(t, "managedsave", "third")
	a.AwaitGuests(t, 1)
	h.Virsh(t, "destroy", "second")
	a.AwaitGuests(t, 0)
	a.Await(t, "two starts, and no guest's signals", func(s Status) error {
		for _, signal := range s.Signals {
			if strings.HasPrefix(signal.Target, "guest:") {
				return fmt.Errorf("it still has %s", signal.Target)
			}
		}
		return Expect(s.Guests.Starts == 2, "it saw %d starts", s.Guests.Starts)
	})
}

// The kernel, and so the target "host", is shared with whatever else runs here,
// which may really leak. TestNested, with a kernel of its own, judges that target.
func TestGuestsAtWorkAreNotAging(t *testing.T) {
	t.Parallel()
	const steps, step = 16, 16 // MiB
	h := StartHost(t)
	g := h.StartLinux(t, "worker", 512)
	a := h.StartAgent(t, Quick)
	judged := []string{"guest:worker", "service:libvirtd", "service:virtlogd"}
	awaitVerdicts(t, a, judged...)

	// Each phase moves QEMU's resident size steadily, for longer than min_span.
	phase := func(name string, sign float64, each func(i int)) {
		before := residentBytes(t, g)
		for i := 1; i <= steps; i++ {
			each(i)
			a.AwaitRounds(t, 3)
		}
		Eventually(t, name+" to move the resident size", func() error {
			moved := (residentBytes(t, g) - before) / mebibyte
			return Expect(sign*moved > steps*step/2, "it moved by %.0f MiB", moved)
		})
		awaitVerdicts(t, a, judged...)
	}
	balloon := func(mebibytes int) { h.Virsh(t, "setmem", g.Name, fmt.Sprint(mebibytes, "M")) }
	phase("first touch", +1, func(i int) { h.Touch(t, g, i*step) })
	phase("inflating", -1, func(i int) { balloon(512 - i*3*step/2) })
	phase("deflating", +1, func(i int) {
		balloon(512 - (steps-i)*3*step/2)
		h.Touch(t, g, i*step)
	})
	for i := range 5 {
		h.StartMicro(t, fmt.Sprint("micro", i), 64)
		a.AwaitGuests(t, i+2)
		a.AwaitRounds(t, 5)
	}
	awaitVerdicts(t, a, append(judged, "guest:micro4")...)
	a.Await(t, "a verdict on what the guest reports", func(s Status) error {
		signal, err := s.Signal("guest:worker", "guest_memory")
		return errors.Join(err, Expect(signal.Verdict != estimator.Unknown, "%s", signal.Reason))
	})
	neverAged(t, a, func(target string) bool { return target != "host" })
}

// Other work moves the host's memory too, but not in step with this guest. So
// the median over several starts and stops shows what the guest itself adds.
func TestGuestMemoryIsNotChargedToTheHost(t *testing.T) {
	t.Parallel()
	const size = 1024
	h := StartHost(t)
	a := h.StartAgent(t, Quick)
	g := h.StartMicro(t, "large", size)
	level := func(guests int) float64 {
		a.AwaitGuests(t, guests)
		a.AwaitRounds(t, 3)
		return a.AwaitSignal(t, "host", "memory").Value / mebibyte
	}
	var added []float64
	for range 4 {
		must(t, Expect(residentBytes(t, g) > size*mebibyte, "the guest's RAM is not resident"))
		with := level(1)
		h.Virsh(t, "destroy", g.Name)
		without := level(0)
		h.Virsh(t, "start", g.Name)
		added = append(added, with-without, level(1)-without)
	}
	slices.Sort(added)
	t.Logf("a guest of %d MiB added %.0f MiB", size, added)
	if median := (added[3] + added[4]) / 2; math.Abs(median) > size/2 {
		t.Errorf("the median is %.0f MiB", median)
	}
}
