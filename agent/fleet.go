package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
)

// fleetState belongs to the loop, but for member, which is set once and is nil without a fleet.
type fleetState struct {
	member *membership.Member
	// checking is set while a power-down is being checked. None is tried before restUntil.
	checking  bool
	restUntil float64
}

func (a *Agent) joinFleet() (err error) {
	if !a.config.Fleet.On() {
		return nil
	}
	a.fleet.member, err = membership.New(a.config.Fleet, membership.Surroundings{
		StateDir: a.config.StateDir, HostTime: func() float64 { return a.clock.now().Host }, Record: a.recordForFleet,
	})
	if err != nil {
		return &ConfigError{Key: "fleet", Err: err}
	}
	for _, past := range a.journal.Actions() {
		a.restAfter(past)
	}
	return nil
}

func (a *Agent) recordForFleet(level slog.Level, kind, message string) {
	if a.do(context.Background(), func() { a.record(level, store.Event{Kind: kind, Target: hostTarget, Message: message}) }) != nil {
		a.log.Log(context.Background(), level, message, "event", kind, "target", hostTarget)
	}
}

func (a *Agent) leaveFleet() {
	if a.fleet.member != nil {
		a.fleet.member.Tell(a.fleetFacts())
		a.fleet.member.Close()
	}
}

// meetFleet tells the member of the host, and returns how the host stands in the group.
func (a *Agent) meetFleet() *api.FleetStanding {
	if a.fleet.member == nil {
		return nil
	}
	a.fleet.member.Tell(a.fleetFacts())
	standing := a.fleet.member.Standing()
	a.setProblem("fleet", standing.Problem)
	return &standing.FleetStanding
}

func (a *Agent) fleetFacts() membership.Facts {
	settings := a.config.Power
	facts := membership.Facts{
		World: a.machine.world(a.clock.now), LibvirtURI: a.config.Libvirt.URI, SelfURI: a.config.Rejuvenation.SelfURI,
		MayAct: a.config.Mode == configs.Act, Closed: a.journal.Fault() != nil || a.journal.Hold(a.now.Host) != nil,
		Sys: power.Sys(settings.Sysfs), WakeCard: settings.WakeOnLAN, ByCommand: settings.WokenByBMC,
		Willing: a.mayPowerDown(), KeepSlot: a.whyKeepSlot(),
	}
	var guests strings.Builder
	for _, t := range a.sortedTargets() {
		if strings.HasPrefix(t.name, guestPrefix) {
			fmt.Fprintln(&guests, t.name, t.epoch.Instance)
		}
	}
	if counted := a.round.Guests; counted != nil { // one that has no target yet still takes room
		fmt.Fprintln(&guests, counted.Running)
	}
	facts.Guests = guests.String()
	if host := a.targets[hostTarget]; host != nil {
		uptime := a.now.Host - host.epoch.Start.Host
		facts.BootedAt = a.now.Wall.Add(-units.Duration(uptime)).Truncate(time.Second)
		facts.Age, facts.Due = ageOf(host.decision, uptime), waitsOnlyForRoom(host)
	}
	if act := a.action; act != nil && act.record.Target == hostTarget {
		book := act.record.Runbook // as it was when the run began, or was taken up
		facts.Acting, facts.GoingOff = true, book.PowerDown && book.Phase == store.Reboot && book.BootID == a.clock.bootID
	}
	return facts
}

// ageOf is how far the host has come towards its next reboot, under whatever policy plans that.
func ageOf(decision scheduler.Decision, uptime float64) float64 {
	switch {
	case decision.Step == scheduler.Act || decision.Step == scheduler.Blocked:
		return 1
	case decision.Step == scheduler.Wait && decision.DueIn > 0:
		return uptime / (uptime + decision.DueIn)
	}
	return 0
}

func waitsOnlyForRoom(host *target) bool {
	isOwnGate := func(r scheduler.Reason) bool {
		return !slices.Contains([]string{membership.NoSlot, membership.Unreachable, membership.MakingRoom, "fate"}, r.Code)
	}
	return host.decision.Step == scheduler.Act || len(host.obstacles) > 0 && !slices.ContainsFunc(host.obstacles, isOwnGate)
}

// whyKeepSlot counts only the guests that were stranded under the slot that the host holds.
func (a *Agent) whyKeepSlot() string {
	since, holds := a.fleet.member.HeldSince()
	if !holds || a.action != nil && a.action.record.Target == hostTarget {
		return ""
	}
	if a.journal.Fault() != nil {
		return "its journal has a fault, so guests may be unaccounted for"
	}
	for _, guest := range a.stranded {
		if guest.Action.Target == hostTarget && guest.Action.End.Host >= since {
			return fmt.Sprintf("guest %q has not come back", guest.Name)
		}
	}
	return ""
}

// groupHasRoom keeps an early rejuvenation from eating into the reserve. Only etcd knows of one.
func (a *Agent) groupHasRoom() bool {
	return len(a.config.Fleet.Etcd) == 0 || a.config.Fleet.Reserve.Bytes == 0 || a.fleet.member.Standing().PeersHaveRoom
}

// claim takes a slot for a plan that nothing else blocks, outside the loop. Call settled after the loop has begun or dropped the action.
func (a *Agent) claim(ctx context.Context, r remedy, plan *runbook.Plan, byItself bool) (settled func()) {
	member := a.fleet.member
	if member == nil || r.job == nil || r.job.Only != "" || len(plan.Obstacles) > 0 {
		return func() {}
	}
	if why := member.Standing().Wait; byItself && !r.job.PowerDown && why != "" {
		plan.Obstacles = []scheduler.Reason{{Code: membership.MakingRoom, Text: why}}
		return func() {}
	}
	settled, plan.Obstacles = member.Claim(ctx, plan.Guests, r.job.PowerDown)
	return settled
}

// groupGate lets an idle host sleep only if its group can spare it. It runs outside the loop.
func (a *Agent) groupGate(ctx context.Context, view energy.View) []scheduler.Reason {
	if a.fleet.member == nil || len(view.Gates)+len(view.Busy) > 0 || view.Guests == nil || *view.Guests > 0 {
		return nil
	}
	if err := a.fleet.member.Doze(ctx); err != nil {
		return []scheduler.Reason{{Code: "fleet", Text: err.Error()}}
	}
	return nil
}

// rejoinGroup ends a sleep. An agent that is stopping goes down with its host.
func (a *Agent) rejoinGroup(ctx context.Context) {
	if a.fleet.member != nil && ctx.Err() == nil {
		a.fleet.member.Rise()
	}
}

// jobFleet is the group as a runbook needs it.
type jobFleet struct {
	*membership.Member
	host energy.Host
}

func (a *Agent) jobFleet() runbook.Fleet {
	if a.fleet.member == nil {
		return nil
	}
	return jobFleet{a.fleet.member, a.powerHost()}
}

// Survey adds what keeps this host from powering off, before any guest is moved in vain.
func (f jobFleet) Survey(ctx context.Context, peers []string, powerDown bool) ([]runbook.Offer, []scheduler.Reason) {
	offers, obstacles := f.Member.Survey(ctx, peers, powerDown)
	if powerDown {
		obstacles = slices.Concat(obstacles, f.host.Unable(ctx, power.Off, true), f.host.Users(ctx))
	}
	return offers, obstacles
}

// PowerOff vouches for a peer that can wake the host, as the group has checked.
func (f jobFleet) PowerOff(ctx context.Context) error {
	if _, err := f.host.GoDown(ctx, power.Off, true); err != nil {
		return err
	}
	return errors.New("the host slept and woke again, where it should have gone off; check power.down")
}

var errNoFleet = &api.Error{Code: http.StatusConflict, Message: "this host belongs to no fleet; set fleet.etcd or fleet.fleetlock, and restart the agent"}

// Fleet says how the group stands.
func (a *Agent) Fleet(context.Context) (api.Fleet, error) {
	if a.fleet.member == nil {
		return api.Fleet{}, errNoFleet
	}
	return a.fleet.member.Report()
}

// ChangeFleet frees a host's slot, wakes it, or removes it from the group.
func (a *Agent) ChangeFleet(ctx context.Context, verb api.FleetVerb, request api.FleetRequest) (api.FleetChange, error) {
	if a.fleet.member == nil {
		return api.FleetChange{}, errNoFleet
	}
	return a.fleet.member.Change(ctx, verb, request.Host)
}
