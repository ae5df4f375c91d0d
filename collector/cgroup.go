package collector

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"rejuvd/internal/target"
)

// cgroup is where a process sits in each hierarchy that matters.
type cgroup struct {
	owner         cgroupOwner
	memory, tasks hierarchy

	// The limits of this group and those around it are read once a scan.
	scan                     int
	memoryLimits, taskLimits []cgroupLimit
}

// hierarchy is a group's path below the folder in which a controller is mounted.
type hierarchy struct {
	mount, group string
	legacy       bool // cgroup v1
}

// cgroupOwner is the unit or container that a group belongs to. It is zero for a login session, and outside any.
type cgroupOwner struct {
	id    target.ID
	group string
	// unit is set for a service of the system's manager.
	unit string
}

// parseCgroup reads /proc/PID/cgroup. Where a controller is in a version 1 hierarchy, it is not in version 2.
func parseCgroup(text, root string) *cgroup {
	g := &cgroup{}
	var unified, systemd string
	for line := range strings.Lines(text) {
		parts := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3)
		// A group outside this cgroup namespace begins with "/..", and cannot be reached.
		if len(parts) < 3 || !strings.HasPrefix(parts[2], "/") || strings.HasPrefix(parts[2], "/..") {
			continue
		}
		controllers, group := strings.Split(parts[1], ","), path.Clean(parts[2])
		switch parts[1] {
		case "":
			unified = group
		case "name=systemd":
			systemd = group
		}
		if slices.Contains(controllers, "memory") {
			g.memory = hierarchy{root + "/" + parts[1], group, true}
		}
		if slices.Contains(controllers, "pids") {
			g.tasks = hierarchy{root + "/" + parts[1], group, true}
		}
	}
	for _, h := range []*hierarchy{&g.memory, &g.tasks} {
		if !h.legacy && unified != "" {
			*h = hierarchy{mount: root, group: unified}
		}
	}
	for _, group := range []string{systemd, unified, g.memory.group} {
		if g.owner = ownerOf(group); g.owner.group != "" {
			break
		}
	}
	return g
}

var (
	// Docker, Podman, CRI-O and containerd, under either cgroup driver, and LXC and machined.
	containerGroup = regexp.MustCompile(`^(?:(?:docker|libpod|crio|cri-containerd|nerdctl)-)?([0-9a-f]{12})[0-9a-f]{52}(?:\.scope)?$|^lxc\.payload\.(.+)$|^machine-(.+)\.scope$`)
	// These hold unrelated processes, or a guest.
	looseScope = regexp.MustCompile(`^(?:session-.*|init|machine-qemu.*|[0-9]+)\.scope$`)
)

// ownerOf takes the outermost unit or container, but looks inside a user's own manager.
func ownerOf(group string) (owner cgroupOwner) {
	at, prefix := "", ""
	for name := range strings.SplitSeq(strings.TrimPrefix(group, "/"), "/") {
		inLXC := at == "/lxc" || at == "/lxc.payload"
		at += "/" + name
		short, isService := strings.CutSuffix(name, ".service")
		switch container := containerGroup.FindStringSubmatch(name); {
		case looseScope.MatchString(name):
			return owner
		case container != nil:
			return cgroupOwner{id: named(target.Container, strings.ReplaceAll(strings.Join(container[1:], ""), `\x2d`, "-")), group: at}
		case inLXC:
			return cgroupOwner{id: named(target.Container, name), group: at}
		case isService && prefix == "" && strings.HasPrefix(name, "user@"):
			owner, prefix = cgroupOwner{id: named(target.Service, short), group: at}, short+"/"
		case isService && prefix == "":
			return cgroupOwner{id: named(target.Service, short), group: at, unit: name}
		case isService, strings.HasSuffix(name, ".scope"):
			return cgroupOwner{id: named(target.Service, prefix+short), group: at}
		}
	}
	return owner
}

// cgroupOf shares one value among the processes of a group.
func (p *pass) cgroupOf(pid int) *cgroup {
	text, _ := p.read(p.pidPath(pid, "cgroup"))
	g := p.table.cgroups[string(text)]
	if g == nil {
		g = parseCgroup(string(text), p.sys+"/fs/cgroup")
		p.table.cgroups[string(text)] = g
	}
	return g
}

// charge is the memory that the kernel charges to a cgroup, with each page counted once.
type charge struct {
	anonymous, shared, swapped float64
	// Version 1 does not break its kernel memory down, nor say how much of it is cache.
	pageTables, kernel, sockets float64
	// pinned is all that it would not drop at its limit.
	pinned float64
	known  bool
}

// chargeOf reads a group once a round, however many services it encloses.
func (p *pass) chargeOf(dir string, legacy bool) (c charge) {
	if c, read := p.charges[dir]; read {
		return c
	}
	defer func() { p.charges[dir] = c }()
	text, err := p.read(dir + "/memory.stat")
	if err != nil {
		return c
	}
	size := func(key string) float64 { return keyed(text, key) }
	if legacy {
		c = charge{anonymous: size("total_rss"), shared: size("total_shmem"), swapped: size("total_swap"), known: p.memory.swapTotal == 0 || after(text, "total_swap") != nil}
		c.pinned = c.anonymous + c.shared
		return c
	}
	c = charge{
		anonymous: size("anon"), shared: size("shmem"), pageTables: size("pagetables"), sockets: size("sock"),
		kernel: size("slab_unreclaimable") + size("kernel_stack") + size("percpu") + size("vmalloc"), known: after(text, "anon") != nil,
	}
	caches, swapCached := size("active_file")+size("inactive_file")+size("slab_reclaimable"), size("swapcached")
	used, _ := p.number(dir + "/memory.current")
	c.pinned = used - caches
	if p.memory.swapTotal > 0 {
		swapped, err := p.number(dir + "/memory.swap.current")
		c.swapped, c.known = max(0, swapped-swapCached), c.known && err == nil
	}
	return c
}
