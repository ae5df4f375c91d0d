package membership

import (
	"os"
	"reflect"
	"testing"
	"time"

	"rejuvd/fleet"
)

var keptNotes = notes{
	Version: 1, Owner: "ZK4TQ6M2XW7HBN3RCD5VJYLFPA", Rejuvenated: true,
	Slot: &slotNote{Purpose: fleet.Reboot, Since: time.Date(2026, 12, 19, 2, 0, 0, 0, time.UTC), HostTime: 2592000.5, Granted: true},
}

func TestKeptNotesStillHoldTheSlot(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	if got, err := loadNotes(dir); err != nil || !reflect.DeepEqual(got, keptNotes) {
		t.Errorf("got %+v with the slot %+v, and %v", got, got.Slot, err)
	}
}
