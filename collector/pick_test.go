package collector

import (
	"slices"
	"testing"
)

func TestTheOtherQEMUOfAMigrationIsNotTheGuests(t *testing.T) {
	f := newFixture(t)
	qemu := f.startGuest("vm", 100)
	c, listed := f.collector(Settings{}), slices.Clone(f.survey.Guests)
	want := func(pid int, when string) {
		t.Helper()
		if got := targetIn(f.round(c), "guest:vm").Process.PID; got != pid {
			t.Errorf("%s, its process is %d, want %d", when, got, pid)
		}
	}
	another := func(pid int) { qemu.pid = pid; f.put(qemu) }
	want(100, "at first")
	another(50)
	want(100, "while it leaves")
	f.kill(100)
	want(0, "while libvirt still lists it")
	f.survey.Guests = nil
	f.rounds(c, 5)
	listed[0].ID++
	f.survey.Guests = listed
	want(0, "before the QEMU for its return starts")
	another(200)
	want(200, "while it returns")

	f.kill(50)
	f.kill(200)
	another(300)
	f.rounds(c, 100)
	want(300, "after a restart under the same id")
}
