package store

import (
	"encoding/binary"
	"math"
	"slices"
)

// The kinds of record in samples.db, in the order in which they are read at open.
const (
	kindState = 'c'
	kindIndex = 'i'
	kindLog   = 'l'
	// kindTier is the raw tier, and the coarser ones follow it. Records sort by tier first,
	// so that rewriting a raw tier does not rewrite a coarse one on the same page.
	kindTier = 't'

	// recordOverhead is the element, key and checksum of a record.
	recordOverhead = elementSize + 9 + 4
)

// series is what memory holds of one series. A point is first pending, then in the log and
// the tail, and at last folded into the tiers.
type series struct {
	id  uint64
	key SeriesKey

	// Samples.mu guards these.
	pending []sample
	last    float64

	// Samples.disk guards these.
	index
	indexed bool
	// tail repeats this series' points from the log, whose oldest is in batch tailSince.
	tail      encoder
	tailSince uint64
}

// index describes the tiers of a series.
type index struct {
	// folded is the last batch whose points the tiers have.
	folded uint64
	first  float64
	sizes  [len(tiers)]uint64
}

func newIndex() index { return index{first: math.Inf(1)} }

func encodeIndex(key SeriesKey, last float64, x index) []byte {
	data := appendText(appendText(appendText(nil, key.Target), key.Signal), key.Instance)
	data = binary.AppendUvarint(appendFloat(appendFloat(data, x.first), last), x.folded)
	for _, size := range x.sizes {
		data = binary.AppendUvarint(data, size)
	}
	return data
}

func decodeIndex(id uint64, data []byte) (*series, error) {
	d := decoder{data: data}
	s := &series{id: id, indexed: true, key: SeriesKey{Target: d.text(), Signal: d.text(), Instance: d.text()}}
	s.first, s.last, s.folded = d.float(), d.float(), d.number()
	for i := range s.sizes {
		s.sizes[i] = d.number()
	}
	return s, d.err
}

// bytes is about what the series takes in the file.
func (s *series) bytes() int64 {
	const indexNumbers = 40
	total := len(s.key.Target) + len(s.key.Signal) + len(s.key.Instance) + indexNumbers + recordOverhead + len(s.tail.data)
	for _, size := range s.sizes {
		if size > 0 {
			total += int(size) + recordOverhead
		}
	}
	return int64(total)
}

func (s *series) addToTail(batch uint64, point sample) {
	if s.tail.count == 0 {
		s.tailSince = batch
	}
	s.tail.add(point)
}

func (s *series) tailSamples() []sample {
	samples, _ := decodeSamples(make([]sample, 0, s.tail.count), s.tail.data) // encoded by this process
	return samples
}

// readTiers gives each stored tier to use, the oldest first.
func (s *series) readTiers(file *records, use func(tier int, data []byte) error) error {
	for i, size := range slices.Backward(s.sizes[:]) {
		if size == 0 {
			continue
		}
		data, err := file.get(kindTier+byte(i), s.id)
		if err != nil {
			return err
		}
		if uint64(len(data)) != size {
			return damaged("series %d does not match its index", s.id)
		}
		if err := use(i, data); err != nil {
			return err
		}
	}
	return nil
}

// load reads the tiers into h, reusing its memory.
func (s *series) load(file *records, h *history) error {
	for i := range h.tiers {
		h.tiers[i], h.changed[i] = h.tiers[i][:0], false
	}
	return s.readTiers(file, func(i int, data []byte) (err error) {
		h.tiers[i], err = decodeSamples(h.tiers[i], data)
		return err
	})
}

// saveTiers writes the tiers that changed, and brings x up to date.
func saveTiers(file *records, id uint64, h *history, x *index) (err error) {
	x.first = h.first()
	for i, points := range h.tiers {
		if !h.changed[i] {
			continue
		}
		data := encodeSamples(points)
		x.sizes[i] = uint64(len(data))
		if len(data) == 0 {
			err = file.delete(kindTier+byte(i), id)
		} else {
			err = file.put(kindTier+byte(i), id, data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func deleteSeries(file *records, id uint64) error {
	for i := range tiers {
		if err := file.delete(kindTier+byte(i), id); err != nil {
			return err
		}
	}
	return file.delete(kindIndex, id)
}
