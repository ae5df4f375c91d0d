// Package commandlog caps the files that take the output of configured commands.
//
// A daemon that a command started may write to such a file for good. A pipe or a limit on
// the file's size would kill that daemon, so the file is emptied under it instead.
package commandlog

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// maxBytes is the size past which a log is emptied. Its last keptBytes then go to a file with olderSuffix.
	maxBytes    = 1 << 20
	keptBytes   = 64 << 10
	olderSuffix = ".1"

	// Logs are looked at often while they overflow, and seldom otherwise.
	shortestPause, longestPause = 10 * time.Millisecond, time.Second
)

// names leaves alone whatever else an operator keeps in the state folder.
var names = []string{
	"restart-*.log", "blocker.log", "before.log", "drain.log", "undrain.log", "after.log", "reboot.log", "down.log", "wake.log", "check.log", "switch.log",
}

// trimming keeps a second trimmer from saving the tail of a log that has just been emptied.
var trimming sync.Mutex

// Create starts a log afresh. Writers append, so that they go on at the start of a log that was emptied.
func Create(path string) (*os.File, error) {
	_ = os.Remove(path + olderSuffix) // there is seldom one
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_APPEND, 0o600)
}

// Cap keeps the log of a running command small, until stop is called.
func Cap(path string) (stop func()) {
	return repeat(shortestPause*5, func() bool { return trim(path) })
}

// CapFolder keeps small the logs that daemons hold open after their commands, until stop is called.
func CapFolder(dir string) (stop func()) {
	return repeat(longestPause, func() (trimmed bool) {
		entries, _ := os.ReadDir(dir) // the journal reports a folder that cannot be read
		for _, entry := range entries {
			matches := func(pattern string) bool {
				matched, _ := filepath.Match(pattern, entry.Name()) // the patterns are sound
				return matched
			}
			if slices.ContainsFunc(names, matches) && trim(filepath.Join(dir, entry.Name())) {
				trimmed = true
			}
		}
		return trimmed
	})
}

// repeat makes a last sweep when it is stopped.
func repeat(slowest time.Duration, sweep func() (trimmed bool)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var sweeping sync.WaitGroup
	sweeping.Go(func() {
		for pause := shortestPause; ctx.Err() == nil; {
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
			pause = min(2*pause, slowest)
			if sweep() {
				pause = shortestPause
			}
		}
	})
	return func() { cancel(); sweeping.Wait() }
}

func trim(path string) bool {
	trimming.Lock()
	defer trimming.Unlock()
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() || info.Size() <= maxBytes {
		return false
	}
	kept := tail(path, keptBytes)
	if os.Truncate(path, 0) != nil {
		return false
	}
	_ = os.WriteFile(path+olderSuffix, kept, 0o600) // room on the disk matters more than the tail
	return true
}

// LastLine is the end of a command's output, cut to a length that suits a message.
func LastLine(path string) string {
	const most = 300
	trimming.Lock()
	defer trimming.Unlock()
	end := tail(path, most)
	text := strings.TrimSpace(string(tail(path+olderSuffix, most-int64(len(end)))) + string(end))
	return text[strings.LastIndexByte(text, '\n')+1:]
}

// tail returns the last bytes of a file, and nothing if it cannot be read.
func tail(path string, most int64) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil
	}
	data := make([]byte, min(size, most))
	n, _ := file.ReadAt(data, size-int64(len(data)))
	return data[:n]
}
