//go:build lab

package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"rejuvd/internal/sysfixture"
	"rejuvd/power"
)

func TestAWakePacketReachesTheWire(t *testing.T) {
	t.Parallel()
	hosts := StartNetwork(t, 2)
	waker, sleeper := hosts[0], hosts[1]
	const ipInNetworkOrder = 0x0008
	var capture int
	must(t, inNetworkOf(sleeper, func() (err error) {
		capture, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, ipInNetworkOrder)
		return err
	}))
	defer unix.Close(capture)

	card := net.HardwareAddr{0x52, 0x54, 0x00, 0xab, 0xcd, 0xef}
	broadcast := sleeper.Address[:strings.LastIndex(sleeper.Address, ".")] + ".255"
	must(t, inNetworkOf(waker, func() error { return power.Wake(t.Context(), card.String(), broadcast) }))

	const headers = 14 + 20 + 8
	frame, ones := make([]byte, 1500), bytes.Repeat([]byte{0xff}, 6)
	Eventually(t, "the packet", func() error {
		n, err := unix.Read(capture, frame)
		if err != nil {
			return err
		}
		frame = frame[:n]
		return nil
	})
	must(t, Expect(len(frame) == headers+102, "the frame has %d bytes: %x", len(frame), frame))
	must(t, errors.Join(
		Expect(bytes.Equal(frame[:6], ones), "it is no Ethernet broadcast, so it needs ARP: %x", frame),
		Expect(frame[23] == unix.IPPROTO_UDP && frame[36] == 0 && frame[37] == 9, "it is not for UDP port 9: %x", frame),
		Expect(bytes.Equal(frame[headers:], append(ones, bytes.Repeat(card, 16)...)), "the payload is %x", frame[headers:]),
	))
}

// speedOn makes any load count as low.
func speedOn(sysfs string) string {
	return fmt.Sprintf("[power]\nsysfs = %q\nspeed = \"cpufreq\"\nslow_below = 0.999\nfast_above = 1\nslow_after = \"1s\"\n", sysfs)
}

func TestSpeedIsPutBack(t *testing.T) {
	t.Parallel()
	h, tree := StartBareHost(t, "host"), sysfixture.Server(t)
	found := tree.Governors()
	changed := func() {
		Eventually(t, "the speed to be set", func() error {
			now := tree.Governors()
			return Expect(now == "powersave powersave" || now == "performance performance", "the governors are %s", now)
		})
	}
	h.StartAgent(t, `mode = "act"`+Quick+speedOn(tree.Root))
	changed()
	h.StopAgent(t)
	must(t, Expect(tree.Governors() == found, "after a stop, the governors are %s", tree.Governors()))

	h.ResumeAgent(t)
	changed()
	h.KillAgent(t)
	must(t, Expect(tree.Governors() != found, "the kill left nothing to put back"))
	h.Configure(t, Quick+fmt.Sprintf("[power]\nsysfs = %q\n", tree.Root))
	must(t, Expect(tree.Governors() == found, "after a kill and a start with the feature off, the governors are %s", tree.Governors()))
}
