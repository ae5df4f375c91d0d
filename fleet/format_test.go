package fleet

import (
	"reflect"
	"strings"
	"testing"
)

func TestRecordsCarryAVersionAndANewerOnePermitsNothing(t *testing.T) {
	slot := Slot{Owner: "peer", MaxDown: 2}
	value, err := encode(slot)
	if err != nil || !strings.HasPrefix(string(value), `{"version":1,`) || !reflect.DeepEqual(decode[Slot](value), slot) {
		t.Fatalf("it is stored as %s (%v)", value, err)
	}
	mine := Slot{Holder: "h1", Owner: "me", MaxDown: 2}
	if err := viewOf(map[string]string{"slots/h2": string(value)}).Admits(mine); err != nil {
		t.Error(err)
	}
	newer := strings.Replace(string(value), `"version":1`, `"version":2`, 1)
	if viewOf(map[string]string{"slots/h2": newer}).Admits(mine) == nil {
		t.Error("a slot was given beside one that cannot be read")
	}
}
