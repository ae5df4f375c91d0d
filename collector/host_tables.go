package collector

import (
	"bytes"
	"strings"

	"golang.org/x/sys/unix"

	"rejuvd/internal/resource"
)

// countPIDs counts threads and zombies too, since each holds an id.
func countPIDs(f *files, c *stocktake) error {
	path := f.proc + "/loadavg"
	text, err := f.read(path)
	if err != nil {
		return missing(string(resource.PIDs), err)
	}
	tasks, ok := parseTasks(text)
	if !ok {
		return missing(string(resource.PIDs), malformed(path))
	}
	// Once the ids have wrapped around, the kernel hands out none below this.
	const reserved = 300
	ids, _ := f.number(f.proc + "/sys/kernel/pid_max")
	limit := max(0, ids-reserved)
	if threads, err := f.number(f.proc + "/sys/kernel/threads-max"); err == nil && (limit == 0 || threads < limit) {
		limit = threads
	}
	c.tallies = append(c.tallies, tally{
		name: resource.PIDs, count: tasks, limit: limit, usual: 256, perGuest: 64,
		advice: "Restart the program whose threads or zombies pile up, or raise kernel.pid_max and kernel.threads-max.",
	})
	return nil
}

func parseTasks(loadavg []byte) (float64, bool) {
	_, all, _ := bytes.Cut(word(loadavg, 3), []byte{'/'})
	return column(all, 0)
}

func countConntrack(f *files, c *stocktake) error {
	count, err := f.number(f.proc + "/sys/net/netfilter/nf_conntrack_count")
	if err != nil {
		return missing(string(resource.Conntrack), err)
	}
	limit, _ := f.number(f.proc + "/sys/net/netfilter/nf_conntrack_max")
	c.tallies = append(c.tallies, tally{
		name: resource.Conntrack, count: count, limit: limit, usual: max(1024, limit/50),
		advice: "Find the source of the entries with `conntrack -L`, or raise net.netfilter.nf_conntrack_max.",
	})
	return nil
}

// countLoopDevices counts those that have a file attached.
func countLoopDevices(f *files, c *stocktake) error {
	names, err := f.list(f.sys + "/block")
	if err != nil {
		return missing(string(resource.LoopDevices), err)
	}
	t := tally{name: resource.LoopDevices, usual: 8, advice: "List them with `losetup -l`, and detach those that are left over."}
	for _, name := range names {
		if strings.HasPrefix(name, "loop") && unix.Access(f.sys+"/block/"+name+"/loop", unix.F_OK) == nil {
			t.count++
		}
	}
	c.tallies = append(c.tallies, t)
	return nil
}
