//go:build lab

package lab

import (
	"bytes"
	"crypto/rand"
	wire "encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// marker stands for a guest's secrets.
const marker = "what only the guest should know"

// NewMarkedFilling is like NewFilling, with a marker in every page that a capture looks for.
func NewMarkedFilling(t testing.TB, mebibytes int) string {
	t.Helper()
	path, filling := filepath.Join(scratch(t), "filling"), make([]byte, (mebibytes-2)<<20)
	_, _ = rand.Read(filling) // it never fails
	for at := 0; at < len(filling); at += 4096 {
		copy(filling[at:], marker)
	}
	must(t, os.WriteFile(path, filling, 0o644))
	return path
}

// Flow is one direction of a TCP connection through the switch.
type Flow struct {
	From, To netip.AddrPort
	// Dialled is set if From opened the connection during the capture.
	Dialled bool
	Bytes   int
	// Marked is set if some of a marked filling could be read in it.
	Marked      bool
	First, Last time.Time
}

// Capture listens on all the switch's ports while a function runs, and returns the flows.
func (n *Network) Capture(t testing.TB, during func()) []*Flow {
	t.Helper()
	var socket int
	must(t, inNetworkOf(n.Switch, func() (err error) {
		everything := wire.NativeEndian.Uint16(wire.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, int(everything))
		return err
	}))
	defer func() { _ = unix.Close(socket) }()
	// Each packet is seen once, as it comes in, and whole migrations fit in the buffer.
	must(t, unix.SetsockoptInt(socket, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
	must(t, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20))
	must(t, unix.SetsockoptTimeval(socket, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Usec: 50_000}))
	stop, done := make(chan struct{}), make(chan struct{})
	var flows []*Flow
	go func() { defer close(done); flows = readFlows(socket, stop) }()
	func() {
		defer func() { close(stop); <-done }()
		during()
	}()
	stats, err := unix.GetsockoptTpacketStats(socket, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	must(t, err)
	must(t, Expect(stats.Drops == 0, "the capture missed %d packets", stats.Drops))
	return flows
}

// readFlows reads until it is told to stop and the socket is drained.
func readFlows(socket int, stop <-chan struct{}) (flows []*Flow) {
	known, buffer := map[[2]netip.AddrPort]*Flow{}, make([]byte, 1<<17)
	for {
		size, err := unix.Read(socket, buffer)
		if err != nil {
			select {
			case <-stop:
				return flows
			default:
				continue
			}
		}
		ends, opens, payload := parseTCP(buffer[:size])
		if !opens && len(payload) == 0 {
			continue
		}
		flow := known[ends]
		if flow == nil {
			flow = &Flow{From: ends[0], To: ends[1], Dialled: opens, First: time.Now()}
			known[ends], flows = flow, append(flows, flow)
		}
		flow.Bytes += len(payload)
		flow.Marked = flow.Marked || bytes.Contains(payload, []byte(marker))
		flow.Last = time.Now()
	}
}

// parseTCP returns nothing for anything but TCP over IPv4.
func parseTCP(packet []byte) (ends [2]netip.AddrPort, opens bool, payload []byte) {
	if len(packet) < 40 || packet[0] != 0x45 || packet[9] != unix.IPPROTO_TCP {
		return ends, false, nil
	}
	segment := packet[20:]
	for i := range ends {
		ends[i] = netip.AddrPortFrom(netip.AddrFrom4([4]byte(packet[12+4*i:])), wire.BigEndian.Uint16(segment[2*i:]))
	}
	const syn, ack = 0x02, 0x10
	return ends, segment[13]&(syn|ack) == syn, segment[min(int(segment[12]>>4)*4, len(segment)):]
}
