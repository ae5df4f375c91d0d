// Package peercred asks the kernel who is at the other end of a Unix socket.
package peercred

import (
	"net"

	"golang.org/x/sys/unix"
)

// Of returns nil for another kind of connection, or if the kernel does not tell.
func Of(conn net.Conn) (peer *unix.Ucred) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	_ = raw.Control(func(fd uintptr) {
		// After an error the credentials are zeros, which would pass for root's.
		if told, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			peer = told
		}
	})
	return peer
}
