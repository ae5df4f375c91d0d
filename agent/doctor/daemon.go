package doctor

import (
	"cmp"
	"errors"
	"fmt"

	"rejuvd/agent/api"
)

// checkDaemon passes on what only a running daemon knows.
func (e *exam) checkDaemon(n note) {
	switch {
	case errors.Is(e.daemonFailure, api.ErrNoDaemon):
		n.add(Warning, "no daemon listens on "+e.socket+", so nothing is watched",
			"start it with `systemctl enable --now rejuvd` or `rejuvd run`, or name its socket with --socket")
		return
	case errors.Is(e.daemonFailure, api.ErrNoAccess):
		n.add(Unknown, "this user may not open "+e.socket, e.asOwner())
		return
	case e.daemonFailure != nil:
		n.quote(Problem, e.daemonFailure.Error(), "read its log, with `journalctl -u rejuvd`, and restart it")
		return
	case e.runsThis || e.daemon.StateDir == "":
		n.ok("it answers on %s, in %s mode", e.socket, e.daemon.Mode)
	default:
		n.ok("it answers on %s, in %s mode, and was started with %s", e.socket, e.daemon.Mode, cmp.Or(e.daemon.ConfigFile, "no config file"))
	}
	if e.runsThis && e.config.Mode != "" && e.config.Mode != e.daemon.Mode {
		n.add(Warning, fmt.Sprintf("its config now says mode = %q", e.config.Mode), "apply that with `systemctl reload rejuvd`, or SIGHUP")
	}
	if hold := e.daemon.Hold; hold != nil {
		n.add(Warning, "it is on hold: "+cmp.Or(hold.Reason, "no reason was given"), "run `rejuvd release` when it may act again")
	}
	for _, problem := range e.daemon.Problems {
		level := Problem
		if problem.Kind == "samples_damaged" { // past damage, which is listed until the daemon is restarted
			level = Warning
		}
		n.about(problem.Kind).quote(level, problem.Message, "see to that; `rejuvd status` shows it for as long as it lasts")
	}
}
