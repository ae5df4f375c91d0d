package rewardnet

import "math/bits"

const (
	unknown   = -1
	pageBits  = 12
	pageSize  = 1 << pageBits
	firstSlot = 1 << 10
)

// store numbers markings in the order in which they are added. Many may read it while none adds.
type store struct {
	places int
	count  int
	// pages hold the markings end to end, so that growing copies nothing and the collector scans nothing.
	pages [][]int32
	// slots is an open-addressed table, at most half full.
	slots []slot
}

type slot struct {
	hash uint32
	// next is the state's number plus one, and 0 in an empty slot.
	next int32
}

func newStore(places int) *store { return &store{places: places, slots: make([]slot, firstSlot)} }

func hashOf(m Marking) uint32 {
	const odd = 0x9e3779b97f4a7c15
	hash := uint64(odd)
	for ; len(m) >= 2; m = m[2:] {
		hash = bits.RotateLeft64(hash+uint64(m[0])+uint64(m[1])<<32, 29) * odd
	}
	if len(m) == 1 {
		hash += uint64(m[0])
	}
	high, low := bits.Mul64(hash, odd)
	return uint32(((high ^ low) * odd) >> 32)
}

func (s *store) packed(state int) []int32 {
	start := state & (pageSize - 1) * s.places
	return s.pages[state>>pageBits][start : start+s.places]
}

func (s *store) load(state int, into Marking) {
	for place, tokens := range s.packed(state) {
		into[place] = int(tokens)
	}
}

func (s *store) holds(state int, m Marking) bool {
	for place, tokens := range s.packed(state) {
		if m[place] != int(tokens) {
			return false
		}
	}
	return true
}

// warm reads what find is likely to read for these hashes. In loops this plain the processor waits
// for many cache misses at once, where find would wait for each in turn. The sum only keeps the reads alive.
func (s *store) warm(hashes []uint32) (sum int32) {
	mask := uint32(len(s.slots) - 1)
	for _, hash := range hashes {
		sum += s.slots[hash&mask].next
	}
	for _, hash := range hashes {
		if packed := s.packed(int(max(s.slots[hash&mask].next-1, 0))); len(packed) > 0 {
			sum += packed[0]
		}
	}
	return sum
}

// find returns the number of m, or unknown.
func (s *store) find(m Marking, hash uint32) int {
	mask := uint32(len(s.slots) - 1)
	for at := hash & mask; s.slots[at].next != 0; at = (at + 1) & mask {
		if found := s.slots[at]; found.hash == hash && s.holds(int(found.next-1), m) {
			return int(found.next - 1)
		}
	}
	return unknown
}

// number returns the number of m, adding it if it is new.
func (s *store) number(m Marking) int {
	hash := hashOf(m)
	if state := s.find(m, hash); state != unknown {
		return state
	}
	if s.count%pageSize == 0 {
		s.pages = append(s.pages, make([]int32, pageSize*s.places))
	}
	packed := s.packed(s.count)
	for place, tokens := range m {
		packed[place] = int32(tokens)
	}
	s.count++
	if 2*s.count > len(s.slots) {
		old := s.slots
		s.slots = make([]slot, 2*len(old))
		for _, entry := range old {
			if entry.next != 0 {
				s.insert(entry)
			}
		}
	}
	s.insert(slot{hash, int32(s.count)})
	return s.count - 1
}

func (s *store) insert(entry slot) {
	mask := uint32(len(s.slots) - 1)
	at := entry.hash & mask
	for s.slots[at].next != 0 {
		at = (at + 1) & mask
	}
	s.slots[at] = entry
}
