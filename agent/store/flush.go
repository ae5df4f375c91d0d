package store

import (
	"cmp"
	"errors"
	"math"
	"slices"

	bolterrors "go.etcd.io/bbolt/errors"
)

// A flush that touched every series would write a page or more for each. So it writes one log
// record for all, and folds only the series whose turn it is into their tiers.
const (
	// foldCycle is the number of flushes after which a series' turn comes again.
	foldCycle = 64
	// foldNeighbours share a turn, since they share pages.
	foldNeighbours = 16
	// maxTail is the number of points that gives a series a turn early.
	maxTail = 384
	// expirySlack is the share of the retention by which a series may be overdue before it is
	// rewritten for that alone. Read hides those points.
	expirySlack = 1.0 / 16
)

// flush is one batch. Nothing of it is applied in memory until the file has it.
type flush struct {
	state
	// parts has every series, in order of id.
	parts            []*part
	nextID           uint64
	latest, interval float64
	settings         SampleSettings
}

// part is the share of one series in a flush.
type part struct {
	*series
	points []sample
	newest float64
	// next is the series' index once it is folded, and nil if it is not.
	next *index
}

// Flush writes the pending points in one synced batch, and applies roll-ups, the retention and the cap.
// Points that it cannot write stay in memory. It also returns, once, the news of a file that was set aside.
func (s *Samples) Flush(now Moment) error {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.mu.Lock()
	closed, retention := s.closed, s.settings.Retention
	s.mu.Unlock()
	if closed {
		return errClosed
	}
	s.cutoff = math.Inf(-1)
	if retention > 0 && !math.IsNaN(now.Host) {
		s.cutoff = now.Host - retention.Seconds()
	}
	return s.flush()
}

func (s *Samples) flush() error {
	err := s.tryFlush()
	if s.giveUpFile(err) {
		err = s.tryFlush()
	}
	s.file.release()
	s.report(err)
	s.loss = nil
	return s.Fault()
}

func (s *Samples) tryFlush() error {
	f := s.begin()
	if err := s.recreate(); err != nil {
		s.putBack(f)
		return err
	}
	s.file.maxBytes = f.settings.MaxBytes
	err := bolterrors.ErrMaxSizeReached
	if s.file.size() <= s.file.maxBytes {
		err = s.appendBatch(f)
	}
	if errors.Is(err, bolterrors.ErrMaxSizeReached) {
		err = s.compact(f)
	}
	if inFile(err) {
		s.apply(f)
	} else {
		s.putBack(f)
	}
	return err
}

func inFile(err error) bool { return err == nil || errors.Is(err, errUnsynced) }

// begin evicts what must go and takes the pending points.
func (s *Samples) begin() *flush {
	s.mu.Lock()
	f := &flush{state: s.state, nextID: s.nextID, latest: s.latest, interval: s.interval, settings: s.settings}
	parts := make([]part, 0, len(s.series))
	for _, one := range s.series {
		parts = append(parts, part{series: one, points: one.pending, newest: one.last})
		f.parts = append(f.parts, &parts[len(parts)-1])
		one.pending = nil
	}
	s.waiting = 0
	s.mu.Unlock()
	f.batch++
	slices.SortFunc(f.parts, func(a, b *part) int { return cmp.Compare(a.id, b.id) })
	s.makeRoom(f)
	return f
}

func (s *Samples) putBack(f *flush) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range f.parts {
		s.requeue(p.series, p.points)
	}
}

func (s *Samples) apply(f *flush) {
	s.state, s.evicted = f.state, nil
	for _, p := range f.parts {
		p.indexed = p.indexed || p.next != nil || len(p.points) > 0
		if p.next != nil {
			p.index, p.tail = *p.next, encoder{}
			continue
		}
		for _, point := range p.points {
			p.addToTail(f.batch, point)
		}
	}
}

// due says whether a series is to be folded in this flush.
func (s *Samples) due(f *flush, p *part) bool {
	waiting := p.tail.count + len(p.points)
	if waiting > maxTail>>f.coarseness {
		return true
	}
	turn := (p.id/foldNeighbours+f.batch)%(foldCycle>>f.coarseness) == 0
	return turn && (waiting > 0 || s.overdue(f, p.first))
}

func (s *Samples) overdue(f *flush, first float64) bool {
	return first < s.cutoff-expirySlack*f.settings.Retention.Seconds()
}

// appendBatch is the usual flush: one transaction on the file in place.
func (s *Samples) appendBatch(f *flush) error {
	idle := !slices.ContainsFunc(f.parts, func(p *part) bool { return len(p.points) > 0 || s.overdue(f, p.first) })
	if idle && len(s.evicted) == 0 && s.Fault() == nil {
		f.state = s.state
		return s.file.ready()
	}
	needed := f.batch
	for _, p := range f.parts {
		if p.tail.count > 0 && !s.due(f, p) {
			needed = min(needed, p.tailSince)
		}
	}
	err := s.file.update(func(file *records) error {
		if err := s.deleteUnneeded(file, needed); err != nil {
			return err
		}
		return s.writeParts(file, f)
	})
	if inFile(err) {
		s.oldestLog = needed
	}
	return err
}

func (s *Samples) deleteUnneeded(file *records, neededLog uint64) error {
	for _, id := range s.evicted {
		if err := deleteSeries(file, id); err != nil {
			return err
		}
	}
	for batch := s.oldestLog; batch < neededLog; batch++ {
		if err := file.delete(kindLog, batch); err != nil {
			return err
		}
	}
	return nil
}

func (s *Samples) writeParts(file *records, f *flush) error {
	var logged []*part
	var h history
	for _, p := range f.parts {
		var err error
		if s.due(f, p) {
			if err = p.load(file, &h); err == nil {
				err = s.fold(file, f, p, &h)
			}
		} else if len(p.points) > 0 {
			logged = append(logged, p)
			if !p.indexed {
				err = file.put(kindIndex, p.id, encodeIndex(p.key, p.newest, p.index))
			}
		}
		if err != nil {
			return err
		}
	}
	if len(logged) > 0 {
		if err := file.put(kindLog, f.batch, encodeLog(logged)); err != nil {
			return err
		}
	}
	return file.put(kindState, 0, f.encodeState())
}

// roll adds a series' tail and new points to its history.
func (s *Samples) roll(f *flush, p *part, h *history) {
	h.add(append(p.tailSamples(), p.points...), f.coarseness)
	if s.overdue(f, h.first()) {
		h.expire(s.cutoff)
	}
}

func (s *Samples) fold(file *records, f *flush, p *part, h *history) error {
	s.roll(f, p, h)
	p.next = &index{folded: f.batch, sizes: p.sizes}
	if err := saveTiers(file, p.id, h, p.next); err != nil {
		return err
	}
	return file.put(kindIndex, p.id, encodeIndex(p.key, p.newest, *p.next))
}
