package collector

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"rejuvd/internal/resource"
)

// The types of file system that are measured. Those on a network or in FUSE are never touched.
var (
	memoryTypes = []string{"tmpfs", "devtmpfs"}
	diskTypes   = []string{"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "bcachefs", "jfs", "reiserfs", "vfat", "exfat", "ntfs3"}
)

// mountTable is what a mount namespace holds.
type mountTable struct {
	// root is the path through which the agent reaches that namespace.
	root  string
	count float64
	// folders counts the mounts below each.
	folders map[string]float64
	// local has one mount of each writable local file system.
	local []mount
}

type mount struct {
	// device is written "major:minor".
	device, point string
	inMemory      bool
	// whole is false where only a folder or a file of it is mounted.
	whole bool
}

// countMounts reads init's mounts where it may, since a sandbox gives the agent others.
func countMounts(f *files, c *stocktake) error {
	process := f.proc + "/1"
	if unix.Stat(process+"/root/", new(unix.Stat_t)) != nil {
		process = f.proc + "/self"
	}
	file, err := os.Open(process + "/mountinfo")
	if err != nil {
		return missing(string(resource.Mounts), err)
	}
	defer file.Close()
	table, err := parseMounts(file, f.buffer)
	if err != nil {
		return missing(string(resource.Mounts), err)
	}
	table.root = process + "/root"
	limit, _ := f.number(f.proc + "/sys/fs/mount-max")
	c.tallies = append(c.tallies, tally{
		name: resource.Mounts, count: table.count, limit: limit, usual: 64, parts: largestOf(table.folders),
		advice: "List them with `findmnt`, and unmount those that are left over.",
	})
	c.mounts = mountTable{root: table.root, local: table.local}
	return nil
}

// parseMounts keeps nothing for most lines. procfs makes three maps of each, and a leak runs to 100,000.
func parseMounts(mountinfo io.Reader, buffer []byte) (table mountTable, err error) {
	byDevice, byPoint, folders := map[string]mount{}, map[string]string{}, map[string]float64{}
	lines := bufio.NewScanner(mountinfo)
	lines.Buffer(buffer, longestFile)
	for lines.Scan() {
		where, what, _ := bytes.Cut(lines.Bytes(), []byte(" - "))
		device, point := word(where, 2), word(where, 4)
		if point == nil {
			continue
		}
		table.count++
		folders[unescapeMount(string(topFolder(point)))]++
		if below, covered := byPoint[string(point)]; covered && below != string(device) {
			delete(byDevice, below)
			delete(byPoint, string(point))
		}
		kind, whole := string(word(what, 0)), string(word(where, 3)) == "/"
		inMemory := slices.Contains(memoryTypes, kind)
		options := what[bytes.LastIndexByte(what, ' ')+1:]
		if !inMemory && !slices.Contains(diskTypes, kind) || !bytes.HasPrefix(options, []byte("rw")) {
			continue
		}
		if first, known := byDevice[string(device)]; !known || whole && !first.whole {
			m := mount{string(device), string(point), inMemory, whole}
			delete(byPoint, first.point)
			byDevice[m.device], byPoint[m.point] = m, m.device
		}
	}
	table.folders = folders
	for _, m := range slices.SortedFunc(maps.Values(byDevice), func(a, b mount) int { return cmp.Compare(a.point, b.point) }) {
		m.point = unescapeMount(m.point)
		table.local = append(table.local, m)
	}
	return table, lines.Err()
}

// topFolder cuts a mount point to its parent, and to three levels: below those, leaked mounts have names of their own.
func topFolder(point []byte) []byte {
	end, slashes := 1, 0
	for i := 1; i < len(point) && slashes < 3; i++ {
		if point[i] == '/' {
			end, slashes = i, slashes+1
		}
	}
	return point[:end]
}

// unescapeMount undoes the kernel's octal escapes, such as \040 for a blank.
func unescapeMount(path string) string {
	if !strings.Contains(path, `\`) {
		return path
	}
	var plain strings.Builder
	for i := 0; i < len(path); i++ {
		c := path[i]
		if c == '\\' && i+3 < len(path) {
			if code, err := strconv.ParseUint(path[i+1:i+4], 8, 8); err == nil {
				c, i = byte(code), i+3
			}
		}
		plain.WriteByte(c)
	}
	return plain.String()
}
