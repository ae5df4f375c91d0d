package collector

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/internal/units"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30

	// ticksPerSecond is USER_HZ, the unit of times in /proc.
	ticksPerSecond = 100
	bufferSize     = 64 * kib
	longestFile    = 16 * mib
)

var pageSize = os.Getpagesize()

// files reads the kernel's small files into one buffer. A round reads several
// for each guest, and os.ReadFile would double the system calls.
type files struct {
	proc, sys string
	// realProc is false for a copy of /proc on an ordinary file system.
	realProc bool
	buffer   []byte
	// beforeRead is a fail point: no fixture file can block as the kernel's do.
	beforeRead func(path string)
}

func newFiles(proc, sys string) *files {
	f := &files{proc: cmp.Or(proc, "/proc"), sys: cmp.Or(sys, "/sys"), buffer: make([]byte, 0, bufferSize)}
	var info unix.Statfs_t
	f.realProc = unix.Statfs(f.proc, &info) == nil && info.Type == unix.PROC_SUPER_MAGIC
	return f
}

var spareBuffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// withOwnBuffer wraps read for use in another goroutine, with a buffer of its own.
func withOwnBuffer[T any](f *files, read func(*files) (T, error)) func(context.Context) (T, error) {
	own := *f
	return func(context.Context) (T, error) {
		buffer := spareBuffers.Get().(*[bufferSize]byte)
		defer spareBuffers.Put(buffer)
		own.buffer = buffer[:0]
		return read(&own)
	}
}

func (f *files) pidPath(pid int, name string) string {
	return f.proc + "/" + strconv.Itoa(pid) + "/" + name
}

// open never waits, even if a pid file turns out to be a pipe.
func open(path string) (int, error) {
	for {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
		if err == nil {
			return fd, nil
		}
		if !errors.Is(err, unix.EINTR) {
			return 0, unreadable(path, err)
		}
	}
}

func unreadable(path string, err error) error {
	return &fs.PathError{Op: "cannot read", Path: path, Err: err}
}

// read returns a file's content, which is valid until the next use of f.
func (f *files) read(path string) ([]byte, error) {
	if f.beforeRead != nil {
		f.beforeRead(path)
	}
	fd, err := open(path)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	text := f.buffer[:0]
	for len(text) < longestFile {
		text = slices.Grow(text, 4*kib)
		n, err := unix.Read(fd, text[len(text):cap(text)])
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return nil, unreadable(path, err)
		case n == 0:
			f.buffer = text
			return text, nil
		default:
			text = text[:len(text)+n]
		}
	}
	return nil, unreadable(path, unix.EFBIG)
}

// eachName visits the names in a folder until visit, which must not use f's buffer, returns false.
func (f *files) eachName(path string, visit func(name string) bool) error {
	fd, err := open(path)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var names []string
	entries := f.buffer[:bufferSize]
	for {
		n, err := unix.ReadDirent(fd, entries)
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return unreadable(path, err)
		case n == 0:
			return nil
		}
		_, _, names = unix.ParseDirent(entries[:n], -1, names[:0])
		for _, name := range names {
			if !visit(name) {
				return nil
			}
		}
	}
}

// list returns the names in a folder.
func (f *files) list(path string) (names []string, err error) {
	err = f.eachName(path, func(name string) bool { names = append(names, name); return true })
	return names, err
}

// eachLine is for files that may be too long to hold. visit must not use f's buffer.
func (f *files) eachLine(path string, visit func(line []byte)) error {
	if f.beforeRead != nil {
		f.beforeRead(path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	lines.Buffer(f.buffer, longestFile)
	for lines.Scan() {
		visit(lines.Bytes())
	}
	return lines.Err()
}

// number reads a file that begins with one.
func (f *files) number(path string) (float64, error) {
	text, err := f.read(path)
	if err != nil {
		return 0, err
	}
	value, ok := column(text, 0)
	if !ok {
		return 0, malformed(path)
	}
	return value, nil
}

func malformed(path string) error { return fmt.Errorf("%s is not in the expected form", path) }

// word returns the nth word of text, counted from 0, or nil.
func word(text []byte, n int) []byte {
	for w := range bytes.FieldsSeq(text) {
		if n == 0 {
			return w
		}
		n--
	}
	return nil
}

// column returns the nth word of text as a number that 64 bits could count.
func column(text []byte, n int) (float64, bool) {
	value, err := strconv.ParseFloat(string(word(text, n)), 64)
	if err != nil || !(value >= 0 && value <= math.MaxUint64) {
		return 0, false
	}
	return value, true
}

// after returns the rest of the first line that begins with key and a blank.
func after(text []byte, key string) []byte {
	for from := 0; ; {
		at := bytes.Index(text[from:], []byte(key))
		if at < 0 {
			return nil
		}
		at += from
		rest := text[at+len(key):]
		if (at == 0 || text[at-1] == '\n') && len(rest) > 0 && (rest[0] == ' ' || rest[0] == '\t') {
			line, _, _ := bytes.Cut(rest, []byte{'\n'})
			return line
		}
		from = at + len(key)
	}
}

// keyed returns the number that follows key, or 0 if there is none.
func keyed(text []byte, key string) float64 {
	value, _ := column(after(text, key), 0)
	return value
}

func seconds(s float64) time.Duration { return units.Duration(min(s, 1<<32)) }

// gone reports whether err came from a process that has ended.
func gone(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ESRCH) }

// missing says which signal err costs, and how to get it back.
func missing(signal string, err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("no %s: permission denied; run rejuvd as root, or with CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH", signal)
	}
	return fmt.Errorf("no %s: %w", signal, err)
}
