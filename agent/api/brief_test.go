package api

import (
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"testing"

	"rejuvd/estimator"
)

type crowdedBackend struct {
	fakeBackend
	aging, unknown, stable, unlisted int
}

func (b *crowdedBackend) Status() Status {
	many := func(n int, verdict estimator.Verdict) []Signal { return slices.Repeat([]Signal{{Verdict: verdict}}, n) }
	return Status{
		Signals: slices.Concat(many(b.aging, estimator.Aging), many(b.unknown, estimator.Unknown), many(b.stable, estimator.Stable),
			slices.Repeat([]Signal{{Verdict: estimator.Stable, Unlisted: true}, {Exhausted: true, Unlisted: true}}, b.unlisted)),
		Context: make([]Reading, 3),
	}
}

func TestBriefStatusDropsNothingThatAges(t *testing.T) {
	for backend, want := range map[*crowdedBackend]LeftOut{
		{}:                                  {},
		{unlisted: 3}:                       {Signals: 3},
		{aging: 100}:                        {},
		{aging: 1, stable: 40}:              {},
		{aging: 60, unknown: 50, stable: 5}: {Signals: 15, Unknown: 10},
	} {
		whole := backend.Status()
		got, err := serve(t, NewServer(backend)).BriefStatus(t.Context())
		if check(t, err); got.LeftOut != want || len(got.Signals) != len(whole.Signals)-want.Signals || len(got.Context) > 0 {
			t.Errorf("of %d signals, kept %d and left out %+v; want %+v", len(whole.Signals), len(got.Signals), got.LeftOut, want)
		}
	}
}

func TestStatusIsWholeUnlessAskedOtherwise(t *testing.T) {
	backend := &crowdedBackend{stable: 100}
	client := serve(t, NewServer(backend))
	text, err := client.StatusJSON(t.Context())
	check(t, err)
	var got Status
	if check(t, json.Unmarshal(text, &got)); !reflect.DeepEqual(got, backend.Status()) {
		t.Errorf("got %s", text)
	}
	_, err = call[Status](t.Context(), client, http.MethodGet, "/v1/status?brief=maybe", nil)
	wantFailure(t, err, http.StatusBadRequest, "true or false")
}
