package fleet

import (
	"io/fs"
	"os"
	"reflect"
	"testing"
	"time"
)

func keptView() View {
	at := time.Date(2026, 12, 19, 2, 0, 0, 0, time.UTC)
	const db, web = "6f1c2a9e-0b57-4d38-9a41-7c3e5d2b8f10", "b2d84c71-3e6a-4f95-8d02-1a9c7e4f6b33"
	return View{
		Hosts: map[string]Host{
			"hv1": {Name: "hv1", URI: "qemu+tls://hv1/system", State: Up, Measured: true, Room: gib, BootedAt: at.AddDate(0, -1, 0), Age: 1, Due: true, Acting: true},
			"hv2": {
				Name: "hv2", URI: "qemu+tls://hv2/system", State: Up, Measured: true, Room: 64 * gib, Used: 32 * gib, Guests: 3, Arrived: []string{db},
				BootedAt: at.AddDate(0, 0, -7), Age: 0.25, Willing: true, Woken: true, Wakes: true, HasCommand: true, Heard: true,
			},
			"hv3": {Name: "hv3", State: Off, Room: 96 * gib, BootedAt: at.AddDate(0, 0, -2), Closed: true, MAC: "52:54:00:12:34:56", ByCommand: true},
		},
		Slots: map[string]Slot{"hv1": {Holder: "hv1", Owner: "ZK4TQ6M2XW7HBN3RCD5VJYLFPA", Purpose: Reboot, Since: at, MaxDown: 2, Reserved: []Reservation{
			{Guest: db, On: "hv2", Bytes: 8 * gib}, {Guest: web, On: "qemu+tls://spare/system", Outside: true, Bytes: 2 * gib},
		}}},
		Calls: map[string]Call{"hv3": {Host: "hv3", By: "hv2", At: at.Add(time.Minute), Failure: "exit status 1"}},
		heard: map[string]bool{"hv2": true}, turn: 1,
	}
}

// Each kept file is one key under a group's prefix.
func TestKeptRecordsMakeTheSameView(t *testing.T) {
	kept, records := os.DirFS("testdata/v1"), map[string]string{}
	err := fs.WalkDir(kept, ".", func(key string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		value, err := fs.ReadFile(kept, key)
		records[key] = string(value)
		return err
	})
	if got, want := viewOf(records), keptView(); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v (%v)\nwant %+v", got, err, want)
	}
}
