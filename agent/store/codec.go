package store

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"
)

// sample is a Point without pointers, and with the number of readings that it stands for.
type sample struct {
	host                         float64
	wall                         int64
	mean, min, max, load, starts float64
	weight                       uint64
}

// noWall stands for the zero time, which has no Unix time in nanoseconds.
const noWall = math.MinInt64

func sampleOf(p Point) sample {
	wall := int64(noWall)
	if !p.At.Wall.IsZero() {
		wall = p.At.Wall.UnixNano()
	}
	return sample{p.At.Host, wall, p.Mean, p.Min, p.Max, p.Load, p.Starts, 1}
}

func (s sample) point() Point {
	p := Point{At: Moment{Host: s.host}, Mean: s.mean, Min: s.min, Max: s.max, Load: s.load, Starts: s.starts}
	if s.wall != noWall {
		p.At.Wall = time.Unix(0, s.wall).UTC()
	}
	return p
}

// words are a sample's fields as bits. The extremes are relative to the mean, so zero when raw.
type words [8]uint64

func (s sample) words() words {
	b := math.Float64bits
	return words{b(s.host), uint64(s.wall), b(s.mean), b(s.min) ^ b(s.mean), b(s.max) ^ b(s.mean), b(s.load), b(s.starts), s.weight}
}

func (w *words) sample() sample {
	f := math.Float64frombits
	return sample{f(w[0]), int64(w[1]), f(w[2]), f(w[3] ^ w[2]), f(w[4] ^ w[2]), f(w[5]), f(w[6]), w[7]}
}

// encoder packs samples without loss. Each is a byte that marks the words that changed, and
// for each of those its XOR with the one before: a byte for the place and length of the
// bytes that are not zero, and then those bytes.
type encoder struct {
	data     []byte
	previous words
	count    int
}

func (e *encoder) add(s sample) {
	mask, current := len(e.data), s.words()
	e.data = append(e.data, 0)
	for i, word := range current {
		change := word ^ e.previous[i]
		if change == 0 {
			continue
		}
		e.data[mask] |= 1 << i
		skip := bits.TrailingZeros64(change) / 8
		change >>= 8 * skip
		e.data = append(e.data, byte(skip<<4|(bits.Len64(change)+7)/8))
		for ; change != 0; change >>= 8 {
			e.data = append(e.data, byte(change))
		}
	}
	e.previous = current
	e.count++
}

func encodeSamples(samples []sample) []byte {
	e := encoder{data: make([]byte, 0, 32*len(samples))}
	for _, s := range samples {
		e.add(s)
	}
	return e.data
}

// decoder reads a record. After the first error it is empty and gives zeros.
type decoder struct {
	data     []byte
	previous words
	err      error
}

func (d *decoder) more() bool { return len(d.data) > 0 }

func (d *decoder) fail() {
	d.data, d.err = nil, damaged("a record cannot be decoded")
}

func (d *decoder) sample() sample {
	data := d.data
	if len(data) == 0 {
		d.fail()
		return sample{}
	}
	mask := data[0]
	for data = data[1:]; mask != 0; mask &= mask - 1 {
		if len(data) == 0 || len(data) <= int(data[0]&15) || data[0]>>4+data[0]&15 > 8 {
			d.fail()
			return sample{}
		}
		skip, length := data[0]>>4, data[0]&15
		var change uint64
		if len(data) > 8 {
			change = binary.LittleEndian.Uint64(data[1:]) & (1<<(8*length) - 1)
		} else {
			for i, b := range data[1 : 1+length] {
				change |= uint64(b) << (8 * i)
			}
		}
		d.previous[bits.TrailingZeros8(mask)] ^= change << (8 * skip)
		data = data[1+length:]
	}
	d.data = data
	return d.previous.sample()
}

func (d *decoder) number() uint64 {
	value, length := binary.Uvarint(d.data)
	if length <= 0 {
		d.fail()
		return 0
	}
	d.data = d.data[length:]
	return value
}

func (d *decoder) float() float64 { return math.Float64frombits(d.number()) }

func (d *decoder) text() string {
	length := d.number()
	if length > uint64(len(d.data)) {
		d.fail()
		return ""
	}
	text := string(d.data[:length])
	d.data = d.data[length:]
	return text
}

func appendFloat(data []byte, value float64) []byte {
	return binary.AppendUvarint(data, math.Float64bits(value))
}

func appendText(data []byte, text string) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

func decodeSamples(into []sample, data []byte) ([]sample, error) {
	d := decoder{data: data}
	for d.more() {
		into = append(into, d.sample())
	}
	return into, d.err
}
