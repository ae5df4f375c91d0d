//go:build lab

package lab

import (
	"context"
	"net"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// inNetworkOf runs a function in a host's network namespace, on a thread that ends with it.
func inNetworkOf(h *Host, run func() error) error {
	namespace, err := os.Open("/proc/" + h.init + "/ns/net")
	if err != nil {
		return err
	}
	defer namespace.Close()
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			err = run()
		}
		done <- err
	}()
	return <-done
}

// dial connects from within the host's network.
func (h *Host) dial(_ context.Context, network, address string) (conn net.Conn, err error) {
	err = inNetworkOf(h, func() (err error) { conn, err = net.Dial(network, address); return err })
	return conn, err
}
