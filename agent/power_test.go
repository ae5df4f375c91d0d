package agent

import (
	"rejuvd/agent/energy"
	"rejuvd/agent/internal/fakepower"
	"rejuvd/agent/store"
)

func (h *fakeHost) power(func() store.Moment) energy.World { return &fakepower.World{} }

func (s *site) power(func() store.Moment) energy.World { return &fakepower.World{} }
