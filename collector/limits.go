package collector

import (
	"math"
	"path"
	"slices"
	"strings"
)

// noLimit and above is how the kernel writes "unlimited" where it must use a number.
const noLimit = 1 << 60

// limits are what confines one process. Numbers are 0 where there is no limit.
type limits struct {
	descriptors, addressSpace, data float64
	// memory and tasks hold each enclosing cgroup that has such a limit.
	memory, tasks []cgroupLimit
	// unit is the systemd service that the process is in, if any.
	unit string
}

type cgroupLimit struct {
	dir    string
	limit  float64
	legacy bool // cgroup v1
}

func (f *files) readLimits(pid int) (l limits) {
	if text, err := f.read(f.pidPath(pid, "limits")); err == nil {
		l.descriptors = keyed(text, "Max open files")
		l.addressSpace = keyed(text, "Max address space")
		l.data = keyed(text, "Max data size")
	}
	text, _ := f.read(f.pidPath(pid, "cgroup"))
	root := f.sys + "/fs/cgroup"
	for line := range strings.Lines(string(text)) {
		parts := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		// A group outside this cgroup namespace begins with "/..", and cannot be reached.
		if len(parts) < 3 || !strings.HasPrefix(parts[2], "/") || strings.HasPrefix(parts[2], "/..") {
			continue
		}
		controllers, group := strings.Split(parts[1], ","), path.Clean(parts[2])
		if parts[1] == "" {
			l.memory = append(l.memory, f.enclosing(root, group, "memory.max", false)...)
			l.tasks = append(l.tasks, f.enclosing(root, group, "pids.max", false)...)
		}
		if slices.Contains(controllers, "memory") {
			l.memory = append(l.memory, f.enclosing(root+"/"+parts[1], group, "memory.limit_in_bytes", true)...)
		}
		if slices.Contains(controllers, "pids") {
			l.tasks = append(l.tasks, f.enclosing(root+"/"+parts[1], group, "pids.max", true)...)
		}
		if (parts[1] == "" || parts[1] == "name=systemd") && l.unit == "" {
			l.unit = serviceOf(group)
		}
	}
	return l
}

func serviceOf(group string) string {
	for name := range strings.SplitSeq(group, "/") {
		if strings.HasSuffix(name, ".service") {
			return name
		}
	}
	return ""
}

func (f *files) enclosing(root, group, file string, legacy bool) (found []cgroupLimit) {
	for {
		if limit, err := f.number(root + group + "/" + file); err == nil && limit < noLimit {
			found = append(found, cgroupLimit{root + group, limit, legacy})
		}
		if group == "/" {
			return found
		}
		group = path.Dir(group)
	}
}

// memoryLimit is the value at which a signal that is now at value would meet
// the nearest of the process's limits or exhaust the host. It is 0 if none is known.
func (t *tracked) memoryLimit(p *pass, value float64) float64 {
	room := math.Inf(1)
	if p.memory.total > 0 {
		room = p.memory.headroom
	}
	if t.limits.addressSpace > 0 {
		room = min(room, t.limits.addressSpace-t.footprint.addressSpace)
	}
	if t.limits.data > 0 {
		room = min(room, t.limits.data-t.footprint.data)
	}
	for _, group := range t.limits.memory {
		room = min(room, group.limit-max(p.pinnedMemory(group), t.footprint.anonymous))
	}
	if math.IsInf(room, 1) {
		return 0
	}
	return value + max(0, room)
}

// pinnedMemory is a cgroup's use less the caches that it would drop at its limit.
func (f *files) pinnedMemory(group cgroupLimit) float64 {
	text, err := f.read(group.dir + "/memory.stat")
	if err != nil {
		return 0
	}
	if group.legacy {
		// Version 1 does not say how much of its kernel memory is cache.
		return keyed(text, "total_rss") + keyed(text, "total_shmem")
	}
	caches := keyed(text, "active_file") + keyed(text, "inactive_file") + keyed(text, "slab_reclaimable")
	used, _ := f.number(group.dir + "/memory.current")
	return used - caches
}

func (t *tracked) threadLimit(p *pass) float64 {
	limit, _ := p.number(p.proc + "/sys/kernel/threads-max")
	for _, group := range t.limits.tasks {
		current, _ := p.number(group.dir + "/pids.current")
		own := max(t.threads, group.limit-max(0, current-t.threads))
		if limit == 0 || own < limit {
			limit = own
		}
	}
	return limit
}
