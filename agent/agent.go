// Package agent is the daemon's loop. One goroutine owns the parts, and hands each one's result to the next.
// Others read a snapshot, or hand that goroutine work.
package agent

import (
	"context"
	"slices"
	"sync/atomic"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/internal/learning"
	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/planner"
	"rejuvd/agent/internal/spares"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/internal/view"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// Agent watches one host. It implements api.Backend.
type Agent struct {
	// These may be used outside the loop. launch is nil on a made-up machine, and member without a fleet.
	loop   *loop.Loop
	files  *stateFiles
	clock  hostClock
	status atomic.Pointer[api.Status]
	launch *comeback.Launch
	member *membership.Member
	// planning is a lock that can be given up on.
	planning chan struct{}

	config   configs.Config
	machine  machine
	tracker  *tracker.Tracker
	learning *learning.Learning
	planner  *planner.Planner
	spares   *spares.Spares
	actions  *actions.Pipeline
	// found and learned are the tracker's and the learning's latest results.
	found   tracker.Findings
	learned learning.Knowledge

	consolidation consolidation
	power         *energy.Controller
	// goingDown keeps actions from starting while the power controller takes the host down.
	goingDown bool
}

// step takes one sample as far as it leads.
func (a *Agent) step(ctx context.Context) {
	defer a.loop.Pulse.Work()()
	round := a.machine.collect(ctx)
	if ctx.Err() != nil {
		return // a round that was cut short says nothing of what has ended
	}
	a.loop.Now = a.clock.now()

	news := a.tracker.Track(ctx, round, a.actions.UnderWay())
	a.found = a.tracker.Findings()
	a.actions.Follow(a.found, news.Reexecuted, a.config)
	a.actions.WarnOfStranded()

	a.learning.Observe(a.found, news, a.actions.UnderWay())
	a.learned = a.learning.Knowledge(a.found, a.actions.UnderWay())
	a.learning.SolveIfDue(a.found, learning.Prices{Reboot: a.reboot(), Past: a.actions.Past()})
	if a.actions.UnderWay() == nil {
		a.planner.ProbeRoomIfDue(a.learned, a.reboot())
	}

	a.decide()
	a.consolidate()
	a.followPower()

	a.files.flushIfDue(a.loop.Now, a.config.Sample.Interval.Seconds(), a.learning.LessonsIfDue)
	a.keepSlot()
	a.publish()
}

// decide proposes each remedy that is due. The pipeline checks it beside the loop, has it confirmed, and carries it out.
func (a *Agent) decide() {
	due := map[target.ID]bool{}
	for _, ruling := range a.planner.Decide(a.facts(), a.learned, a.actions, a.groupHasRoom()) {
		due[ruling.ID] = ruling.Due
		if ruling.Next {
			a.actions.Propose(actions.Order{Target: ruling.ID}, a.confirm)
		}
	}
	a.spares.Decide(spares.Facts{
		Config: a.config.Spares, Rules: a.planner.Settings().Rules(target.Spares), Found: a.found, UnderWay: a.actions.UnderWay(),
		Obstacles: a.obstacles(), Checked: a.actions.Checked,
	})
	for _, service := range a.spares.Services() {
		due[service.ID()] = service.Due
		if service.Due {
			a.actions.Propose(actions.Order{Target: service.ID(), Parts: service.Decision.Renew}, a.confirm)
		}
	}
	a.actions.Withdraw(func(id target.ID) bool { return !due[id] })
}

// confirm decides again, now that an order's safety checks are in.
func (a *Agent) confirm(order actions.Order, plan actions.Plan) scheduler.Decision {
	if order.Target == target.TheHost {
		a.planner.NoteRoom(a.reboot().PeersTakeAll(runbook.Plan{Guests: plan.Guests(), Obstacles: plan.Obstacles}))
	}
	a.decide()
	for _, service := range a.spares.Services() {
		if service.ID() == order.Target && slices.Equal(service.Decision.Renew, order.Parts) {
			return service.Decision.Decision
		}
	}
	return a.planner.Ruling(order.Target).Decision
}

func (a *Agent) actionBegun(action store.Action, decision scheduler.Decision) {
	a.planner.NoteBegun(target.Parse(action.Target))
	a.spares.NoteBegun(target.Parse(action.Target), decision)
}

func (a *Agent) actionEnded(action store.Action) {
	a.tracker.NoteEnded(action)
	a.learning.SolveAgain(target.Parse(action.Target))
	a.consolidation.restAfter(action, a.config.Fleet)
	a.found = a.tracker.Findings()
}

// facts are what the remedies are made from.
func (a *Agent) facts() actions.Facts {
	return actions.Facts{
		Config: a.config, Found: a.found, Spares: a.spares.Services(), Obstacles: a.obstacles(), Windows: a.planner.Settings().Windows,
		Reboot: a.reboot(), Restarter: a.machine.restarter(),
	}
}

func (a *Agent) reboot() runbook.Job {
	return runbook.Job{
		World: a.machine.world(a.clock.now), Config: a.config, Fleet: a.jobFleet(), Costs: a.actions.Costs(),
		Aging: runbook.Aging{Inside: a.learned.Inside, HostInterval: a.planner.RebootAt(a.found)},
	}
}

// obstacles stop every action, the operator's too.
func (a *Agent) obstacles() (obstacles []scheduler.Reason) {
	if err := a.loop.Journal.Fault(); err != nil {
		obstacles = append(obstacles, reason.Journal.Say("%v", err))
	}
	if hold := a.loop.Journal.Hold(a.loop.Now.Host); hold != nil {
		obstacles = append(obstacles, reason.Hold.Say("%s", a.holdText(hold)))
	}
	if a.goingDown {
		obstacles = append(obstacles, reason.GoingDown.Say("the host is going down to save energy"))
	}
	return obstacles
}

// runJob is a turn of the loop without a sample.
func (a *Agent) runJob(job loop.Job) {
	defer a.loop.Pulse.Work()()
	a.loop.Now = a.clock.now()
	a.refresh()
	job.Run()
	a.refresh()
	if job.Decide {
		a.decide()
	}
	a.keepSlot()
	a.publish()
	close(job.Done)
}

func (a *Agent) refresh() {
	a.found = a.tracker.Findings()
	a.learned = a.learning.Knowledge(a.found, a.actions.UnderWay())
}

// publish journals the events so far, and replaces the status.
func (a *Agent) publish() {
	a.loop.SetProblem("journal", a.loop.Journal.Fault())
	a.loop.SetProblem("samples", a.files.samples.Fault())
	a.loop.SaveEvents()
	a.status.Store(a.snapshot().Status())
}

func (a *Agent) snapshot() view.Snapshot {
	snapshot := view.Snapshot{
		Config: a.config, Found: a.found, Learned: a.learned, Rulings: a.planner.Rulings(), Spares: a.spares.Services(), UnderWay: a.actions.UnderWay(),
		Hold: a.loop.Journal.Hold(a.loop.Now.Host), Problems: a.loop.Problems(), StorageBytes: a.files.samples.Size(),
	}
	if a.power != nil {
		snapshot.Power = a.power.Status()
	}
	if a.member != nil {
		snapshot.Fleet = new(a.member.Standing().FleetStanding)
	}
	return snapshot
}
