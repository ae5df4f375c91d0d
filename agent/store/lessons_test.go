package store

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func TestLessonsAreReplacedKeptAndBounded(t *testing.T) {
	dir := t.TempDir()
	j := openJournal(t, dir)
	lessons := []Lesson{{Target: "host", Through: 1}}
	for i := range maxLessons {
		lessons = append(lessons, Lesson{Target: fmt.Sprint("guest:", i), Through: float64(2 + i)})
	}
	large := Lesson{Target: "host", Through: 5000, Record: json.RawMessage(`"` + strings.Repeat("x", 256<<10) + `"`)}
	check(t, j.PutLessons(append(lessons, large)...))
	check(t, j.Close())

	j = openJournal(t, dir)
	if got := j.Lesson("host"); string(got.Record) != string(large.Record) || j.Latest() != large.Through {
		t.Errorf("the host's lesson has %d bytes, and the latest time is %g", len(got.Record), j.Latest())
	}
	if oldest, next := j.Lesson("guest:0"), j.Lesson("guest:1"); oldest.Through != 0 || next.Through != 3 {
		t.Errorf("%+v, %+v", oldest, next)
	}
}
