package libvirt

import (
	"encoding/binary"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"
)

// Procedure numbers of libvirt's remote protocol.
const (
	procOpen          = 1
	procGetXML        = 14
	procGetAutostart  = 15
	procLookupByUUID  = 24
	procResume        = 28
	procSuspend       = 34
	procBlockStats    = 64
	procAuthList      = 66
	procIsActive      = 150
	procIsPersistent  = 151
	procLibVersion    = 157
	procManagedSave   = 182
	procHasImage      = 183
	procCreate        = 196
	procGetState      = 212
	procUndefine      = 231
	procBlockJobInfo  = 238
	procListAll       = 273
	procJobStats      = 298
	procMigrate       = 305
	procRegisterEvent = 316
	procLifecycle     = 318
	procAllStats      = 344
	procCompareCPU    = 393
)

// wire builds XDR.
type wire []byte

func (w wire) u32(n int) wire    { return binary.BigEndian.AppendUint32(w, uint32(n)) }
func (w wire) u64(n uint64) wire { return binary.BigEndian.AppendUint64(w, n) }
func (w wire) text(s string) wire {
	return append(append(w.u32(len(s)), s...), make([]byte, -len(s)&3)...)
}

// domain's UUID begins with the name's first byte.
func (w wire) domain(name string, id int) wire {
	uuid := [16]byte{name[0]}
	return append(w.text(name), uuid[:]...).u32(id)
}

func frame(procedure, kind, serial, status int, body wire) wire {
	return append(wire{}.u32(28+len(body)).u32(0x20008086).u32(1).u32(procedure).u32(kind).u32(serial).u32(status), body...)
}

// request is one call to the fake daemon. Left unanswered, it hangs.
type request struct {
	conn              net.Conn
	procedure, serial int
	body              []byte
}

func (r request) reply(body wire) { _, _ = r.conn.Write(frame(r.procedure, 1, r.serial, 0, body)) }

func (r request) refuse(code int) { r.refuseWith(code, "refused") }

func (r request) refuseWith(code int, message string) {
	_, _ = r.conn.Write(frame(r.procedure, 1, r.serial, 1, wire{}.u32(code).u32(0).u32(1).text(message).u32(2)))
}

func (r request) announceStart(name string, id int) {
	_, _ = r.conn.Write(frame(procLifecycle, 2, 0, 0, wire{}.u32(1).domain(name, id).u32(2).u32(0)))
}

// guestName is the first letter of the guest that a call is about.
func (r request) guestName() string { return string(r.body[4:5]) }

// healthy answers as a daemon with one guest, "a", and no statistics for it.
func healthy(r request) {
	switch r.procedure {
	case procOpen:
		r.reply(nil)
	case procAuthList:
		r.reply(wire{}.u32(0))
	case procRegisterEvent:
		r.reply(wire{}.u32(1))
	case procLibVersion:
		r.reply(wire{}.u64(9000000))
	case procAllStats:
		r.reply(wire{}.u32(1).domain("a", 1).u32(0))
	default:
		r.refuse(3)
	}
}

// serve answers on listener until the returned function or the test's end stops it.
func serve(t *testing.T, listener net.Listener, handle func(request)) (stop func()) {
	var running sync.WaitGroup
	stopped := make(chan struct{})
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			ended := make(chan struct{})
			running.Go(func() { converse(conn, handle); close(ended) })
			running.Go(func() {
				select {
				case <-stopped:
				case <-ended:
				}
				conn.Close()
			})
		}
	})
	stop = sync.OnceFunc(func() { listener.Close(); close(stopped); running.Wait() })
	t.Cleanup(stop)
	return stop
}

func converse(conn net.Conn, handle func(request)) {
	for {
		var header [28]byte
		if _, err := io.ReadFull(conn, header[:]); err != nil {
			return
		}
		field := func(i int) int { return int(binary.BigEndian.Uint32(header[4*i:])) }
		body := make([]byte, field(0)-len(header))
		if _, err := io.ReadFull(conn, body); err != nil {
			return
		}
		handle(request{conn, field(3), field(5), body})
	}
}

// socketDir is short enough for a socket's path, which t.TempDir is not.
func socketDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "lv")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func serveAt(t *testing.T, path string, handle func(request)) (stop func()) {
	listener, err := net.Listen("unix", path)
	check(t, err)
	return serve(t, listener, handle)
}

func clientFor(t *testing.T, uri string) *Client {
	c, err := New(uri)
	check(t, err)
	t.Cleanup(c.Close)
	return c
}

func fakeDaemon(t *testing.T, handle func(request)) *Client {
	path := filepath.Join(socketDir(t), "sock")
	serveAt(t, path, handle)
	return clientFor(t, "qemu:///system?socket="+path)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s", what)
		}
	}
}

// noLeaks returns a check that goroutines and descriptors fall back to today's numbers.
func noLeaks(t *testing.T) func() {
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		check(t, err)
		return len(entries)
	}
	goroutines, open := runtime.NumGoroutine(), descriptors()
	return func() {
		t.Helper()
		eventually(t, "goroutines end", func() bool { return runtime.NumGoroutine() <= goroutines })
		eventually(t, "descriptors are closed", func() bool { return descriptors() <= open })
	}
}
