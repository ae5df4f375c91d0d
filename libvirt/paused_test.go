package libvirt

import (
	"slices"
	"testing"
	"time"

	golibvirt "github.com/digitalocean/go-libvirt"
)

func TestOnlyAPausedGuestThatMayNeverHaveRunIsWokenForItsSave(t *testing.T) {
	const unknown = -1
	woken, left := []int{procResume, procSuspend, procManagedSave}, []int{procManagedSave}
	for _, test := range []struct {
		state golibvirt.DomainState
		reads int
		want  []int
	}{
		{golibvirt.DomainPaused, 0, woken},
		{golibvirt.DomainPaused, unknown, woken},
		{golibvirt.DomainPaused, 3, left},
		{golibvirt.DomainRunning, 0, left},
	} {
		changes := make(chan int, 3)
		c := fakeDaemon(t, func(r request) {
			switch {
			case r.procedure == procLookupByUUID:
				r.reply(wire{}.domain("a", 1))
			case r.procedure == procGetState:
				r.reply(wire{}.u32(int(test.state)).u32(0))
			case r.procedure == procBlockStats && test.reads != unknown:
				r.reply(wire{}.u64(uint64(test.reads)).u64(0).u64(0).u64(0).u64(0))
			case slices.Contains(woken, r.procedure):
				changes <- r.procedure
				r.reply(nil)
			default:
				healthy(r)
			}
		})
		check(t, c.Do(t.Context(), guestUUID, Save))
		var got []int
		for len(changes) > 0 {
			got = append(got, <-changes)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("state %d after %d reads: procedures %v, want %v", test.state, test.reads, got, test.want)
		}
	}
}

func TestAPauseOfUnderAMillisecondCountsAsMeasured(t *testing.T) {
	const unsignedLong = 4
	c := withGuest(t, procJobStats, func(r request) {
		r.reply(wire{}.u32(int(golibvirt.DomainJobCompleted)).u32(1).text(golibvirt.DomainJobDowntime).u32(unsignedLong).u64(0))
	})
	if got, err := c.MigrationPause(t.Context(), guestUUID); got != time.Millisecond || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}
