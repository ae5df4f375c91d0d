// Package resource names the things that a host can run out of besides its disks.
package resource

// Name is also that of the host's signal.
type Name string

// The kernel's tables.
const (
	PIDs           Name = "pids"
	Mounts         Name = "mounts"
	Links          Name = "links"
	BridgePorts    Name = "bridge_ports"
	Conntrack      Name = "conntrack"
	LoopDevices    Name = "loop_devices"
	SysVSegments   Name = "sysv_segments"
	SysVSemaphores Name = "sysv_semaphores"
	SysVQueues     Name = "sysv_queues"
)

// TableNames are what rejuvenation.reboot_for may list.
func TableNames() (names []string) {
	for _, table := range []Name{PIDs, Mounts, Links, BridgePorts, Conntrack, LoopDevices, SysVSegments, SysVSemaphores, SysVQueues} {
		names = append(names, string(table))
	}
	return names
}

// The host's signals of memory.
const (
	Memory  Name = "memory"
	Slab    Name = "slab"
	PerCPU  Name = "percpu"
	Vmalloc Name = "vmalloc"
)

// The kinds of the host's own memory. With Slab, PerCPU and Vmalloc, they make up Memory.
const (
	ProcessMemory   Name = "process_memory"
	PageTableMemory Name = "page_table_memory"
	SharedMemory    Name = "shared_memory"
	DetachedMemory  Name = "detached_sysv_memory"
	DriverMemory    Name = "driver_memory"
)
