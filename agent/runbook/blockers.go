package runbook

import (
	"context"

	"rejuvd/scheduler"
)

// Blockers tries the blocker files and commands alone.
func (j Job) Blockers(ctx context.Context) []scheduler.Reason {
	j.Only = "any guest" // a guest's renewal has no other gates
	return j.shutGates(ctx)
}
