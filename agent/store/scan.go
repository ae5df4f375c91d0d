package store

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"io"
	"slices"
)

// bbolt trusts its pages. A cycle among them overflows the stack and a wild length exhausts
// memory, neither of which can be recovered, and its own Check reads the mapping from a
// goroutine where a fault ends the process. It also falls back silently to the transaction
// before when a meta page is bad. So a file is walked here, by plain reads, before bbolt sees it.

// The layout of bbolt's file format 2.
const (
	pageSize     = 4096
	pageHeader   = 16
	elementSize  = 16
	bucketHeader = 16
	metaSize     = 64
	boltMagic    = 0xED0CDAED
	boltVersion  = 2
	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10
	longFreelist = 0xFFFF
	maxDepth     = 32
	maxKey       = 256
)

var native = binary.NativeEndian

// visitor is called for each record in key order. Only what it reads is checksummed.
type visitor func(kind byte, id uint64, read func() ([]byte, error)) error

// extent is a run of bytes in the file, the first of which are already read.
type extent struct {
	offset, size int64
	head         []byte
}

func (e extent) flags() uint16 { return native.Uint16(e.head[8:]) }
func (e extent) count() int64  { return int64(native.Uint16(e.head[10:])) }

type leafVisitor func(key []byte, flags uint32, value extent) error

type scanner struct {
	file    io.ReaderAt
	claimed []bool
}

type meta struct{ root, freelist, pages, transaction uint64 }

// scan checks the whole structure of a file and shows visit its records.
func scan(file io.ReaderAt, size int64, visit visitor) error {
	s := scanner{file: file}
	m, err := s.newestMeta(size)
	if err != nil {
		return err
	}
	s.claimed = make([]bool, m.pages)
	s.claimed[0], s.claimed[1] = true, true
	found := false
	err = s.tree(m.root, nil, nil, 0, func(key []byte, flags uint32, value extent) error {
		if !bytes.Equal(key, bucketName) || flags != 1 {
			return nil
		}
		found = true
		return s.records(value, visit)
	})
	if err != nil {
		return err
	}
	if !found {
		return damaged("it holds no records of rejuvd")
	}
	return s.freelist(m.freelist)
}

func (s *scanner) newestMeta(size int64) (meta, error) {
	var newest meta
	for id := range int64(2) {
		page, err := s.read(extent{size: size}, id*pageSize, pageHeader+metaSize)
		if err != nil {
			return newest, damaged("cut short at %d bytes, or unreadable", size)
		}
		body, sum := page[pageHeader:], fnv.New64a()
		_, _ = sum.Write(body[:metaSize-8])
		if native.Uint32(body) != boltMagic || native.Uint64(body[metaSize-8:]) != sum.Sum64() {
			return newest, damaged("meta page %d fails its checksum", id)
		}
		if native.Uint32(body[4:]) > boltVersion {
			return newest, errNewer
		}
		if native.Uint32(body[8:]) != pageSize || native.Uint64(page) != uint64(id) || native.Uint16(page[8:]) != metaPage {
			return newest, damaged("meta page %d has a bad header", id)
		}
		m := meta{native.Uint64(body[16:]), native.Uint64(body[32:]), native.Uint64(body[40:]), native.Uint64(body[48:])}
		if m.transaction >= newest.transaction {
			newest = m
		}
	}
	if newest.pages < 4 || newest.pages > uint64(size/pageSize) {
		return newest, damaged("cut short at %d bytes", size)
	}
	return newest, nil
}

func (s *scanner) read(in extent, from, size int64) ([]byte, error) {
	if from+size > in.size {
		return nil, damaged("a length at byte %d is out of bounds", in.offset)
	}
	if from+size <= int64(len(in.head)) {
		return in.head[from : from+size], nil
	}
	data := make([]byte, size)
	if _, err := s.file.ReadAt(data, in.offset+from); err != nil {
		return nil, damaged("byte %d is unreadable: %v", in.offset+from, err)
	}
	return data, nil
}

// claim gives each page one owner, which rules out cycles and reuse.
func (s *scanner) claim(id uint64) error {
	if id >= uint64(len(s.claimed)) || s.claimed[id] {
		return damaged("page %d is out of bounds or used twice", id)
	}
	s.claimed[id] = true
	return nil
}

func (s *scanner) page(id uint64) (page extent, err error) {
	if err := s.claim(id); err != nil {
		return page, err
	}
	page = extent{offset: int64(id) * pageSize, size: pageSize}
	if page.head, err = s.read(page, 0, pageSize); err != nil {
		return page, err
	}
	if native.Uint64(page.head) != id {
		return page, damaged("page %d has a bad header", id)
	}
	for more := range uint64(native.Uint32(page.head[12:])) {
		if err := s.claim(id + 1 + more); err != nil {
			return page, err
		}
		page.size += pageSize
	}
	return page, nil
}

// tree walks the pages under id, whose keys must start with first and stay below limit.
func (s *scanner) tree(id uint64, first, limit []byte, depth int, visit leafVisitor) error {
	page, err := s.page(id)
	if err != nil {
		return err
	}
	if page.flags() == leafPage {
		return s.leaf(page, first, limit, visit)
	}
	if page.flags() != branchPage || depth > maxDepth {
		return damaged("page %d is of the wrong kind", id)
	}
	elements, keys, err := s.elements(page, 0, first, limit)
	if err != nil {
		return err
	}
	keys = append(keys, limit)
	for i := range page.count() {
		if err := s.tree(native.Uint64(elements[i*elementSize+8:]), keys[i], keys[i+1], depth+1, visit); err != nil {
			return err
		}
	}
	return nil
}

// elements reads a page's table and keys. Each element has its key's place and length at keyField.
func (s *scanner) elements(page extent, keyField int64, first, limit []byte) (table []byte, keys [][]byte, err error) {
	if table, err = s.read(page, pageHeader, page.count()*elementSize); err != nil {
		return nil, nil, err
	}
	for i := range page.count() {
		field := table[i*elementSize+keyField:]
		size := int64(native.Uint32(field[4:]))
		if size == 0 || size > maxKey {
			return nil, nil, damaged("a key of %d bytes", size)
		}
		key, err := s.read(page, pageHeader+i*elementSize+int64(native.Uint32(field)), size)
		if err != nil {
			return nil, nil, err
		}
		if i > 0 && bytes.Compare(keys[i-1], key) >= 0 || limit != nil && bytes.Compare(key, limit) >= 0 {
			return nil, nil, damaged("the keys at byte %d are out of order", page.offset)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 || first != nil && !bytes.Equal(keys[0], first) {
		return nil, nil, damaged("the page at byte %d lacks its first key", page.offset)
	}
	return table, keys, nil
}

func (s *scanner) leaf(page extent, first, limit []byte, visit leafVisitor) error {
	table, keys, err := s.elements(page, 4, first, limit)
	if err != nil {
		return err
	}
	for i, key := range keys {
		element := table[i*elementSize:]
		from := int64(pageHeader+i*elementSize+len(key)) + int64(native.Uint32(element[4:]))
		value := extent{offset: page.offset + from, size: int64(native.Uint32(element[12:]))}
		if from+value.size > page.size {
			return damaged("record %x is out of bounds", key)
		}
		if from < int64(len(page.head)) {
			value.head = page.head[from:]
		}
		if err := visit(key, native.Uint32(element), value); err != nil {
			return err
		}
	}
	return nil
}

// bucket walks a bucket, which is either a tree or one leaf inside its own value.
func (s *scanner) bucket(value extent, visit leafVisitor) error {
	header, err := s.read(value, 0, bucketHeader)
	if err != nil {
		return err
	}
	if root := native.Uint64(header); root != 0 {
		return s.tree(root, nil, nil, 0, visit)
	}
	inline := extent{offset: value.offset + bucketHeader, size: value.size - bucketHeader}
	if inline.head, err = s.read(inline, 0, pageHeader); err != nil {
		return err
	}
	if inline.flags() != leafPage || native.Uint64(inline.head) != 0 {
		return damaged("the bucket has a bad header")
	}
	return s.leaf(inline, nil, nil, visit)
}

func (s *scanner) records(bucket extent, visit visitor) error {
	var seen, promised uint64
	err := s.bucket(bucket, func(key []byte, flags uint32, value extent) error {
		if seen++; flags != 0 || (seen == 1) != bytes.Equal(key, headerKey) {
			return damaged("record %x is out of place", key)
		}
		if seen == 1 {
			sealed, err := s.read(value, 0, value.size)
			if err == nil {
				promised, err = decodeHeader(sealed)
			}
			return err
		}
		kind, id, err := splitKey(key)
		if err != nil {
			return err
		}
		return visit(kind, id, func() ([]byte, error) {
			sealed, err := s.read(value, 0, value.size)
			if err != nil {
				return nil, err
			}
			return unseal(key, sealed)
		})
	})
	if err == nil && seen-1 != promised {
		return damaged("it has %d of its %d records", seen-1, promised)
	}
	return err
}

// freelist checks that the free pages are exactly those that the trees left unclaimed.
func (s *scanner) freelist(id uint64) error {
	page, err := s.page(id)
	if err != nil {
		return err
	}
	from, count := int64(pageHeader), uint64(page.count())
	if count == longFreelist {
		from, count = from+8, native.Uint64(page.head[pageHeader:])
	}
	if page.flags() != freelistPage || count > uint64(len(s.claimed)) {
		return damaged("the list of free pages has a bad header")
	}
	ids, err := s.read(page, from, int64(count)*8)
	if err != nil {
		return err
	}
	for free := range slices.Chunk(ids, 8) {
		if err := s.claim(native.Uint64(free)); err != nil {
			return err
		}
	}
	if lost := slices.Index(s.claimed, false); lost >= 0 {
		return damaged("page %d is neither used nor free", lost)
	}
	return nil
}
