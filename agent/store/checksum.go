package store

import (
	"encoding/binary"
	"hash/crc32"

	bolt "go.etcd.io/bbolt"
)

// formatVersion covers both files. The bucket's name, the header's key, the checksum and the
// version's place in the header never change, so that any release can tell a newer file.
const formatVersion = 1

var (
	bucketName = []byte("rejuvd")
	headerKey  = []byte{0}
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// seal returns value with a checksum that also covers its key.
func seal(key, value []byte) []byte {
	sealed := append(make([]byte, 0, len(value)+crc32.Size), value...)
	return binary.BigEndian.AppendUint32(sealed, checksum(key, value))
}

func unseal(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 || checksum(key, sealed[:end]) != binary.BigEndian.Uint32(sealed[end:]) {
		return nil, damaged("record %x is missing or fails its checksum", key)
	}
	return sealed[:end], nil
}

// recordKey sorts by kind and then by id.
func recordKey(kind byte, id uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{kind}, id)
}

func splitKey(key []byte) (kind byte, id uint64, err error) {
	if len(key) != 9 {
		return 0, 0, damaged("a key of %d bytes", len(key))
	}
	return key[0], binary.BigEndian.Uint64(key[1:]), nil
}

// encodeHeader counts the other records, so that one that vanishes is noticed.
func encodeHeader(version uint32, records uint64) []byte {
	return seal(headerKey, binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, version), records))
}

func decodeHeader(sealed []byte) (records uint64, err error) {
	header, err := unseal(headerKey, sealed)
	switch {
	case err != nil:
		return 0, err
	case len(header) >= 4 && binary.BigEndian.Uint32(header) > formatVersion:
		return 0, errNewer
	case len(header) != 12:
		return 0, damaged("a header of %d bytes", len(header))
	}
	return binary.BigEndian.Uint64(header[4:]), nil
}

// records is the content of a file within one transaction.
type records struct {
	bucket *bolt.Bucket
	count  uint64
}

// get returns a record that must exist. Its bytes last as long as the transaction.
func (r *records) get(kind byte, id uint64) ([]byte, error) {
	key := recordKey(kind, id)
	return unseal(key, r.bucket.Get(key))
}

func (r *records) put(kind byte, id uint64, value []byte) error {
	key := recordKey(kind, id)
	if r.bucket.Get(key) == nil {
		r.count++
	}
	return r.bucket.Put(key, seal(key, value))
}

func (r *records) delete(kind byte, id uint64) error {
	key := recordKey(kind, id)
	if r.bucket.Get(key) == nil {
		return nil
	}
	r.count--
	return r.bucket.Delete(key)
}
