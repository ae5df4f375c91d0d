package fleet

import (
	"encoding/json"
	"fmt"

	"rejuvd/internal/versioned"
)

// formatVersion rises only when an older agent would misread a record. A new field needs no new version.
const formatVersion = 1

// encode writes a struct with the version as its first field.
func encode[Record any](record Record) ([]byte, error) {
	object, err := json.Marshal(record)
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, `{"version":%d,%s`, formatVersion, object[1:]), nil
}

// decode gives a blank for a record that is damaged or newer.
func decode[Record any](value []byte) Record {
	record, _ := versioned.Decode[Record](value, formatVersion)
	return record
}
