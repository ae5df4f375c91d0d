package api

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"rejuvd/internal/httpserver"
	"rejuvd/internal/peercred"
)

// maxSocketPath is the room in sockaddr_un, less the closing NUL.
const maxSocketPath = 107

// Listen opens the socket for every user that its folder admits.
// It replaces a socket that a dead daemon left behind, and nothing else.
func Listen(path string) (net.Listener, error) {
	if err := CheckSocket(path); err != nil {
		return nil, err
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	listener, err := listen(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the socket: %w; set `socket` in the config to a path that this user can write", err)
	}
	return listener, nil
}

// CheckSocket finds a path that can be no socket's. It changes nothing.
func CheckSocket(path string) error {
	if len(path) > maxSocketPath {
		return fmt.Errorf("the socket path %s is longer than %d bytes; set a shorter `socket` in the config", path, maxSocketPath)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket; move it, or set another `socket` in the config", path)
	}
	return nil
}

func listen(path string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o666); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

func removeStale(path string) error {
	if _, err := os.Lstat(path); err != nil {
		return nil // listening reports whatever is wrong with the path
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		_ = conn.Close()
		return fmt.Errorf("another daemon already listens on %s; stop it, or set another `socket` in the config", path)
	}
	if errors.Is(err, unix.ECONNREFUSED) {
		err = os.Remove(path)
	}
	if err != nil {
		return fmt.Errorf("cannot replace the socket, which may be in use: %w; remove it, or set another `socket` in the config", err)
	}
	return nil
}

// identify goes by the kernel's word on who is at the other end. Without that, nobody is trusted.
func identify(conn net.Conn) httpserver.Client {
	peer := peercred.Of(conn)
	if peer == nil {
		return httpserver.Client{}
	}
	return httpserver.Client{Name: strconv.Itoa(int(peer.Uid)), Trusted: mayAct(int(peer.Uid), os.Geteuid())}
}

func mayAct(peer, daemon int) bool { return peer == 0 || peer == daemon }
