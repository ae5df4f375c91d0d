package store

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// childFolder is set in a copy of the test binary that runs one test's child part.
const childFolder = "STORE_TEST_CHILD_FOLDER"

func child(t *testing.T, dir string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childFolder+"="+dir)
	return cmd
}

// startChild returns the child's output, and a function that ends it with SIGKILL.
func startChild(t *testing.T, dir string) (output *bufio.Scanner, pid int, kill func()) {
	cmd := child(t, dir)
	pipe, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return bufio.NewScanner(pipe), cmd.Process.Pid, func() { check(t, cmd.Process.Kill()) }
}

// The cap is so small that some kills land in a compaction.
func TestSIGKILLLosesAtMostTheUnsyncedBatch(t *testing.T) {
	const series, batch = 300, 20
	settings := SampleSettings{MaxBytes: leastMaxBytes}
	if dir := os.Getenv(childFolder); dir != "" {
		s, j := openSamples(t, dir, settings), openJournal(t, dir)
		for tick := int(s.Latest()) + 1; ; tick += batch {
			check(t, fill(s, series, tick, tick+batch))
			check(t, j.AddEvents(Event{At: at(float64(tick + batch - 1))}))
			fmt.Println(tick + batch - 1)
		}
	}
	dir := t.TempDir()
	for round := range 6 {
		output, _, kill := startChild(t, dir)
		synced := 0
		for lines := 0; output.Scan(); lines++ {
			var err error
			synced, err = strconv.Atoi(output.Text())
			check(t, err)
			if lines == 3 {
				time.Sleep(time.Duration(round) * time.Millisecond)
				kill()
			}
		}
		// The pipe can close a moment before the child's locks are released.
		for _, name := range []string{samplesName, journalName} {
			handle, err := os.Open(filepath.Join(dir, name))
			check(t, err)
			check(t, unix.Flock(int(handle.Fd()), unix.LOCK_EX))
			check(t, handle.Close())
		}
		s, j := openSamples(t, dir, settings), openJournal(t, dir)
		if synced == 0 || s.Latest() < float64(synced) || j.Latest() < float64(synced) {
			t.Fatalf("%d was synced, but samples end at %v and the journal at %v", synced, s.Latest(), j.Latest())
		}
		for n := range series {
			points, last := s.Read(key(n), nil), int(s.Latest())
			if points[0].Min != value(n, 1) || points[len(points)-1] != raw(float64(last), value(n, last)) {
				t.Fatalf("series %d runs from %v to %v, want 1 to %d", n, points[0], points[len(points)-1], last)
			}
		}
		check(t, s.Close())
		check(t, j.Close())
	}
}

func TestLockRefusesASecondHolderUntilTheFirstDies(t *testing.T) {
	if dir := os.Getenv(childFolder); dir != "" {
		lock, err := Lock(dir)
		check(t, err)
		fmt.Println("locked")
		time.Sleep(time.Minute)
		check(t, lock.Close())
		return
	}
	dir := filepath.Join(t.TempDir(), "state")
	output, pid, kill := startChild(t, dir)
	output.Scan()
	_, err := Lock(dir)
	wantError(t, err, fmt.Sprintf("another rejuvd (pid %d)", pid), dir)
	kill()
	for range 2 { // the second time, after Close
		lock, err := Lock(dir)
		for deadline := time.Now().Add(30 * time.Second); err != nil && time.Now().Before(deadline); lock, err = Lock(dir) {
			time.Sleep(time.Millisecond)
		}
		check(t, err)
		check(t, lock.Close())
	}
}

// withDiskLimit runs test in a child, where limit makes every write past that many bytes of a file fail.
func withDiskLimit(t *testing.T, test func(dir string, limit func(bytes uint64))) {
	dir := os.Getenv(childFolder)
	if dir == "" {
		if output, err := child(t, t.TempDir()).CombinedOutput(); err != nil || !strings.Contains(string(output), "PASS") {
			t.Fatalf("%v\n%s", err, output)
		}
		return
	}
	var usual unix.Rlimit
	check(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	test(dir, func(bytes uint64) {
		check(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: min(bytes, usual.Cur), Max: usual.Max}))
	})
}

func TestAFullDiskAtStart(t *testing.T) {
	withDiskLimit(t, func(dir string, limit func(uint64)) {
		limit(0)
		lock, err := Lock(dir)
		check(t, err)
		s, j := openSamples(t, dir, SampleSettings{}, storageUnavailable), openJournal(t, dir, storageUnavailable)
		wantError(t, fill(s, 2, 0, 10), "kept in memory", "free some space")
		wantError(t, j.SetBoot(Boot{ID: "b1"}), "No action is taken")
		wantFilled(t, s, 2, 0, 10)

		limit(unix.RLIM_INFINITY)
		check(t, s.Close())
		check(t, j.Close())
		check(t, lock.Close())
		wantFilled(t, openSamples(t, dir, SampleSettings{}), 2, 0, 10)
		if boot, _ := openJournal(t, dir).Boot(); boot.ID != "b1" {
			t.Errorf("the boot is %v", boot)
		}
	})
}

func TestSamplesOutlastADiskThatFills(t *testing.T) {
	withDiskLimit(t, func(dir string, limit func(uint64)) {
		s := openSamples(t, dir, SampleSettings{})
		check(t, fill(s, 50, 0, 10))
		limit(uint64(s.Size()))
		for tick := 10; tick < 200; tick += 10 {
			_ = fill(s, 50, tick, tick+10)
		}
		wantError(t, s.Fault(), "cannot write the sample file")
		wantFilled(t, s, 50, 0, 200)

		limit(unix.RLIM_INFINITY)
		check(t, s.Flush(at(200)))
		check(t, s.Close())
		wantFilled(t, openSamples(t, dir, SampleSettings{}), 50, 0, 200)
	})
}

func TestTheJournalOutlastsADiskThatFills(t *testing.T) {
	withDiskLimit(t, func(dir string, limit func(uint64)) {
		j := openJournal(t, dir)
		begun := Action{Outcome: Running}
		check(t, j.PutAction(&begun))
		limit(0)
		wantError(t, j.PutAction(&Action{Outcome: Running}), "cannot write the journal")
		begun.Outcome = Done
		wantError(t, j.PutAction(&begun), "cannot write the journal")
		wantError(t, j.Retry(), "cannot write the journal")
		wantError(t, j.Fault(), "No action is taken")

		limit(unix.RLIM_INFINITY)
		check(t, j.Retry())
		check(t, j.Fault())
		check(t, j.Close())
		if got := openJournal(t, dir).Actions(); len(got) != 1 || got[0].Outcome != Done {
			t.Errorf("got %v, want only the action that began, and done", got)
		}
	})
}

func TestAFolderOfAnotherUserIsForeign(t *testing.T) {
	const root, me, other = 0, 1000, 1001
	if !isForeign(other, me) || isForeign(me, me) || isForeign(root, me) || isForeign(other, root) {
		t.Error("just a folder of one plain user is foreign to another")
	}
}
