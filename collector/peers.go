package collector

import (
	"encoding/binary"
	"math"

	"golang.org/x/sys/unix"
)

// From linux/unix_diag.h.
const (
	diagRequestSize, diagAnswerSize = 24, 16
	diagShowPeer, diagPeer          = 4, 2
)

// socketPeers asks the kernel for the other ends of Unix sockets. Nothing in /proc tells them.
// It leaves out what it cannot find, such as sockets in another network namespace.
func socketPeers(inodes []uint32) (peers []uint32) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return nil
	}
	defer unix.Close(fd)
	order := binary.NativeEndian
	var request [unix.SizeofNlMsghdr + diagRequestSize]byte
	order.PutUint32(request[0:], uint32(len(request)))
	order.PutUint16(request[4:], unix.SOCK_DIAG_BY_FAMILY)
	order.PutUint16(request[6:], unix.NLM_F_REQUEST)
	body := request[unix.SizeofNlMsghdr:]
	body[0] = unix.AF_UNIX
	order.PutUint32(body[12:], diagShowPeer)
	order.PutUint64(body[16:], math.MaxUint64) // no cookie
	var answer [256]byte
	for _, inode := range inodes {
		order.PutUint32(body[8:], inode)
		if _, err := unix.Write(fd, request[:]); err != nil {
			break
		}
		n, _ := unix.Read(fd, answer[:])
		if peer := parsePeer(answer[:max(n, 0)]); peer != 0 {
			peers = append(peers, peer)
		}
	}
	return peers
}

func parsePeer(message []byte) uint32 {
	const header, attribute = unix.SizeofNlMsghdr + diagAnswerSize, 8
	order := binary.NativeEndian
	if len(message) < header+attribute || order.Uint16(message[4:]) != unix.SOCK_DIAG_BY_FAMILY || order.Uint16(message[header+2:]) != diagPeer {
		return 0
	}
	return order.Uint32(message[header+4:]) // the only attribute that was asked for comes first
}
