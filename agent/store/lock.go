// Package store keeps the agent's state in two bbolt files: a small journal that is
// synced at each write, and samples that are batched, rolled up and capped in size.
// Both outlive a damaged file and a full disk, and say what happened.
package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const pidName = "rejuvd.pid"

type folderLock struct{ folder *os.File }

// Lock creates the state folder and claims it for this process, or fails at once.
// The lock is on the folder itself, so it needs no room on the disk.
func Lock(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the state folder: %w. Choose a folder that this user can write", err)
	}
	folder, err := os.Open(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot open the state folder: %w. Run as its owner, or choose another folder", err)
	}
	var stat unix.Stat_t
	if unix.Fstat(int(folder.Fd()), &stat) == nil && isForeign(int(stat.Uid), os.Geteuid()) {
		_ = folder.Close()
		return nil, fmt.Errorf("the state folder %s belongs to another user (uid %d). Run as that user, or choose another folder", dir, stat.Uid)
	}
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		_ = folder.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, fmt.Errorf("another rejuvd (pid %s) is using the state folder %s. Stop it first, or give this one another folder", holder(dir), dir)
		}
		return nil, fmt.Errorf("cannot lock the state folder %s: %w. Choose a folder on a local disk", dir, err)
	}
	// On a full disk this fails, and holder asks the kernel instead.
	_ = os.WriteFile(filepath.Join(dir, pidName), []byte(strconv.Itoa(os.Getpid())+"\n"), 0o600)
	return folderLock{folder}, nil
}

// isForeign catches a folder that somebody else has made first, as anybody can under /tmp. Root never has its own there.
func isForeign(owner, user int) bool { return user != 0 && owner != 0 && owner != user }

// Close unlocks before it closes, since a child between fork and exec shares the descriptor.
func (l folderLock) Close() error {
	if err := unix.Flock(int(l.folder.Fd()), unix.LOCK_UN); err != nil {
		return fmt.Errorf("cannot unlock the state folder: %w", err)
	}
	return l.folder.Close()
}

// holder names the process that has locked dir. A hardened unit may hide /proc/locks,
// and some file systems show another device there, so the pid file stands in.
func holder(dir string) string {
	var stat unix.Stat_t
	if locks, err := os.ReadFile("/proc/locks"); err == nil && unix.Stat(dir, &stat) == nil {
		inode := fmt.Sprintf("%02x:%02x:%d", unix.Major(stat.Dev), unix.Minor(stat.Dev), stat.Ino)
		for line := range strings.Lines(string(locks)) {
			if f := strings.Fields(line); len(f) > 5 && f[1] == "FLOCK" && f[5] == inode {
				return f[4]
			}
		}
	}
	text, _ := os.ReadFile(filepath.Join(dir, pidName))
	if pid, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		return strconv.Itoa(pid)
	}
	return "unknown"
}
