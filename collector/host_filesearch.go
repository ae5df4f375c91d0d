package collector

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A search looks at no more than so many descriptors, of all processes and of one, and entries in folders.
const mostOpenFiles, mostOpenFilesEach, mostEntries = 20000, 1024, 10000

// searchRest keeps the searches of one file system to a hundredth of the time.
const searchRest = 100

// fileSearch finds what fills a file system, by comparing two listings of it.
type fileSearch struct {
	listing question[listing]
	last    listing
	// asked is the use at the last search. The next waits until that has been passed by a good step.
	asked             use
	rested            time.Time
	bySpace, byInodes place
}

// place is a file or a folder.
type place struct {
	path   string
	folder bool
	// holder is a process that keeps a deleted file open.
	holder string
}

type use struct{ space, inodes float64 }

// listing has the larger files, and each folder with what lies directly in it.
type listing struct {
	total  use
	places map[place]use
	took   time.Duration
}

func (s *fileSearch) follow(p *pass, root string, m mount, space, inodes Reading) {
	now := use{space.Value, inodes.Value}
	if s.asked == (use{}) {
		s.asked = now
	}
	s.asked = use{min(s.asked.space, now.space+space.Negligible), min(s.asked.inodes, now.inodes+inodes.Negligible)}
	grown := now.space > s.asked.space+space.Negligible/4 || now.inodes > s.asked.inodes+inodes.Negligible/4
	if grown && s.listing.open == nil && p.now.After(s.rested) {
		s.asked = now
		s.listing.ask(p.life, withOwnBuffer(p.files, func(f *files) (listing, error) { return listFilesystem(f, root, m, now), nil }))
		s.listing.awaited = true // no round waits for a name
	}
	if a, ok := s.listing.take(p.deadline); ok {
		if s.last.places != nil {
			s.bySpace = a.value.grownSince(s.last, s.bySpace, func(u use) float64 { return u.space })
			s.byInodes = a.value.grownSince(s.last, s.byInodes, func(u use) float64 { return u.inodes })
			// The first listing alone names nothing, so no rest follows it.
			s.rested = p.now.Add(searchRest * a.value.took)
		}
		s.last = a.value
	}
}

// grownSince names the file with half of the growth, or else the folder. Without growth, the last answer stands.
func (l listing) grownSince(before listing, last place, size func(use) float64) (found place) {
	growth := size(l.total) - size(before.total)
	if growth <= 0 {
		return last
	}
	most := 0.0
	for at, now := range l.places {
		gain := size(now) - size(before.places[at])
		if gain < growth/2 {
			continue
		}
		// What seems to have gained far more than the whole was only missed before.
		fit := min(gain, growth) / max(gain, growth)
		if !at.folder {
			fit *= 2
		}
		if fit > most {
			found, most = at, fit
		}
	}
	return found
}

func (at place) name() string {
	if at.holder != "" {
		return fmt.Sprintf("%s (deleted, held by %s)", at.path, at.holder)
	}
	return at.path
}

func (at place) advice(on mount) string {
	switch {
	case at.holder != "":
		return fmt.Sprintf("Restart %s, or have it reopen %s, which is deleted.", at.holder, at.path)
	case on.inMemory:
		return fmt.Sprintf("Delete or rotate what grows in %s, or give the tmpfs more room. The agent never reboots for a tmpfs.", cmp.Or(at.path, on.point))
	}
	return fmt.Sprintf("Delete or move what grows in %s, or enlarge the file system. No restart or reboot frees a disk.", cmp.Or(at.path, on.point))
}

// lister gathers a listing of one device.
type lister struct {
	listing
	device uint64
}

func listFilesystem(f *files, root string, m mount, total use) listing {
	began := time.Now()
	l := lister{listing: listing{total: total, places: map[place]use{}}}
	if top, ok := statFile(root+m.point, 0); ok {
		l.device = unix.Mkdev(top.Dev_major, top.Dev_minor)
		l.addFolders(root, m.point)
		l.addOpenFiles(f)
	}
	l.took = time.Since(began)
	return l.listing
}

// statFile neither asks a server nor sets off an automount.
func statFile(path string, flags int) (info unix.Statx_t, ok bool) {
	err := unix.Statx(unix.AT_FDCWD, path, flags|unix.AT_STATX_DONT_SYNC|unix.AT_NO_AUTOMOUNT, unix.STATX_TYPE|unix.STATX_NLINK|unix.STATX_BLOCKS, &info)
	return info, err == nil
}

func (l *lister) stat(path string, flags int) (info unix.Statx_t, size float64, ok bool) {
	info, ok = statFile(path, flags)
	return info, float64(info.Blocks) * 512, ok && unix.Mkdev(info.Dev_major, info.Dev_minor) == l.device
}

func (l *lister) addFile(at place, size float64) {
	if size >= mib {
		l.places[at] = use{space: size}
	}
}

// addFolders goes breadth first, so that it sees all of a small file system and the top of a large one.
func (l *lister) addFolders(root, top string) {
	left := mostEntries
	for queue := []string{top}; len(queue) > 0 && left > 0; queue = queue[1:] {
		var inside use
		for _, name := range firstNames(root+queue[0], left) {
			left--
			entry := path.Join(queue[0], name)
			info, size, ok := l.stat(root+entry, unix.AT_SYMLINK_NOFOLLOW)
			if !ok {
				continue
			}
			inside = use{inside.space + size, inside.inodes + 1}
			if info.Mode&unix.S_IFMT == unix.S_IFDIR {
				queue = append(queue, entry)
			} else {
				l.addFile(place{path: entry}, size)
			}
		}
		if inside.space >= mib || inside.inodes >= 16 {
			l.places[place{path: queue[0], folder: true}] = inside
		}
	}
}

// addOpenFiles finds what is written to, however deep it lies and whether or not it still has a name.
func (l *lister) addOpenFiles(f *files) {
	names, _ := f.list(f.proc)
	left := mostOpenFiles
	for _, name := range names {
		pid, err := strconv.Atoi(name)
		if err != nil {
			continue
		}
		for _, fd := range firstNames(f.pidPath(pid, "fd"), min(left, mostOpenFilesEach)) {
			left--
			link := f.pidPath(pid, "fd/"+fd)
			info, size, ok := l.stat(link, 0)
			if !ok || size < mib {
				continue
			}
			file, _ := os.Readlink(link)
			at := place{path: file}
			if info.Nlink == 0 {
				holder, _ := f.stat(pid)
				at = place{path: strings.TrimSuffix(file, " (deleted)"), holder: fmt.Sprintf("%s, process %d", holder.Command, pid)}
			}
			l.addFile(at, size)
		}
	}
}

// firstNames opens nothing but a folder, even if its name has just been given to something else.
func firstNames(folder string, most int) []string {
	if most <= 0 {
		return nil
	}
	dir, err := os.OpenFile(folder, os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(most)
	return names
}
