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
	"rejuvd/agent/internal/actions"
	"rejuvd/agent/membership"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
)

func (a *Agent) joinFleet() (err error) {
	if !a.config.Fleet.On() {
		return nil
	}
	a.member, err = membership.New(a.config.Fleet, membership.Surroundings{
		StateDir: a.config.StateDir, HostTime: func() float64 { return a.clock.now().Host }, Record: a.recordForFleet,
	})
	if err != nil {
		return &ConfigError{Key: "fleet", Err: err}
	}
	for _, past := range a.files.journal.Actions() {
		a.consolidation.restAfter(past, a.config.Fleet)
	}
	return nil
}

func (a *Agent) recordForFleet(level slog.Level, kind, message string) {
	host := target.TheHost.String()
	if a.loop.Do(context.Background(), func() { a.loop.Record(level, store.Event{Kind: kind, Target: host, Message: message}) }) != nil {
		a.loop.Log.Log(context.Background(), level, message, "event", kind, "target", host)
	}
}

// keepSlot tells the member of the host. That is what makes it hold the fleet's slot, or give it back.
func (a *Agent) keepSlot() {
	if a.member != nil {
		a.member.Tell(a.fleetFacts())
		a.loop.SetProblem("fleet", a.member.Standing().Problem)
	}
}

func (a *Agent) fleetFacts() membership.Facts {
	settings, now := a.config.Power, a.loop.Now
	facts := membership.Facts{
		World: a.machine.world(a.clock.now), LibvirtURI: a.config.Libvirt.URI, SelfURI: a.config.Rejuvenation.SelfURI,
		MayAct: a.config.Mode == configs.Act, Closed: a.loop.Journal.Fault() != nil || a.loop.Journal.Hold(now.Host) != nil,
		Sys: power.Sys(settings.Sysfs), WakeCard: settings.WakeOnLAN, ByCommand: settings.WokenByBMC, Willing: a.mayPowerDown(),
	}
	var guests strings.Builder
	for _, t := range a.found.Targets {
		if t.ID.Kind == target.Guest {
			fmt.Fprintln(&guests, t.ID, t.Epoch.Instance)
		}
	}
	if counted := a.found.Round.Guests; counted != nil { // one that has no target yet still takes room
		fmt.Fprintln(&guests, counted.Running)
	}
	facts.Guests = guests.String()
	if host := a.found.Find(target.TheHost); host != nil {
		uptime, decision := now.Host-host.Epoch.Start.Host, a.planner.Ruling(target.TheHost).Decision
		facts.BootedAt = now.Wall.Add(-units.Duration(uptime)).Truncate(time.Second)
		facts.Age, facts.Due = ageOf(decision, uptime), decision.Step == scheduler.Act || areAllForRoom(a.actions.Checked(target.TheHost, a.found))
	}
	if action := a.actions.UnderWay(); action != nil && target.Parse(action.Target) == target.TheHost {
		facts.Acting = true
		facts.GoingOff = actions.IsPowerDown(*action) && action.Runbook.Phase == store.Reboot && action.Runbook.BootID == a.loop.BootID
	} else {
		facts.KeepSlot = a.whyKeepSlot()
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

func areAllForRoom(obstacles []scheduler.Reason) bool {
	return len(obstacles) > 0 && !slices.ContainsFunc(obstacles, func(r scheduler.Reason) bool {
		return !reason.Is(r, reason.NoSlot, reason.Unreachable, reason.MakingRoom, reason.Fate)
	})
}

// whyKeepSlot counts only the guests that were stranded under the slot that the host holds.
func (a *Agent) whyKeepSlot() string {
	since, holds := a.member.HeldSince()
	if !holds {
		return ""
	} else if a.loop.Journal.Fault() != nil {
		return "its journal has a fault, so guests may be unaccounted for"
	}
	for _, guest := range a.actions.Stranded() {
		if target.Parse(guest.Action.Target) == target.TheHost && guest.Action.End.Host >= since {
			return fmt.Sprintf("guest %q has not come back", guest.Name)
		}
	}
	return ""
}

// groupHasRoom keeps an early rejuvenation from eating into the reserve. Only etcd knows of one.
func (a *Agent) groupHasRoom() bool {
	return len(a.config.Fleet.Etcd) == 0 || a.config.Fleet.Reserve.Bytes == 0 || a.member.Standing().PeersHaveRoom
}

// groupGate lets an idle host sleep only if its group can spare it. It runs outside the loop.
func (a *Agent) groupGate(ctx context.Context, view energy.View) []scheduler.Reason {
	if a.member == nil || len(view.Gates)+len(view.Busy) > 0 || view.Guests == nil || *view.Guests > 0 {
		return nil
	}
	if err := a.member.Doze(ctx); err != nil {
		return []scheduler.Reason{reason.Fleet.Say("%v", err)}
	}
	return nil
}

// rejoinGroup ends a sleep. An agent that is stopping goes down with its host.
func (a *Agent) rejoinGroup(ctx context.Context) {
	if a.member != nil && ctx.Err() == nil {
		a.member.Rise()
	}
}

// jobFleet is the group as a runbook needs it.
type jobFleet struct {
	*membership.Member
	host energy.Host
}

func (a *Agent) jobFleet() runbook.Fleet {
	if a.member == nil {
		return nil
	}
	return jobFleet{a.member, a.powerHost()}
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
	if a.member == nil {
		return api.Fleet{}, errNoFleet
	}
	return a.member.Report()
}

// ChangeFleet frees a host's slot, wakes it, or removes it from the group.
func (a *Agent) ChangeFleet(ctx context.Context, verb api.FleetVerb, request api.FleetRequest) (api.FleetChange, error) {
	if a.member == nil {
		return api.FleetChange{}, errNoFleet
	}
	return a.member.Change(ctx, verb, request.Host)
}
