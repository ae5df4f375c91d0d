package store

import (
	"cmp"
	"encoding/json"
	"slices"
)

// maxLessons bounds the journal on a host whose guests never come back under the same name.
const maxLessons = 1000

// Lesson is what has been learned of one target.
type Lesson struct {
	Target string `json:"target"`
	// Epoch is the latest one in the record, which counts it from the host time Since up to Through.
	Epoch   uint64          `json:"epoch"`
	Since   float64         `json:"since"`
	Through float64         `json:"through"`
	Record  json.RawMessage `json:"record"`
}

// Lesson returns a target's lesson, or an empty one. The caller must not change its record.
func (j *Journal) Lesson(target string) Lesson {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if at := j.lessonOf(target); at >= 0 {
		return j.lessons.rows[at].value
	}
	return Lesson{Target: target}
}

func (j *Journal) lessonOf(target string) int {
	return slices.IndexFunc(j.lessons.rows, func(r row[Lesson]) bool { return r.value.Target == target })
}

// PutLessons replaces the lessons of some targets in one transaction. If the write fails, Retry makes up for it.
func (j *Journal) PutLessons(lessons ...Lesson) error {
	return j.write(func() error {
		for _, lesson := range lessons {
			id := j.lessons.nextID()
			if at := j.lessonOf(lesson.Target); at >= 0 {
				id = j.lessons.rows[at].id
			}
			if err := j.lessons.put(id, lesson); err != nil {
				return err
			}
			j.latest = max(j.latest, lesson.Through)
		}
		pruneLessons(&j.lessons)
		return nil
	})
}

// pruneLessons drops those of the targets that were seen longest ago.
func pruneLessons(lessons *table[Lesson]) {
	excess := len(lessons.rows) - maxLessons
	if excess <= 0 {
		return
	}
	oldest := slices.SortedFunc(slices.Values(lessons.rows), func(a, b row[Lesson]) int { return cmp.Compare(a.value.Through, b.value.Through) })[:excess]
	lessons.drop(func(r *row[Lesson]) bool {
		return slices.ContainsFunc(oldest, func(old row[Lesson]) bool { return old.id == r.id })
	})
}
