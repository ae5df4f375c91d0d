package collector

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

const (
	// mostExamined bounds the descriptors of a process that are looked at. Of more, an even sample is.
	mostExamined  = 8192
	deletedSuffix = " (deleted)"
)

// openFiles is what a process's descriptors lead to.
type openFiles struct {
	descriptors float64
	kinds       []Part
	watches     float64
	deleted     []deletedFile
	sockets     []openSocket
}

type openSocket struct{ descriptor, inode uint32 }

// deletedFile takes up space until its last descriptor is closed.
type deletedFile struct {
	device, inode uint64
	bytes         float64
	// room is what its file system has left.
	room float64
	// inMemory is true on a tmpfs, and of a memfd.
	inMemory, memfd bool
}

func (f *files) readOpenFiles(s subject) (o openFiles) {
	o.descriptors, _ = f.descriptors(s.PID, math.MaxInt)
	folder, stride, seen := f.pidPath(s.PID, "fd/"), 1+int(o.descriptors)/mostExamined, 0
	var sample []string
	_ = f.eachName(folder, func(name string) bool {
		// The first are a daemon's own logs and watches. An odd stride takes both ends of pipes and pairs.
		if seen++; seen <= mostListedInRound || seen%(stride|1) == 0 || stride == 1 {
			sample = append(sample, name)
		}
		return true
	})
	kinds, remote := map[string]float64{}, map[uint64]bool{}
	for i, name := range sample {
		link, err := os.Readlink(folder + name)
		if err != nil {
			continue
		}
		weight := 1.0
		if i >= mostListedInRound {
			weight = float64(stride | 1)
		}
		kinds[descriptorKind(link)] += weight
		if inode, isSocket := strings.CutPrefix(link, "socket:["); isSocket {
			descriptor, _ := strconv.ParseUint(name, 10, 32)
			number, _ := strconv.ParseUint(strings.TrimSuffix(inode, "]"), 10, 32)
			o.sockets = append(o.sockets, openSocket{uint32(descriptor), uint32(number)})
		} else if link == "anon_inode:inotify" {
			_ = f.eachLine(f.pidPath(s.PID, "fdinfo/"+name), func(line []byte) {
				if bytes.HasPrefix(line, []byte("inotify ")) {
					o.watches++
				}
			})
		} else if strings.HasSuffix(link, deletedSuffix) && !isGuestRAM(link) {
			if file, ok := f.examineDeleted(s, folder+name, strings.HasPrefix(link, "/memfd:"), remote); ok {
				o.deleted = append(o.deleted, file)
			}
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		o.kinds = append(o.kinds, Part{Name: kind, Value: kinds[kind]})
	}
	return o
}

func descriptorKind(link string) string {
	switch kind, rest, _ := strings.Cut(link, ":"); {
	case kind == "socket":
		return "sockets"
	case kind == "pipe":
		return "pipes"
	case kind == "/memfd":
		return "memfds"
	case kind == "anon_inode":
		name, _, _ := strings.Cut(strings.Trim(rest, "[]"), ":")
		return name + " descriptors"
	case strings.HasSuffix(link, deletedSuffix):
		return "deleted files"
	case strings.HasPrefix(link, "/dev/") && !strings.HasPrefix(link, "/dev/shm/"):
		return "devices"
	}
	return "files"
}

// examineDeleted asks no server anything, since it may hang. remote remembers which devices have one.
func (f *files) examineDeleted(s subject, path string, memfd bool, remote map[uint64]bool) (deletedFile, bool) {
	var info unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC, unix.STATX_TYPE|unix.STATX_NLINK|unix.STATX_INO|unix.STATX_BLOCKS, &info)
	if err != nil || info.Mode&unix.S_IFMT != unix.S_IFREG || info.Nlink > 0 || info.Blocks == 0 {
		return deletedFile{}, false
	}
	file := deletedFile{device: unix.Mkdev(info.Dev_major, info.Dev_minor), inode: info.Ino, bytes: float64(info.Blocks) * 512, memfd: memfd}
	if _, known := remote[file.device]; !known {
		wasLocal := s.previous != nil && slices.ContainsFunc(s.previous.deleted, func(d deletedFile) bool { return d.device == file.device })
		remote[file.device] = !memfd && !wasLocal && f.isServed(s.PID, fmt.Sprintf("%d:%d", info.Dev_major, info.Dev_minor))
	}
	var system unix.Statfs_t
	if remote[file.device] || unix.Statfs(path, &system) != nil || uint32(system.Type) == unix.HUGETLBFS_MAGIC {
		return deletedFile{}, false
	}
	file.inMemory, file.room = system.Type == unix.TMPFS_MAGIC, float64(system.Bavail)*float64(system.Bsize)
	if system.Blocks == 0 {
		file.room = unlimited
	}
	return file, true
}

var servedFileSystems = []string{"nfs", "fuse", "cifs", "smb", "ceph", "9p", "virtiofs", "lustre", "afs", "gfs2", "ocfs2"}

// isServed is true of a device whose file system depends on another machine or process, or may.
func (f *files) isServed(pid int, device string) bool {
	system, err := procfs.NewFS(f.proc)
	if err != nil {
		return true
	}
	mounts, err := system.GetProcMounts(pid)
	return err != nil || slices.ContainsFunc(mounts, func(m *procfs.MountInfo) bool {
		return m.MajorMinorVer == device && slices.ContainsFunc(servedFileSystems, func(kind string) bool { return strings.HasPrefix(m.FSType, kind) })
	})
}
