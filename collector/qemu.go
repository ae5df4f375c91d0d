package collector

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"rejuvd/internal/qemu"
)

type qemuArguments struct {
	uuid string
	// ram is the guest's at its start, in bytes.
	ram  uint64
	name string
	// isMachine is false of a probe of QEMU's features. byLibvirt is true of a name in libvirt's form.
	isMachine, byLibvirt bool
}

func parseQEMUArguments(cmdline []byte) (a qemuArguments) {
	previous := ""
	arguments := strings.Split(string(cmdline), "\x00")
	machine, isMachine := qemu.ParseArguments(arguments)
	a.uuid, a.name, a.isMachine = strings.Clone(machine.UUID), strings.Clone(machine.Name), isMachine
	for _, argument := range arguments {
		switch previous {
		case "-name":
			a.byLibvirt = strings.HasPrefix(argument, "guest=")
		case "-m":
			size, _, _ := strings.Cut(strings.TrimPrefix(argument, "size="), ",")
			unit := uint64(mib)
			if strings.HasSuffix(size, "k") {
				unit = kib
			}
			if n, err := strconv.ParseUint(strings.TrimSuffix(size, "k"), 10, 40); err == nil {
				a.ram = n * unit
			}
		}
		previous = argument
	}
	return a
}

// mapping is a line of /proc/PID/maps.
type mapping struct {
	start, end uint64
	access     [4]byte
	anonymous  bool
}

func (m mapping) size() uint64          { return m.end - m.start }
func (m mapping) is(access string) bool { return string(m.access[:]) == access }

func parseMappings(maps []byte) []mapping {
	all := make([]mapping, 0, bytes.Count(maps, []byte{'\n'}))
	for line := range bytes.Lines(maps) {
		span, rest, _ := bytes.Cut(line, []byte{' '})
		from, to, _ := bytes.Cut(span, []byte{'-'})
		start, errStart := strconv.ParseUint(string(from), 16, 64)
		end, errEnd := strconv.ParseUint(string(to), 16, 64)
		if errStart == nil && errEnd == nil && start < end && len(rest) > 4 {
			all = append(all, mapping{start, end, [4]byte(rest), string(word(rest, 3)) == "0"})
		}
	}
	return all
}

// splitMappings returns QEMU's own mappings, and the size of the guest's.
//
// QEMU gives each block of guest or video RAM an aligned mapping of whole
// mebibytes, with a guard page after it. A malloc arena of such a size is
// followed by its much larger reserve. RAM in huge pages or shared memory has a
// file, and the translation buffer is executable or has one too.
func splitMappings(all []mapping) (own []mapping, guestRAM uint64) {
	for i, m := range all {
		whole := m.size()%mib == 0
		guarded := i+1 < len(all) && all[i+1].start == m.end && all[i+1].is("---p") && all[i+1].size() < mib
		switch {
		case !m.anonymous && whole && m.access[1] == 'w':
			guestRAM += m.size()
		case !m.anonymous || !m.is("rw-p"):
		case whole && guarded && m.start%mib == 0:
			guestRAM += m.size()
		default:
			own = append(own, m)
		}
	}
	return own, guestRAM
}

// mostOwnMappings bounds the address space that is walked for one guest.
const mostOwnMappings = 64 * gib

var errUnknownLayout = errors.New("guest RAM cannot be told from QEMU's own memory")

// qemuOwnMemory counts the resident and swapped pages outside guest RAM. smaps
// has the same figures, but walks all of guest RAM to get them.
func (f *files) qemuOwnMemory(pid int, ram uint64) (float64, error) {
	text, err := f.read(f.pidPath(pid, "maps"))
	if err != nil {
		return 0, err
	}
	own, guestRAM := splitMappings(parseMappings(text))
	var span uint64
	for _, m := range own {
		span += min(m.size(), mostOwnMappings+1)
	}
	if guestRAM == 0 || guestRAM < ram || span > mostOwnMappings {
		return 0, errUnknownLayout
	}
	path := f.pidPath(pid, "pagemap")
	fd, err := open(path)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	pages := 0
	for _, m := range own {
		n, err := f.usedPages(fd, m)
		if err != nil {
			return 0, unreadable(path, err)
		}
		pages += n
	}
	return float64(pages) * float64(pageSize), nil
}

func (f *files) usedPages(pagemap int, m mapping) (pages int, err error) {
	const entrySize, presentOrSwapped = 8, 3 << 62
	offset, end := m.start/uint64(pageSize)*entrySize, m.end/uint64(pageSize)*entrySize
	for offset < end {
		entries := f.buffer[:min(end-offset, bufferSize)]
		n, err := unix.Pread(pagemap, entries, int64(offset))
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return 0, err
		}
		if n < entrySize {
			return 0, unix.ESRCH
		}
		for i := 0; i+entrySize <= n; i += entrySize {
			if binary.NativeEndian.Uint64(entries[i:])&presentOrSwapped != 0 {
				pages++
			}
		}
		offset += uint64(n)
	}
	return pages, nil
}
