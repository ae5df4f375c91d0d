package store

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
)

func FuzzDecoders(f *testing.F) {
	points := []sample{sampleOf(raw(1, 2)), sampleOf(Point{Mean: math.Inf(-1), Load: math.NaN()})}
	f.Add(encodeSamples(points))
	f.Add(encodeLog([]*part{{series: &series{id: 1}, points: points}}))
	f.Add(encodeIndex(key(1), 5, newIndex()))
	f.Add(encodeHeader(formatVersion, 3))
	f.Add([]byte{0xff, 0x88, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		_, indexErr := decodeIndex(1, data)
		_, headerErr := decodeHeader(data)
		decoded, samplesErr := decodeSamples(nil, data)
		for _, err := range []error{indexErr, headerErr, samplesErr, replay(data, 1, map[uint64]*series{1: {}}), new(Samples).decodeState(data)} {
			if err != nil && !errors.Is(err, errDamaged) && !errors.Is(err, errNewer) {
				t.Fatalf("%v is not reported as damage", err)
			}
		}
		again, err := decodeSamples(nil, encodeSamples(decoded))
		if err != nil || !slices.EqualFunc(decoded, again, func(a, b sample) bool { return a.words() == b.words() }) {
			t.Fatalf("%v came back as %v, %v", decoded, again, err)
		}
	})
}

// FuzzScan patches a real file, since random bytes never get past the first checksum.
func FuzzScan(f *testing.F) {
	whole := sampleFile(f)
	f.Add(uint32(0), []byte{})
	f.Add(uint32(5*pageSize+8), []byte{branchPage, 0, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, offset uint32, patch []byte) {
		data := bytes.Clone(whole)
		copy(data[int(offset)%len(data):], patch)
		err := scan(bytes.NewReader(data), int64(len(data)), newSamples("").loader())
		if err != nil && (len(patch) == 0 || !errors.Is(err, errDamaged)) {
			t.Fatal(err)
		}
	})
}
