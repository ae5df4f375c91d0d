package collector

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/shirou/gopsutil/v3/disk"

	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// hungAfter is how long a file system may take to answer before that is a problem.
const hungAfter = 5 * time.Second

// filesystems follows the local file systems.
type filesystems struct {
	all  []*filesystem
	root string
	// usage is a fail point: no fixture can fill or hang as a file system does.
	usage func(path string) (*disk.UsageStat, error)
}

type filesystem struct {
	mount
	// Each has a question of its own, so that one that hangs holds up neither the rest nor a second thread.
	measuring question[*disk.UsageStat]
	asked     time.Time
	// due is set from a stocktake until its answer has been reported, and answered in a round that has one.
	due, answered bool
	usage         *disk.UsageStat
	// inUse is set for good once it holds something. Logins and containers mount many that never do.
	inUse  bool
	search fileSearch
}

func (s *filesystems) follow(table mountTable) {
	known := make(map[mount]*filesystem, len(s.all))
	for _, f := range s.all {
		known[f.mount] = f
	}
	s.all, s.root = s.all[:0], table.root
	for _, m := range table.local {
		f := known[m]
		if f == nil {
			f = &filesystem{mount: m}
		}
		s.all = append(s.all, f)
	}
}

// measure reads a tmpfs in every round, since it is taken off the host's memory.
func (s *filesystems) measure(p *pass, stocktake bool) error {
	usage := s.usage
	if usage == nil {
		usage = disk.Usage
	}
	for _, f := range s.all {
		if f.due = f.due || stocktake; f.measuring.open == nil && (f.due || f.inMemory && f.inUse) {
			path := s.root + f.point
			f.asked = p.now
			f.measuring.ask(p.life, func(context.Context) (*disk.UsageStat, error) { return usage(path) })
		}
	}
	var hung []string
	for _, f := range s.all {
		var a answer[*disk.UsageStat]
		switch a, f.answered = f.measuring.take(p.deadline); {
		case !f.answered && f.measuring.open != nil && p.now.Sub(f.asked) > hungAfter:
			hung = append(hung, f.point)
		case !f.answered:
		case a.err == nil:
			f.usage = a.value
			f.inUse = f.inUse || holdsSomething(f.usage)
		default:
			// It has been unmounted, or is another user's.
			f.due, f.answered = false, false
			if gone(a.err) || errors.Is(a.err, fs.ErrPermission) {
				f.usage = nil
			}
		}
	}
	if len(hung) > 0 {
		return fmt.Errorf("no answer from %s; the device may hang", strings.Join(hung, ", "))
	}
	return nil
}

func holdsSomething(u *disk.UsageStat) bool {
	return u.Used >= mib || u.InodesUsed >= 1000 || max(u.UsedPercent, u.InodesUsedPercent) >= 5
}

// inMemory is what all the tmpfs hold: their files' pages, in RAM or swap, and their inodes, in the slab.
func (s *filesystems) inMemory() (pages, slab float64) {
	// It varies by a tenth with the kernel's build.
	const inodeSize = 768
	for _, f := range s.all {
		if f.inMemory && f.usage != nil {
			pages, slab = pages+float64(f.usage.Used), slab+inodeSize*float64(f.usage.InodesUsed)
		}
	}
	return pages, slab
}

func (s *filesystems) report(p *pass) {
	for _, f := range s.all {
		if !f.inUse || f.usage == nil {
			f.due = f.due && !f.answered
			continue
		}
		// A JSON string or a metric's label cannot hold every name that a folder can have.
		name := target.Filesystem.Named(strings.ToValidUTF8(f.point, "?"))
		t := Target{Name: name.String(), Instance: p.bootID + "/" + f.device, Age: p.uptime, Unlisted: true}
		if f.due && f.answered {
			f.due, t.Readings = false, f.readings(p, s.root)
		}
		p.Targets = append(p.Targets, t)
	}
}

func (f *filesystem) readings(p *pass, root string) []Reading {
	// Blocks that are kept for root are no room: QEMU cannot have them.
	room := float64(f.usage.Free)
	if f.inMemory && p.memory.total > 0 {
		room = min(room, p.memory.headroom)
	}
	space := fillReading("space", units.Bytes, float64(f.usage.Used), room, mib)
	inodes := fillReading("inodes", units.Count, float64(f.usage.InodesUsed), float64(f.usage.InodesFree), 32)
	f.search.follow(p, root, f.mount, space, inodes)
	space.Culprit, space.Advice = f.search.bySpace.name(), f.search.bySpace.advice(f.mount)
	inodes.Culprit, inodes.Advice = f.search.byInodes.name(), f.search.byInodes.advice(f.mount)

	// Btrfs counts no inodes, and a tmpfs without a size no blocks.
	var readings []Reading
	if f.usage.Total > 0 {
		readings = append(readings, space)
	}
	if f.usage.InodesTotal > 0 {
		readings = append(readings, inodes)
	}
	return readings
}

// fillReading weighs growth against the room that is left, since every file system in use gains files.
func fillReading(signal string, unit units.Unit, used, room, least float64) Reading {
	limit := used + room
	return Reading{
		Signal: signal, Unit: unit, Value: used, Limit: limit, Negligible: max(least, limit/1000, room/20),
		Cure: ByHand, SkipsRounds: roundsPerStocktake - 1,
	}
}
