package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
)

const (
	samplesName = "samples.db"
	asideSuffix = ".damaged"
)

// state is what the file says of itself.
type state struct {
	// batch numbers the last flush.
	batch      uint64
	coarseness int
}

// OpenSamples opens or creates samples.db in dir. Damage and a full disk are notices.
// It fails only for a file that is in a newer format or that it is not allowed to use.
func OpenSamples(dir string, settings SampleSettings) (*Samples, []Notice, error) {
	s := newSamples(dir)
	err := s.file.scan(s.loader())
	if errors.Is(err, errDamaged) {
		s = newSamples(dir)
		s.giveUpFile(err)
	} else if s.absent = errors.Is(err, fs.ErrNotExist); err != nil && !s.absent {
		return nil, nil, refusal(s.file.path, err)
	}
	s.Configure(settings)
	if err = s.recreate(); err == nil {
		err = s.file.ready()
	}
	if refused(err) {
		return nil, nil, refusal(s.file.path, err)
	}
	_ = os.Remove(s.file.scratchPath()) // left by a compaction that was killed
	var notices []Notice
	if s.loss != nil {
		notices, s.loss = append(notices, Notice{samplesDamaged, s.loss.Error()}), nil
	}
	s.report(err)
	if err != nil {
		notices = append(notices, Notice{storageUnavailable, s.fault.Error()})
	}
	return s, notices, nil
}

func newSamples(dir string) *Samples {
	return &Samples{
		file:   file{path: filepath.Join(dir, samplesName), verify: readAllButTiers},
		series: map[SeriesKey]*series{},
		cutoff: math.Inf(-1), oldestLog: math.MaxUint64,
	}
}

// readAllButTiers leaves the bulk of the file to be checksummed when it is used.
func readAllButTiers(kind byte, id uint64, read func() ([]byte, error)) error {
	if kind >= kindTier {
		return nil
	}
	return readRecord(kind, id, read)
}

// loader reads the state and the index, and replays the log into the tails.
func (s *Samples) loader() visitor {
	byID := map[uint64]*series{}
	return func(kind byte, id uint64, read func() ([]byte, error)) error {
		if kind >= kindTier {
			return nil
		}
		data, err := read()
		if err != nil {
			return err
		}
		switch kind {
		case kindState:
			return s.decodeState(data)
		case kindIndex:
			one, err := decodeIndex(id, data)
			byID[id], s.series[one.key] = one, one
			return err
		case kindLog:
			s.oldestLog = min(s.oldestLog, id)
			return replay(data, id, byID)
		}
		return damaged("a record of the unknown kind %q", kind)
	}
}

func (f *flush) encodeState() []byte {
	data := binary.AppendUvarint(binary.AppendUvarint(nil, f.batch), uint64(f.coarseness))
	return appendFloat(appendFloat(binary.AppendUvarint(data, f.nextID), f.latest), f.interval)
}

func (s *Samples) decodeState(data []byte) error {
	d := decoder{data: data}
	s.batch, s.coarseness = d.number(), int(min(d.number(), maxCoarseness))
	s.nextID, s.latest, s.interval = d.number(), d.float(), d.float()
	return d.err
}

// encodeLog takes the series in turns, so that the times and the load mostly repeat and cost nothing.
func encodeLog(parts []*part) []byte {
	var e encoder
	var previous uint64
	for turn := 0; len(parts) > 0; turn++ {
		for _, p := range parts {
			e.data = binary.AppendUvarint(e.data, p.id^previous)
			e.add(p.points[turn])
			previous = p.id
		}
		parts = slices.DeleteFunc(parts, func(p *part) bool { return len(p.points) == turn+1 })
	}
	return e.data
}

func replay(data []byte, batch uint64, byID map[uint64]*series) error {
	d := decoder{data: data}
	for id := uint64(0); d.more(); {
		id ^= d.number()
		point := d.sample()
		if one := byID[id]; one != nil && batch > one.folded {
			one.addToTail(batch, point)
			one.last = max(one.last, point.host)
		}
	}
	return d.err
}

// giveUpFile forgets the file if err says that it is damaged or gone. What memory holds is kept.
func (s *Samples) giveUpFile(err error) bool {
	switch {
	case errors.Is(err, errDamaged):
		s.damage = err
		s.loss = fmt.Errorf("the sample file was %w and is set aside as %s. Its history is lost, so verdicts start over; you may delete it",
			err, s.file.path+asideSuffix)
	case errors.Is(err, fs.ErrNotExist) && !s.absent:
		s.loss = fmt.Errorf("the sample file %s was removed. Its history is lost, so verdicts start over", s.file.path)
	default:
		return false
	}
	_ = s.file.close()
	s.file.known, s.absent, s.evicted, s.state, s.oldestLog = nil, true, nil, state{}, math.MaxUint64
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, one := range s.series {
		s.requeue(one, one.tailSamples())
		one.index, one.indexed, one.tail = newIndex(), false, encoder{}
		if len(one.pending) == 0 {
			delete(s.series, key)
		}
	}
	return true
}

// recreate sets a damaged file aside and makes a new one, where those are still to be done.
func (s *Samples) recreate() error {
	if s.damage != nil {
		aside := s.file.path + asideSuffix
		_ = os.Remove(aside)
		if err := s.file.setAside(aside); err != nil {
			return err
		}
		s.damage = nil
	}
	if !s.absent {
		return nil
	}
	err := s.file.create()
	s.absent = err != nil
	return err
}

// report publishes the outcome of work on the file.
func (s *Samples) report(err error) {
	if err != nil {
		err = fmt.Errorf("cannot write the sample file %s: %w. New samples are kept in memory meanwhile: free some space on that disk, or make it writable", s.file.path, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.size, s.fault = s.file.size(), errors.Join(s.loss, err)
}

// Close writes what is pending and closes the file.
func (s *Samples) Close() error {
	s.disk.Lock()
	defer s.disk.Unlock()
	s.mu.Lock()
	closed := s.closed
	s.closed = true
	s.mu.Unlock()
	if closed {
		return nil
	}
	return errors.Join(s.flush(), s.file.close())
}
