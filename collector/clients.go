package collector

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"rejuvd/internal/target"
)

// clients are the connections that count against a libvirt daemon's max_clients.
type clients struct {
	count, most float64
	// peers are the inodes of the local clients' sockets, and addresses those of the remote ones.
	peers     []uint32
	addresses []string
}

// readClients does not ask the daemon, which lets nobody in once it is full.
func (f *files) readClients(s subject, h *holdings) *clients {
	if old := s.previous; old != nil && old.clients != nil && slices.Equal(old.sockets, h.sockets) {
		return old.clients
	}
	network, err := procfs.NewFS(f.pidPath(s.PID, ""))
	if err != nil || len(h.sockets) == 0 {
		return nil
	}
	local, err := network.NetUNIX()
	if err != nil {
		return nil
	}
	h.work += workPerDescriptor * len(local.Rows)
	c := &clients{}
	if s.previous != nil && s.previous.clients != nil {
		c.most = s.previous.clients.most // it reads its config only when it starts
	} else {
		c.most = f.maxClients(s.Process)
	}
	others := make(map[uint64]uint32, len(h.sockets))
	for _, socket := range h.sockets {
		others[uint64(socket.inode)] = socket.descriptor
	}
	// An accepted socket bears the listener's path. One that the daemon has opened itself has none.
	const connected = 3
	var accepted []uint32
	for _, row := range local.Rows {
		if _, own := others[row.Inode]; own && row.State == connected && strings.Contains(path.Base(row.Path), "-sock") && !strings.HasSuffix(row.Path, "-admin-sock") {
			accepted = append(accepted, uint32(row.Inode))
		}
		delete(others, row.Inode)
	}
	protocols := map[string]bool{}
	for inode, descriptor := range others {
		protocol := f.socketProtocol(s.PID, descriptor)
		protocols[protocol] = true
		// An accepted socket is listed in its client's network namespace, which may be a container's.
		if strings.HasPrefix(protocol, "UNIX") {
			accepted = append(accepted, uint32(inode))
		}
	}
	c.peers, c.addresses = socketPeers(accepted), remoteClients(network, others, protocols["TCP"], protocols["TCPv6"])
	c.count = float64(len(accepted) + len(c.addresses))
	return c
}

func (f *files) socketProtocol(pid int, descriptor uint32) string {
	var name [32]byte
	_, _ = unix.Getxattr(f.pidPath(pid, "fd/"+strconv.Itoa(int(descriptor))), "system.sockprotoname", name[:])
	return unix.ByteSliceToString(name[:])
}

// remoteClients reads only the tables in which the daemon has a socket, since they are slow.
func remoteClients(network procfs.FS, descriptors map[uint64]uint32, v4, v6 bool) (addresses []string) {
	var rows procfs.NetTCP
	if v4 {
		rows, _ = network.NetTCP() //nolint:staticcheck // netlink would show our network namespace, and not the daemon's
	}
	if v6 {
		more, _ := network.NetTCP6() //nolint:staticcheck // netlink would show our network namespace, and not the daemon's
		rows = append(rows, more...)
	}
	const listening = 10
	ports := map[uint64]bool{}
	for _, row := range rows {
		if _, own := descriptors[row.Inode]; own && row.St == listening {
			ports[row.LocalPort] = true
		}
	}
	for _, row := range rows {
		if _, own := descriptors[row.Inode]; own && row.St != listening && ports[row.LocalPort] {
			addresses = append(addresses, row.RemAddr.String())
		}
	}
	return addresses
}

func (f *files) maxClients(daemon Process) float64 {
	cmdline, _ := f.read(f.pidPath(daemon.PID, "cmdline"))
	config := cmp.Or(parseConfigArgument(string(cmdline)), "/etc/libvirt/"+daemon.Command+".conf")
	from := "cwd/"
	if path.IsAbs(config) {
		from = "root"
	}
	text, _ := f.read(f.pidPath(daemon.PID, from+config))
	byDefault := 5000.0
	if daemon.Command == "virtlogd" || daemon.Command == "virtlockd" {
		byDefault = 1024
	}
	return cmp.Or(parseMaxClients(string(text)), byDefault)
}

func parseConfigArgument(cmdline string) (config string) {
	previous := ""
	for argument := range strings.SplitSeq(cmdline, "\x00") {
		if value, joined := strings.CutPrefix(argument, "--config="); joined || previous == "--config" || previous == "-f" {
			config = value
		}
		previous = argument
	}
	return config
}

// parseMaxClients takes the first setting, as libvirt does.
func parseMaxClients(config string) float64 {
	for line := range strings.Lines(config) {
		line, _, _ = strings.Cut(line, "#")
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "max_clients" {
			most, _ := column([]byte(value), 0)
			return most
		}
	}
	return 0
}

func (s *sheet) addClients(p *pass, m *members) {
	c := m.main.held().clients
	if c == nil {
		return
	}
	if c != s.clients || p.scan {
		s.clients, s.clientHolders = c, c.holders(p.table)
	}
	r := countReading("clients", c.count, c.most)
	r.Breakdown = s.clientHolders
	s.add(r)
}

func (c *clients) holders(table *processTable) *Breakdown {
	peers, b := make(map[uint32]bool, len(c.peers)), &Breakdown{}
	for _, inode := range c.peers {
		peers[inode] = true
	}
	for _, e := range table.entries {
		part := Part{Name: e.holder, PID: e.PID}
		for _, socket := range e.held().sockets {
			if peers[socket.inode] {
				part.Value++
			}
		}
		if part.Value > 0 {
			b.Holders = append(b.Holders, part)
		}
	}
	for _, address := range c.addresses {
		b.Holders = append(b.Holders, Part{Name: target.Client.Named(address).String(), Value: 1})
	}
	return b
}
