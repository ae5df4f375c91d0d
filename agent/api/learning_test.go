package api

import "context"

func (b *fakeBackend) Reclassify(_ context.Context, r Reclassification) (Epoch, error) {
	b.acted.Add(1)
	return Epoch{ID: r.Epoch, Failed: r.As == AsFailure, Reclassified: r.Reason}, b.refusal
}
