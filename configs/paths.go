package configs

import (
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

const (
	systemStateDir = "/var/lib/rejuvd"
	systemSocket   = "/run/rejuvd/rejuvd.sock"
)

// FindSocket is where a client looks for the daemon: this user's own if there is one, else the system's.
func FindSocket() string {
	own := defaultSocket()
	if _, err := os.Stat(own); err == nil {
		return own
	}
	return systemSocket
}

// AsRoot is the config as the system's daemon would read it: the paths that are this user's defaults become root's.
func (c Config) AsRoot() Config {
	if c.StateDir == defaultStateDir() {
		c.StateDir = systemStateDir
	}
	if c.Socket == defaultSocket() {
		c.Socket = systemSocket
	}
	return c
}

func defaultStateDir() string {
	if os.Geteuid() == 0 {
		return systemStateDir
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "rejuvd")
	}
	if home := os.Getenv("HOME"); writable(home) {
		return filepath.Join(home, ".local", "state", "rejuvd")
	}
	return filepath.Join(os.TempDir(), "rejuvd-"+strconv.Itoa(os.Geteuid()))
}

func defaultSocket() string {
	if os.Geteuid() == 0 {
		return systemSocket
	}
	if dir := os.Getenv("XDG_RUNTIME_DIR"); writable(dir) {
		return filepath.Join(dir, "rejuvd", "rejuvd.sock")
	}
	return filepath.Join(defaultStateDir(), "rejuvd.sock")
}

// writable guards against variables that su or sudo carried over from another user.
func writable(dir string) bool {
	return filepath.IsAbs(dir) && unix.Access(dir, unix.W_OK) == nil
}
