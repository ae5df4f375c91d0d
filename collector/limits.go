package collector

import (
	"math"
	"path"
)

// noLimit and above is how the kernel writes "unlimited" where it must use a number.
const noLimit = 1 << 60

// unlimited is the room under no limit.
var unlimited = math.Inf(1)

// limitAt is the value at which a signal has used up its room, or 0 if there is no such value.
func limitAt(value, room float64) float64 {
	if room == unlimited {
		return 0
	}
	return value + max(0, room)
}

// roomUnder takes a limit of 0 for none.
func roomUnder(limit, used float64) float64 {
	if limit == 0 {
		return unlimited
	}
	return limit - used
}

// limits are what confines one process. Numbers are 0 where there is no limit.
type limits struct {
	descriptors, addressSpace, data, userTasks float64
	cgroup                                     *cgroup
}

func (p *pass) readLimits(pid int) limits {
	l := limits{cgroup: p.cgroupOf(pid)}
	if text, err := p.read(p.pidPath(pid, "limits")); err == nil {
		l.descriptors, l.userTasks = keyed(text, "Max open files"), keyed(text, "Max processes")
		l.addressSpace, l.data = keyed(text, "Max address space"), keyed(text, "Max data size")
	}
	return l
}

// kernelLimits are the sysctls that bind services. They are read in scans.
type kernelLimits struct{ tasks, mappings, watches float64 }

func (f *files) readKernelLimits() kernelLimits {
	sysctl := func(name string) float64 { value, _ := f.number(f.proc + "/sys/" + name); return value }
	return kernelLimits{
		tasks:    limitAt(0, min(roomUnder(sysctl("kernel/threads-max"), 0), roomUnder(sysctl("kernel/pid_max"), 0))),
		mappings: sysctl("vm/max_map_count"), watches: sysctl("fs/inotify/max_user_watches"),
	}
}

type cgroupLimit struct {
	dir   string
	limit float64
}

func (g *cgroup) readLimits(p *pass) {
	if g.scan == p.table.scans {
		return
	}
	g.scan, g.taskLimits = p.table.scans, p.enclosing(g.tasks, "pids.max")
	if g.memory.legacy {
		g.memoryLimits = p.enclosing(g.memory, "memory.limit_in_bytes")
	} else {
		// Above memory.high a group is throttled to a standstill.
		g.memoryLimits = append(p.enclosing(g.memory, "memory.max"), p.enclosing(g.memory, "memory.high")...)
	}
}

func (p *pass) enclosing(h hierarchy, file string) (found []cgroupLimit) {
	for group := h.group; group != ""; group = path.Dir(group) {
		if limit, err := p.numberOnce(h.mount + group + "/" + file); err == nil && limit < noLimit {
			found = append(found, cgroupLimit{h.mount + group, limit})
		}
		if group == "/" {
			break
		}
	}
	return found
}

// numberOnce is number for the files of a slice, which all of its units ask for.
func (p *pass) numberOnce(path string) (float64, error) {
	a, read := p.numbers[path]
	if !read {
		a.value, a.err = p.number(path)
		p.numbers[path] = a
	}
	return a.value, a.err
}

// memoryRoom is what a process could still take before it meets the nearest of its limits, or exhausts the host.
func (l limits) memoryRoom(p *pass, used footprint) float64 {
	room := min(roomUnder(l.addressSpace, used.addressSpace), roomUnder(l.data, used.data))
	if p.memory.total > 0 {
		room = min(room, p.memory.headroom)
	}
	l.cgroup.readLimits(p)
	for _, group := range l.cgroup.memoryLimits {
		room = min(room, group.limit-max(p.chargeOf(group.dir, l.cgroup.memory.legacy).pinned, used.anonymous))
	}
	return room
}

// taskRoom is how many more threads or children a process of a user could start.
func (l limits) taskRoom(p *pass, user uint32) float64 {
	room := roomUnder(p.table.limits.tasks, p.table.tasks())
	if user != 0 {
		room = min(room, roomUnder(l.userTasks, p.table.users[user].tasks))
	}
	l.cgroup.readLimits(p)
	for _, group := range l.cgroup.taskLimits {
		current, _ := p.numberOnce(group.dir + "/pids.current")
		room = min(room, group.limit-current)
	}
	return room
}
