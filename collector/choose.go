package collector

import (
	"bytes"
	"os"
	"slices"
)

// choose picks a service's process among those of its name, which come oldest
// first. Forked helpers are younger than their daemon, and a second libvirt, in
// a container or a user's session, is told apart by the listener of our socket.
// While the listener is away, the current choice stands.
func (p *pass) choose(candidates []Process, current Process, listenerPID int) (best Process) {
	bestRank := -1
	for _, c := range candidates {
		if _, err := p.restat(c); gone(err) {
			p.table.forget(c.PID)
			continue
		}
		rank := 1
		switch {
		case len(candidates) == 1:
		case p.supervises(c):
			rank = 0
		case c.PID == listenerPID:
			rank = 4
		case p.sharesMounts(c.PID, listenerPID):
			rank = 3
		case c.same(current):
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	return best
}

// supervises recognises the parent that Open vSwitch's --monitor leaves behind.
func (f *files) supervises(process Process) bool {
	if !slices.Contains(otherDaemons, process.Command) {
		return false
	}
	title, _ := f.read(f.pidPath(process.PID, "cmdline"))
	return bytes.Contains(title, []byte(": monitoring pid "))
}

func (f *files) sharesMounts(pid, other int) bool {
	a, errA := os.Readlink(f.pidPath(pid, "ns/mnt"))
	b, errB := os.Readlink(f.pidPath(other, "ns/mnt"))
	return errA == nil && errB == nil && a == b
}
