package main

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/agent/api"
)

const watchdogLimit = 2 * time.Second

// supervised is a daemon under a stand-in for systemd's watchdog. Its log is a pipe that nobody reads.
type supervised struct {
	*daemon
	notices *net.UnixConn
	log     *os.File
}

func newSupervised(t *testing.T) supervised {
	s := supervised{daemon: newDaemon(t, "observe")}
	s.stop()
	address := &net.UnixAddr{Name: filepath.Join(s.dir, "notify"), Net: "unixgram"}
	var err error
	s.notices, err = net.ListenUnixgram(address.Net, address)
	s.must(err)
	unread, log, err := os.Pipe()
	s.must(err)
	s.log, s.process = log, exec.Command(self(t), "run", "--config", s.config)
	s.process.Env, s.process.Stderr = append(os.Environ(), "NOTIFY_SOCKET="+address.Name, "WATCHDOG_USEC=2000000"), log
	s.must(s.process.Start())
	t.Cleanup(func() {
		_, _ = s.process.Process.Kill(), s.process.Wait()
		s.must(errors.Join(s.notices.Close(), unread.Close(), log.Close()))
	})
	s.await("an answer", func(api.Status) bool { return true })
	return s
}

func (s supervised) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// survives has the loop log and journal a hold, and reports whether the watchdog is fed for three of its periods.
func (s supervised) survives() bool {
	held := make(chan struct{})
	go func() {
		defer close(held)
		_, _ = api.NewClient(s.socket).Hold(s.Context(), api.HoldRequest{})
	}()
	fed := true
	for end := time.Now().Add(3 * watchdogLimit); fed && time.Now().Before(end); {
		s.must(s.notices.SetReadDeadline(time.Now().Add(watchdogLimit)))
		_, err := s.notices.Read(make([]byte, 256))
		fed = err == nil
	}
	select {
	case <-held:
		s.Fatal("the loop was not held up")
	default:
	}
	return fed
}

func TestASlowJournalDoesNotStarveTheWatchdog(t *testing.T) {
	s := newSupervised(t)
	// The daemon opens a journal that was replaced, and a lease makes that take as long as a sync on a busy disk.
	journal := filepath.Join(s.dir, "journal.db")
	data, err := os.ReadFile(journal)
	s.must(err)
	s.write("copy", string(data))
	leased, err := os.OpenFile(filepath.Join(s.dir, "copy"), os.O_RDWR, 0)
	s.must(err)
	defer leased.Close()
	if _, err := unix.FcntlInt(leased.Fd(), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
		t.Skip("this file system grants no lease:", err)
	}
	s.must(os.Rename(leased.Name(), journal))
	if !s.survives() {
		t.Error("systemd would have killed it")
	}
}

func TestAStuckLoopStarvesTheWatchdog(t *testing.T) {
	s := newSupervised(t)
	go func() { _, _ = s.log.Write(make([]byte, 1<<20)) }()
	time.Sleep(200 * time.Millisecond)
	if s.survives() {
		t.Error("systemd would never have restarted it")
	}
}
