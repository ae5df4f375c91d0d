// Package doctor checks a config and its host, and gives each finding its fix.
// It changes nothing, runs no configured command, and needs no daemon.
// The judgements are those of the packages that would act: this one only asks them, and weighs the answers.
package doctor

import (
	"context"
	"fmt"

	"rejuvd/agent/api"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/configs"
)

// Request names what to examine. Whatever is left empty is found through the running daemon, or in its usual place.
type Request struct{ ConfigFile, Socket string }

// Examine makes every check on this host.
func Examine(ctx context.Context, request Request) Report {
	local, done := localHost()
	defer done()
	return examine(ctx, local, request)
}

// exam is one examination, and what its checks share.
type exam struct {
	host
	report Report

	socket string
	// daemon is nil unless one answers, and daemonFailure then says why. runsThis means that it was started with this config.
	daemon        *api.Status
	daemonFailure error
	runsThis      bool
	// owner is the user that the daemon runs as, or would.
	owner  int
	config configs.Config

	libvirtAnswers bool
	group          membership.Sight
	groupFault     error
	reboot         runbook.Checkup
}

func examine(ctx context.Context, h host, request Request) Report {
	e := &exam{host: h}
	loaded := e.findConfig(ctx, request, e.note("config"))
	if !loaded {
		e.note("config").add(Unknown, "the host cannot be checked without it", "see to the config first")
	}
	e.checkDaemon(e.note("daemon"))
	e.checkComeback(ctx, e.note("comeback"))
	if !loaded {
		return e.report
	}
	for _, check := range []struct {
		name string
		run  func(context.Context, note)
	}{
		{"commands", e.checkCommands}, {"watches", e.checkWatches}, {"state", e.checkState},
		// Each of these five rests on what those before it have found.
		{"libvirt", e.checkLibvirt}, {"fleet", e.checkFleet}, {"peers", e.checkPeers}, {"guests", e.checkGuests}, {"images", e.checkImages},
		{"reboot", e.checkReboot}, {"conflicts", e.checkConflicts}, {"sleep", e.checkSleep}, {"speed", e.checkSpeed},
	} {
		check.run(ctx, e.note(check.name))
	}
	return e.report
}

func (e *exam) note(check string) note { return note{report: &e.report, check: check} }

func (e *exam) job() runbook.Job { return runbook.Job{World: e.world, Config: e.config} }

// whenActing weighs what stands in the way of an action. It is a problem only if the agent may need one by itself.
func (e *exam) whenActing(budget int) Level {
	if e.config.Mode == configs.Act && budget > 0 {
		return Problem
	}
	return Warning
}

func (e *exam) whenRebooting() Level { return e.whenActing(e.config.Rejuvenation.Budget) }

// isOtherUser is true for another user than the daemon's, whose failures say nothing of the daemon's access.
func (e *exam) isOtherUser() bool { return e.uid != e.owner }

// denied notes a failure that may be due to who is asking.
func (e *exam) denied(n note, level Level, message, otherwise string) {
	if e.isOtherUser() {
		n.add(Unknown, "as this user: "+message, e.asOwner())
	} else {
		n.quote(level, message, otherwise)
	}
}

func (e *exam) asOwner() string {
	if e.owner == 0 || !e.isOtherUser() {
		return "run `sudo rejuvd doctor`"
	}
	return fmt.Sprintf("run `rejuvd doctor` as the daemon's user (uid %d)", e.owner)
}
