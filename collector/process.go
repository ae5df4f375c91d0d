package collector

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// stat is what /proc/PID/stat says.
type stat struct {
	Process
	dead, kernelThread bool
	parent, group      int
	cpuSeconds         float64
	threads            float64
	// image tells one execution from the next by its randomised addresses. It is
	// too short to give them away, and is 0 while there is no program in place.
	image uint32
}

func parseStat(text []byte) (s stat, ok bool) {
	// The command may itself hold blanks and brackets.
	from, to := bytes.IndexByte(text, '('), bytes.LastIndexByte(text, ')')
	if from < 0 || to < from {
		return s, false
	}
	s.Command = string(text[from+1 : to])
	const kernelThreadFlag = 0x00200000
	field, loaded, image := 2, false, uint32(0)
	for w := range bytes.FieldsSeq(text[to+1:]) {
		field++
		switch field {
		case 3:
			s.dead = w[0] == 'Z' || w[0] == 'X'
		case 26, 28, 47: // where the code, the stack and the heap begin
			loaded = loaded || field == 26 && string(w) != "0"
			image = crc32.Update(image, crc32.IEEETable, w)
		case 4, 5: // the group is -1 in a process that is being reaped
			if id, _ := strconv.Atoi(string(w)); field == 4 {
				s.parent = id
			} else {
				s.group = id
			}
		case 9, 14, 15, 20, 22:
			n, err := strconv.ParseUint(string(w), 10, 64)
			if err != nil {
				return s, false
			}
			switch field {
			case 9:
				s.kernelThread = n&kernelThreadFlag != 0
			case 14, 15:
				s.cpuSeconds += float64(n) / ticksPerSecond
			case 20:
				s.threads = float64(n)
			case 22:
				s.StartTicks = n
			}
		}
	}
	if loaded {
		s.image = image>>8 | 1<<24
	}
	return s, field >= 28
}

// stat fails with an error that satisfies gone for a zombie too.
func (f *files) stat(pid int) (stat, error) {
	s, err := f.statEvenIfDead(pid)
	if err == nil && s.dead {
		return stat{}, unix.ESRCH
	}
	return s, err
}

func (f *files) statEvenIfDead(pid int) (stat, error) {
	path := f.pidPath(pid, "stat")
	text, err := f.read(path)
	if err != nil {
		return stat{}, err
	}
	s, ok := parseStat(text)
	if !ok {
		return stat{}, malformed(path)
	}
	s.PID = pid
	return s, nil
}

// restat is stat for a known process: another with its id does not count.
func (f *files) restat(p Process) (stat, error) {
	s, err := f.stat(p.PID)
	if err == nil && s.StartTicks != p.StartTicks {
		return stat{}, unix.ESRCH
	}
	return s, err
}

func (p Process) same(other Process) bool {
	return p.PID == other.PID && p.StartTicks == other.StartTicks
}

func (p Process) age(uptime time.Duration) time.Duration {
	return max(0, uptime-seconds(float64(p.StartTicks)/ticksPerSecond))
}

// Signal sends sig to this very process. If it has ended, the error is
// os.ErrProcessDone, even where another process now has its id.
func (p Process) Signal(sig syscall.Signal) error {
	if p.PID <= 0 {
		return errors.New("there is no process to signal")
	}
	// The handle is a pidfd, taken before the check, so the id cannot change hands in between.
	handle, err := os.FindProcess(p.PID)
	if err == nil {
		defer func() { _ = handle.Release() }()
		if _, err = newFiles("", "").restat(p); gone(err) {
			err = os.ErrProcessDone
		}
	}
	if err == nil {
		err = handle.Signal(sig)
	}
	if err != nil {
		return fmt.Errorf("cannot signal process %d (%q): %w", p.PID, p.Command, err)
	}
	return nil
}

// footprint is what /proc/PID/status says of memory, in bytes.
type footprint struct {
	anonymous, swapped, shared, pageTables float64
	addressSpace, data                     float64
}

// private stays level when a leak is swapped out.
func (m footprint) private() float64 { return m.anonymous + m.swapped }

// status is what /proc/PID/status says.
type status struct {
	footprint
	user uint32
	// innerPID is its id in its own pid namespace, or 0 if that is ours.
	innerPID int
	// wakeups counts the times that its first thread has waited for something.
	wakeups float64
}

func parseStatus(text []byte) (s status, ok bool) {
	size := func(key string) float64 { return keyed(text, key) * kib }
	s.footprint = footprint{
		anonymous: size("RssAnon:"), swapped: size("VmSwap:"), shared: size("RssShmem:"), pageTables: size("VmPTE:"),
		addressSpace: size("VmSize:"), data: size("VmData:"),
	}
	s.user, s.wakeups = uint32(keyed(text, "Uid:")), keyed(text, "voluntary_ctxt_switches:")
	if ids := after(text, "NSpid:"); word(ids, 1) != nil {
		s.innerPID, _ = strconv.Atoi(string(ids[bytes.LastIndexAny(ids, " \t")+1:]))
	}
	return s, after(text, "RssAnon:") != nil
}

func (f *files) status(pid int) (status, error) {
	path := f.pidPath(pid, "status")
	text, err := f.read(path)
	if err != nil {
		return status{}, err
	}
	s, ok := parseStatus(text)
	if !ok {
		return status{}, unreadable(path, unix.ESRCH) // it is exiting, and has given up its memory
	}
	return s, nil
}

func (f *files) footprint(pid int) (footprint, error) {
	s, err := f.status(pid)
	return s.footprint, err
}

// mostListedInRound bounds the descriptors of one process that a round lists, where it cannot ask for their count.
const mostListedInRound = 2048

var errTooManyToList = errors.New("there are too many to list within a round")

func (f *files) descriptors(pid, most int) (float64, error) {
	path := f.pidPath(pid, "fd")
	// Since Linux 6.2 the folder's size is the count, and any user may ask for it.
	var info unix.Stat_t
	if f.realProc && unix.Stat(path, &info) == nil && info.Size > 0 {
		return float64(info.Size), nil
	}
	count := 0
	err := f.eachName(path, func(string) bool { count++; return count <= most })
	if count > most {
		return 0, errTooManyToList
	}
	return float64(count), err
}
