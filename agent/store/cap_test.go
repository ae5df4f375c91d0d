package store

import (
	"slices"
	"strconv"
	"testing"
)

func TestGuestsThatComeAndGoPushOutOnlyOlderGuests(t *testing.T) {
	const surplus = 10
	s := openSamples(t, t.TempDir(), SampleSettings{})
	guest := func(n int) SeriesKey { return SeriesKey{Target: "guest:" + strconv.Itoa(n), Signal: "memory"} }
	oldService, liveGuest := key(0), guest(-1)
	s.Append(oldService, raw(0, 1))
	for n := range maxEndedSeries + surplus {
		s.Append(guest(n), raw(float64(1+n), 1))
	}
	const now = 2 * maxEndedSeries
	s.Append(liveGuest, raw(now-1, 1))
	s.Append(liveGuest, raw(now, 1))
	check(t, s.Flush(at(now)))

	keys := s.Keys()
	for key, want := range map[SeriesKey]bool{oldService: true, liveGuest: true, guest(surplus - 1): false, guest(surplus): true} {
		if slices.Contains(keys, key) != want {
			t.Errorf("%s is kept: %v, want %v", key.Target, !want, want)
		}
	}
	if len(keys) != maxEndedSeries+2 {
		t.Errorf("%d series are kept", len(keys))
	}
}
