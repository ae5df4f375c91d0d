package store

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	bolterrors "go.etcd.io/bbolt/errors"
	"golang.org/x/sys/unix"

	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// Shares of the cap. The rest of it goes to part-filled pages and the copies that a transaction makes.
const (
	// evictAbove is the content at which ended series start to go.
	evictAbove = 0.6
	// compactTo is the most content that a compaction keeps.
	compactTo = 0.5
	// refineBelow is the content under which live series get their resolution back.
	refineBelow = 0.15
)

const (
	// maxEndedSeries bounds the memory that ended series take. It holds for each kind of
	// target, so that guests that come and go never push out the host or services.
	maxEndedSeries = 4000
	// endedAfter is the number of missed samples that makes a series count as ended.
	endedAfter = 20
	// compactBatch is the number of series that a compaction holds in memory, and that it
	// samples to tell how large all would be.
	compactBatch = 32
)

func (f *flush) share(ofCap float64) int64 { return int64(ofCap * float64(f.settings.MaxBytes)) }

func (f *flush) ended(p *part) bool { return f.latest-p.newest > endedAfter*f.interval }

func (f *flush) bytes() (total int64) {
	for _, p := range f.parts {
		total += p.bytes()
	}
	return total
}

// oldestFirst orders the series by their last point. Of those that tie, the youngest has least to lose.
func (f *flush) oldestFirst() []*part {
	return slices.SortedFunc(slices.Values(f.parts), func(a, b *part) int {
		return cmp.Or(cmp.Compare(a.newest, b.newest), cmp.Compare(b.id, a.id))
	})
}

// makeRoom evicts series that have expired, and ended ones while there is too much.
func (s *Samples) makeRoom(f *flush) {
	s.evict(f, func(p *part) bool { return p.newest < s.cutoff })
	s.evictSurplus(f)
	s.evictEnded(f, f.share(evictAbove))
	if f.coarseness > 0 && f.bytes() < f.share(refineBelow) {
		f.coarseness--
	}
}

func (s *Samples) evictSurplus(f *flush) {
	if len(f.parts) <= maxEndedSeries {
		return
	}
	ofKind, unwanted := map[target.Kind]int{}, map[*part]bool{}
	for _, p := range slices.Backward(f.oldestFirst()) {
		if f.ended(p) {
			kind := target.Parse(p.key.Target).Kind
			if ofKind[kind]++; ofKind[kind] > maxEndedSeries {
				unwanted[p] = true
			}
		}
	}
	s.evict(f, func(p *part) bool { return unwanted[p] })
}

func (s *Samples) evictEnded(f *flush, budget int64) {
	total := f.bytes()
	if total <= budget {
		return
	}
	unwanted := map[*part]bool{}
	for _, p := range f.oldestFirst() {
		if !f.ended(p) || total <= budget {
			break
		}
		unwanted[p] = true
		total -= p.bytes()
	}
	s.evict(f, func(p *part) bool { return unwanted[p] })
}

func (s *Samples) evict(f *flush, unwanted func(*part) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f.parts = slices.DeleteFunc(f.parts, func(p *part) bool {
		if !unwanted(p) {
			return false
		}
		if p.indexed {
			s.evicted = append(s.evicted, p.id)
		}
		delete(s.series, p.key)
		if len(p.pending) > 0 { // appended since the flush began
			s.series[p.key] = &series{id: s.nextID, key: p.key, index: newIndex(), pending: p.pending, last: p.last}
			s.nextID++
		}
		return true
	})
}

// compact writes a new file that is under the cap, since bbolt never shrinks one.
func (s *Samples) compact(f *flush) error {
	for budget := f.share(compactTo); ; budget = budget * 3 / 4 {
		if err := s.fit(f, budget); err != nil {
			return err
		}
		err := s.file.replace(func(next *file) error { return s.copyTo(next, f) })
		if inFile(err) {
			s.oldestLog = math.MaxUint64
		}
		if !errors.Is(err, bolterrors.ErrMaxSizeReached) || len(f.parts) == 0 {
			return err
		}
	}
}

// fit brings the content within budget: it evicts ended series, then coarsens the live ones,
// and evicts those only when even their coarsest form is too large.
func (s *Samples) fit(f *flush, budget int64) error {
	f.coarseness = 0
	size, err := s.estimate(f)
	if err != nil {
		return err
	}
	if err := s.checkRoom(min(size, budget)); err != nil {
		return err
	}
	for size > budget && len(f.parts) > 0 {
		oldest := f.oldestFirst()
		excess := float64(size-budget) / float64(size)
		switch {
		case f.ended(oldest[0]):
			s.evictShare(f, slices.DeleteFunc(oldest, func(p *part) bool { return !f.ended(p) }), excess)
		case f.coarseness < maxCoarseness:
			f.coarseness++
		default:
			s.evictShare(f, oldest, excess)
		}
		if size, err = s.estimate(f); err != nil {
			return err
		}
	}
	return nil
}

// bulk is about what a series would take if its new points were all kept as they are.
func (p *part) bulk() int64 {
	const rawPoint = 20
	return p.bytes() + rawPoint*int64(len(p.points))
}

func bulk(parts []*part) (total int64) {
	for _, p := range parts {
		total += p.bulk()
	}
	return total
}

// evictShare evicts the first candidates, at least one, until that share of all content is gone.
func (s *Samples) evictShare(f *flush, candidates []*part, share float64) {
	excess := int64(share * float64(bulk(f.parts)))
	unwanted := map[*part]bool{}
	for _, p := range candidates {
		unwanted[p] = true
		if excess -= p.bulk(); excess <= 0 {
			break
		}
	}
	s.evict(f, func(p *part) bool { return unwanted[p] })
}

// estimate tells the size of the content after a compaction, by rolling up the series
// that lie at even steps through its bulk.
func (s *Samples) estimate(f *flush) (size int64, err error) {
	step := bulk(f.parts)/compactBatch + 1
	err = s.file.view(func(file *records) error {
		var h history
		passed := step / 2
		for _, p := range f.parts {
			passed += p.bulk()
			steps := passed / step
			passed %= step
			if steps == 0 {
				continue
			}
			if err := p.load(file, &h); err != nil {
				return err
			}
			s.roll(f, p, &h)
			rolled := series{key: p.key}
			for i, points := range h.tiers {
				rolled.sizes[i] = uint64(len(encodeSamples(points)))
			}
			size += steps * step * rolled.bytes() / p.bulk()
		}
		return nil
	})
	return size, err
}

// checkRoom spares a nearly full disk a copy that cannot succeed, and its series an eviction in vain.
func (s *Samples) checkRoom(bytes int64) error {
	var disk unix.Statfs_t
	if unix.Statfs(filepath.Dir(s.file.path), &disk) == nil && disk.Blocks > 0 && disk.Bfree < uint64(bytes/disk.Bsize) {
		return fmt.Errorf("compacting it needs %s: %w", units.Bytes.Amount(float64(bytes)), unix.ENOSPC)
	}
	return nil
}

func (s *Samples) copyTo(next *file, f *flush) error {
	var h history
	for parts := range slices.Chunk(f.parts, compactBatch) {
		err := next.update(func(to *records) error {
			for _, p := range parts {
				if err := s.file.view(func(from *records) error { return p.load(from, &h) }); err != nil {
					return err
				}
				for i := range h.changed {
					h.changed[i] = true
				}
				if err := s.fold(to, f, p, &h); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		s.file.release()
		next.release()
	}
	return next.update(func(to *records) error { return to.put(kindState, 0, f.encodeState()) })
}
