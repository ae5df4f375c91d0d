package collector

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"
)

// subject is a process to inspect.
type subject struct {
	Process
	// previous may be nil.
	previous *holdings
	// proportional asks how much of its memory it shares, which takes a walk of its page tables.
	proportional bool
}

// holdings are what takes more than a glance to count. What cannot be read is left zero.
type holdings struct {
	openFiles
	mappings float64
	// proportions is nil unless it was asked for, and the kernel tells.
	proportions *proportions
	// mappedOpen is the shared memory that is also among its deleted files.
	mappedOpen float64
	// servesGuest is set if it maps a guest's RAM, as virtiofsd and vhost-user switches do. That is not its own memory.
	servesGuest bool
	// clients is nil but for a daemon of libvirt.
	clients *clients
	work    int
}

// proportions divide each page among the processes that map it.
type proportions struct {
	// These are the parts of its resident and swapped memory that count for other processes.
	othersAnonymous, othersSwapped float64
	shared                         float64
}

// Work, in lines of /proc/PID/maps.
const (
	workPerProcess    = 50
	workPerDescriptor = 4
	bytesWalkedAsWork = 128 * kib
)

func (f *files) inspect(s subject) *holdings {
	h := &holdings{openFiles: f.readOpenFiles(s)}
	f.readMappings(s.PID, h)
	h.work = workPerProcess + int(h.mappings+h.watches) + workPerDescriptor*min(int(h.descriptors), mostExamined) + int(h.descriptors)
	if s.proportional && !h.servesGuest {
		text, _ := f.read(f.pidPath(s.PID, "smaps_rollup"))
		h.proportions = parseProportions(text)
		h.work += int(h.mappings + keyed(text, "Rss:")*kib/bytesWalkedAsWork)
	}
	if IsLibvirtDaemon(s.Command) {
		h.clients = f.readClients(s, h)
	}
	return h
}

func (f *files) readMappings(pid int, h *holdings) {
	mapped := map[uint64]float64{}
	err := f.eachLine(f.pidPath(pid, "maps"), func(line []byte) {
		h.mappings++
		h.servesGuest = h.servesGuest || bytes.Contains(line, []byte(" rw-s ")) && isGuestRAM(string(line))
		if len(h.deleted) > 0 && bytes.HasSuffix(line, []byte(deletedSuffix)) {
			inode, _ := strconv.ParseUint(string(word(line, 4)), 10, 64)
			for _, m := range parseMappings(line) {
				mapped[inode] += float64(m.size())
			}
		}
	})
	if err != nil {
		h.mappings = 0
	}
	for _, file := range h.deleted {
		if file.inMemory {
			h.mappedOpen += min(mapped[file.inode], file.bytes)
		}
	}
}

// isGuestRAM knows the names that QEMU and libvirt give to shared guest memory.
func isGuestRAM(path string) bool {
	return strings.Contains(path, "/memfd:memory-backend-") || strings.Contains(path, "/qemu_back_mem.") || strings.Contains(path, "/libvirt/qemu/ram/")
}

// parseProportions reads smaps_rollup, which has these lines since Linux 5.3.
func parseProportions(text []byte) *proportions {
	if after(text, "Pss_Anon:") == nil {
		return nil
	}
	size := func(key string) float64 { return keyed(text, key) * kib }
	return &proportions{max(0, size("Anonymous:")-size("Pss_Anon:")), max(0, size("Swap:")-size("SwapPss:")), size("Pss_Shmem:")}
}

// resembles is true if nothing has moved that would be worth another look soon.
func (h *holdings) resembles(old *holdings) bool {
	if old == nil || (h.proportions == nil) != (old.proportions == nil) {
		return false
	}
	if a, b := h.proportions, old.proportions; a != nil && math.Abs(a.othersAnonymous-b.othersAnonymous)+math.Abs(a.shared-b.shared) > 256*kib {
		return false
	}
	return h.mappings == old.mappings && h.descriptors == old.descriptors && h.watches == old.watches &&
		slices.EqualFunc(h.deleted, old.deleted, func(a, b deletedFile) bool { return a.bytes == b.bytes })
}

// held never returns nil.
func (e *tableEntry) held() *holdings {
	if e.inspection.found == nil {
		return &nothingHeld
	}
	return e.inspection.found
}

var nothingHeld holdings
