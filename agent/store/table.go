package store

import (
	"cmp"
	"encoding/json"
	"slices"
)

// table is the journal's copy in memory of one kind of record, in order of id.
type table[T any] struct {
	kind byte
	rows []row[T]
	// gone holds the ids that the file may have and should not.
	gone map[uint64]bool
}

type row[T any] struct {
	id    uint64
	value T
	// unsaved is the encoded value until it is written.
	unsaved []byte
	// stored is set once the file has some version of the row.
	stored bool
}

// section is a table of any kind.
type section interface {
	save(*records) error
	saved()
	unsave()
	dirty() bool
}

func (t *table[T]) nextID() uint64 {
	if len(t.rows) == 0 {
		return 1
	}
	return t.rows[len(t.rows)-1].id + 1
}

func (t *table[T]) find(id uint64) (int, bool) {
	return slices.BinarySearchFunc(t.rows, id, func(r row[T], id uint64) int { return cmp.Compare(r.id, id) })
}

// newRow holds the value as it will be read back, so it shares no memory with the caller's.
func newRow[T any](id uint64, value T) (row[T], error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return row[T]{}, err
	}
	r := row[T]{id: id, unsaved: encoded}
	err = json.Unmarshal(encoded, &r.value)
	return r, err
}

func (t *table[T]) set(r row[T]) {
	delete(t.gone, r.id)
	i, found := t.find(r.id)
	if !found {
		t.rows = slices.Insert(t.rows, i, r)
		return
	}
	r.stored = t.rows[i].stored
	t.rows[i] = r
}

func (t *table[T]) put(id uint64, value T) error {
	r, err := newRow(id, value)
	if err == nil {
		t.set(r)
	}
	return err
}

func (t *table[T]) load(id uint64, encoded []byte) error {
	r := row[T]{id: id, stored: true}
	if err := json.Unmarshal(encoded, &r.value); err != nil {
		return damaged("record %c%d: %v", t.kind, id, err)
	}
	t.rows = append(t.rows, r)
	return nil
}

// drop removes rows, but never the last, so that no id is given out twice.
func (t *table[T]) drop(unwanted func(*row[T]) bool) {
	kept := t.rows[:0]
	for i := range t.rows {
		if r := &t.rows[i]; i == len(t.rows)-1 || !unwanted(r) {
			kept = append(kept, *r)
		} else if r.stored {
			t.erase(r.id)
		}
	}
	clear(t.rows[len(kept):])
	t.rows = kept
}

func (t *table[T]) erase(id uint64) {
	if t.gone == nil {
		t.gone = map[uint64]bool{}
	}
	t.gone[id] = true
}

func (t *table[T]) dirty() bool {
	return len(t.gone) > 0 || slices.ContainsFunc(t.rows, func(r row[T]) bool { return r.unsaved != nil })
}

func (t *table[T]) save(file *records) error {
	for id := range t.gone {
		if err := file.delete(t.kind, id); err != nil {
			return err
		}
	}
	for i := range t.rows {
		if r := &t.rows[i]; r.unsaved != nil {
			if err := file.put(t.kind, r.id, r.unsaved); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *table[T]) saved() {
	t.gone = nil
	for i := range t.rows {
		t.rows[i].unsaved, t.rows[i].stored = nil, true
	}
}

// unsave readies every row for a fresh file.
func (t *table[T]) unsave() {
	for i := range t.rows {
		r := &t.rows[i]
		r.unsaved, _ = json.Marshal(r.value) // it came from JSON
		r.stored = false
	}
}

// newest returns up to limit values, oldest first.
func (t *table[T]) newest(limit int, clone func(T) T) []T {
	limit = min(limit, len(t.rows))
	values := make([]T, limit)
	for i := range values {
		values[i] = clone(t.rows[len(t.rows)-limit+i].value)
	}
	return values
}
