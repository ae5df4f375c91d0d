package doctor

import "context"

// checkComeback asks the daemon, which alone knows its unit and its program, and sees the files as its next run would.
func (e *exam) checkComeback(ctx context.Context, n note) {
	if !e.runsThis {
		return
	}
	found, err := e.askComeback(ctx, e.socket)
	if err != nil {
		n.add(Unknown, "there is no telling whether the daemon would start again after a reboot: "+err.Error(), "restart it if it is of an older version, and try again")
		return
	}
	for _, obstacle := range found.Obstacles {
		n.quote(e.whenRebooting(), obstacle.Text, "see to that, since no reboot begins while it lasts")
	}
	if len(found.Obstacles) == 0 {
		n.ok("the daemon's program and config, as they are on disk, would start on the same state")
	}
}
