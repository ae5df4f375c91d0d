package api

import (
	"context"
	"net/http"
	"testing"
)

func (b *fakeBackend) Reclassify(_ context.Context, r Reclassification) (Epoch, error) {
	b.acted.Add(1)
	return Epoch{ID: r.Epoch, Failed: r.As == AsFailure, Reclassified: r.Reason}, b.refusal
}

func TestReclassifyMustSayAsWhat(t *testing.T) {
	client := serve(t, NewServer(new(fakeBackend)))
	if got, err := client.Reclassify(t.Context(), Reclassification{Epoch: 3, As: AsFailure, Reason: "hung"}); err != nil || got != (Epoch{ID: 3, Failed: true, Reclassified: "hung"}) {
		t.Errorf("%+v, %v", got, err)
	}
	_, err := client.Reclassify(t.Context(), Reclassification{Epoch: 3})
	wantFailure(t, err, http.StatusBadRequest, `"failure" or "clean"`)
}
