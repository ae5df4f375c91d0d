package fleet

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const gib = 1 << 30

func viewOf(records map[string]string) View {
	view := newView()
	for key, value := range records {
		view.put(key, []byte(value), 1)
	}
	return view
}

func TestAdmits(t *testing.T) {
	const peer = `{"state":"up","measured":true,"room":4294967296}`
	wants := func(on string, bytes float64) []Reservation {
		return []Reservation{{Guest: "db", On: on, Bytes: bytes}}
	}
	for want, c := range map[string]struct {
		key, value string
		reserved   []Reservation
	}{
		"":                              {"slots/h3", `{"max_down":2}`, wants("h2", 4*gib)},
		"max_down is 1":                 {"slots/h3", `{"max_down":1}`, nil},
		"waits for damaged":             {"slots/damaged", `{"max_down":9`, nil},
		"another host of that name":     {"slots/h1", `{"owner":"twin"}`, nil},
		"h3 has reserved room here":     {"slots/h3", `{"max_down":2,"reserved":[{"on":"h1"}]}`, nil},
		"h2 has 3 GiB left":             {"slots/h3", `{"max_down":2,"reserved":[{"on":"h2","bytes":1073741824}]}`, wants("h2", 4*gib)},
		"h3 has reserved test:///other": {"slots/h3", `{"max_down":2,"reserved":[{"on":"test:///other"}]}`, []Reservation{{On: "test:///other", Outside: true}}},
		"holds a slot":                  {"slots/h2", `{"max_down":2}`, wants("h2", 1)},
		"is not heard from":             {"hosts/h4", peer, wants("h4", 1)},
		"has left the group":            {"turn", "", wants("h4", 1)},
		"is on hold":                    {"hosts/h2", `{"state":"up","measured":true,"closed":true}`, wants("h2", 0)},
		"cannot tell how much room":     {"hosts/h2", `{"state":"up"}`, wants("h2", 0)},
	} {
		view := viewOf(map[string]string{"hosts/h2": peer, "heard/h2": ""})
		view.put(c.key, []byte(c.value), 2)
		err := view.Admits(Slot{Holder: "h1", Owner: "me", MaxDown: 2, Reserved: c.reserved})
		if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestGuestThatHasArrivedCountsOnce(t *testing.T) {
	view := viewOf(map[string]string{
		"hosts/h2": `{"room":6,"arrived":["db"]}`,
		"slots/h1": `{"reserved":[{"guest":"db","on":"h2","bytes":4},{"guest":"web","on":"h2","bytes":1}]}`,
	})
	if room := view.Room("h2"); room != 5 {
		t.Errorf("the room is %g, want 5", room)
	}
}

func TestNoOrderOfRequestsBreaksTheLimitOrSharesRoom(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		names, limit, view := []string{"a", "b", "c", "d", "e"}, rapid.IntRange(1, 4).Draw(t, "limit"), newView()
		for _, name := range names {
			view.Hosts[name] = Host{State: Up, Heard: true, Measured: true, Room: 10}
		}
		for turn := range 30 {
			slot := Slot{Holder: rapid.SampledFrom(names).Draw(t, "holder"), MaxDown: limit}
			if _, holds := view.Slots[slot.Holder]; holds {
				view.remove(slotsFolder + slot.Holder)
				continue
			}
			for guest, on := range rapid.SliceOfN(rapid.SampledFrom(names).Filter(func(on string) bool { return on != slot.Holder }), 0, 3).Draw(t, "targets") {
				slot.Reserved = append(slot.Reserved, Reservation{Guest: fmt.Sprint(turn, guest), On: on, Bytes: 4})
			}
			if view.Admits(slot) == nil {
				view.Slots[slot.Holder] = slot
			}
			promised := map[string]float64{}
			for _, held := range view.Slots {
				for _, r := range held.Reserved {
					_, down := view.Slots[r.On]
					if promised[r.On] += r.Bytes; down || promised[r.On] > 10 || len(view.Slots) > limit {
						t.Fatalf("the slots are %+v", view.Slots)
					}
				}
			}
		}
	})
}

func FuzzAnySlotHoldsUpTheGroup(f *testing.F) {
	whole, _ := json.Marshal(Slot{MaxDown: 1, Reserved: []Reservation{{On: "h2", Bytes: 1}}})
	f.Add(whole)
	f.Add([]byte(`{"max_down":-1,"reserved":null}`))
	f.Fuzz(func(t *testing.T, value []byte) {
		view := newView()
		for _, folder := range []string{hostsFolder, slotsFolder, callsFolder, heardFolder, ""} {
			view.put(folder+"h3", value, 1)
		}
		if view.Admits(Slot{Holder: "h1", MaxDown: 1}) == nil || view.Room("h3") < 0 {
			t.Errorf("%q lets another host through", value)
		}
	})
}
