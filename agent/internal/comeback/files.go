package comeback

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/agent/membership"
	"rejuvd/configs"
	"rejuvd/internal/versioned"
)

// checkState looks at the files by name, since the running agent has them open whatever their permissions are now.
func checkState(next, inForce configs.Config) error {
	dir := next.StateDir
	if dir != inForce.StateDir && !sameFile(dir, inForce.StateDir) {
		return fmt.Errorf("would start with state_dir %s, and not find its journal in %s; "+
			"put state_dir back, or stop the agent, move the folder and start it again", dir, inForce.StateDir)
	}
	for _, path := range []string{dir, filepath.Join(dir, "journal.db"), filepath.Join(dir, "samples.db")} {
		if err := unix.Access(path, unix.R_OK|unix.W_OK); err != nil && (path == dir || !errors.Is(err, fs.ErrNotExist)) {
			return fmt.Errorf("could not open %s: %w; let the agent's user read and write it", path, err)
		}
	}
	if err := membership.CheckNotes(dir); next.Fleet.On() && err != nil && !errors.Is(err, versioned.ErrDamaged) {
		return fmt.Errorf("would not start: %w; make that file readable, or move it away", err)
	}
	return nil
}

func checkSocket(next, inForce string) error {
	if next == inForce || sameFile(next, inForce) {
		return nil
	}
	if conn, err := net.DialTimeout("unix", next, time.Second); err == nil {
		_ = conn.Close()
		return fmt.Errorf("would find another daemon on its socket %s; set another `socket` in the config", next)
	}
	folder := filepath.Dir(next)
	for _, err := os.Lstat(folder); errors.Is(err, fs.ErrNotExist); _, err = os.Lstat(folder) {
		folder = filepath.Dir(folder)
	}
	if err := unix.Access(folder+"/.", unix.W_OK|unix.X_OK); err != nil { // with the dot, it fails for what is no folder
		return fmt.Errorf("could not make its socket in %s: %w; set another `socket` in the config", folder, err)
	}
	return nil
}

// checkLasting finds a file that a boot removes. One that is missing already is another check's finding.
func checkLasting(what, path string) error {
	var system unix.Statfs_t
	resolved, err := filepath.EvalSymlinks(path)
	if path == "" || err != nil || unix.Statfs(resolved, &system) != nil {
		return nil
	}
	place := ""
	switch kind := uint32(system.Type); {
	case kind == unix.TMPFS_MAGIC || kind == unix.RAMFS_MAGIC:
		place = "on a tmpfs"
	case strings.HasPrefix(resolved+"/", "/tmp/"):
		place = "under /tmp"
	default:
		return nil
	}
	return fmt.Errorf("would have lost its %s: %s is %s, which a boot empties; move it to a disk that keeps it, and restart the agent", what, path, place)
}
