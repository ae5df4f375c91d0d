package libvirt

import (
	"encoding/binary"
	"io"
	"net"
	"sync/atomic"
)

// Bounds of a message in libvirt's protocol, with its length word.
const (
	shortestFrame = 28
	longestFrame  = 32<<20 + 4
)

// checkedConn ends the stream at the first error or impossible frame length.
// go-libvirt trusts the length, and would panic in a goroutine of its own if
// something other than libvirt listened on the socket.
type checkedConn struct {
	net.Conn
	broken atomic.Bool

	word   [4]byte
	unread []byte // of word
	body   int    // bytes left in the frame after word
}

func (c *checkedConn) Read(p []byte) (int, error) {
	if c.broken.Load() || len(c.unread) == 0 && c.body == 0 && !c.nextFrame() {
		c.broken.Store(true)
		return 0, io.EOF
	}
	if len(c.unread) > 0 {
		n := copy(p, c.unread)
		c.unread = c.unread[n:]
		return n, nil
	}
	n, err := c.Conn.Read(p[:min(len(p), c.body)])
	c.body -= n
	if err != nil {
		c.broken.Store(true)
		return n, io.EOF
	}
	return n, nil
}

func (c *checkedConn) nextFrame() bool {
	if _, err := io.ReadFull(c.Conn, c.word[:]); err != nil {
		return false
	}
	length := binary.BigEndian.Uint32(c.word[:])
	if length < shortestFrame || length > longestFrame {
		return false
	}
	c.unread, c.body = c.word[:], int(length)-len(c.word)
	return true
}

func (c *checkedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if err != nil {
		c.broken.Store(true)
	}
	return n, err
}

// Dial hands the connection to go-libvirt.
func (c *checkedConn) Dial() (net.Conn, error) { return c, nil }
