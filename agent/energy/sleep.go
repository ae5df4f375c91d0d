package energy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/power"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

const (
	// roundsAfterRefusal spaces the last looks, which run the blocker commands.
	roundsAfterRefusal = 4
	// firstRetry doubles with each failure in a row, up to lastRetry.
	firstRetry, lastRetry = units.Hour, units.Day
)

// sleeper is what the Controller remembers about sleep. Its times are seconds awake.
type sleeper struct {
	idle               bool
	idleSince, idleFor float64
	starts             int
	into               power.State

	timeout idle.Timeout
	// solved is what the timeout was found for.
	solved timeoutInputs

	// pause holds until pauseUntil, after a refusal or a failure.
	pause      []scheduler.Reason
	pauseUntil float64
	retry      float64
	// told is the Gist of the decision that was last recorded.
	told string
}

type timeoutInputs struct {
	costs          costs
	arrivals       idle.Arrivals
	maxWait, least float64
}

func (c *Controller) decideSleep(ctx context.Context, host Host, view View) scheduler.Decision {
	s, settings := &c.sleep, view.Config.Power
	asked := timeoutInputs{costs: c.draw.costs(host), maxWait: settings.MaxWait.Seconds(), least: settings.MinIdle.Seconds()}
	if view.Arrivals != nil {
		asked.arrivals = *view.Arrivals
	}
	if asked != s.solved {
		s.solved, s.timeout = asked, asked.costs.Timeout(ctx, view.Arrivals, asked.maxWait, asked.least)
	}
	s.into = host.state()
	if view.Due && settings.OffWhenDue {
		s.into = power.Off
	}

	state := idle.Host{Timeout: s.timeout, InUse: inUse(view)}
	if len(state.InUse) == 0 {
		state.InUse = host.Users(ctx)
	}
	now := c.world.Clocks().Awake
	if !s.idle || len(state.InUse) > 0 || view.Starts != s.starts {
		s.idleSince = now
	}
	s.idle, s.starts, s.idleFor = len(state.InUse) == 0, view.Starts, now-s.idleSince
	state.IdleFor = s.idleFor
	if s.idle {
		state.Obstacles = slices.Concat(view.Gates, host.Unable(ctx, s.into, false))
	}
	for _, why := range s.pause {
		if now < s.pauseUntil && !slices.Contains(state.Obstacles, why) {
			state.Obstacles = append(state.Obstacles, why)
		}
	}
	decision := idle.Decide(state)
	if s.into != host.state() && s.idle {
		decision.Reasons = append(decision.Reasons, reason.Due.Say("it is due for rejuvenation, which only a boot gives, so it powers off"))
	}
	return decision
}

func inUse(view View) []scheduler.Reason {
	switch {
	case view.Guests == nil:
		return []scheduler.Reason{reason.GuestsUnknown.Say("libvirt does not say whether a guest runs")}
	case *view.Guests > 0:
		return []scheduler.Reason{hasGuests(*view.Guests)}
	}
	return view.Busy
}

// recordDecision records a decision when its step or its grounds change. It records nothing while the host is in use.
func (c *Controller) recordDecision(ctx context.Context, decision scheduler.Decision) {
	if decision.Step == scheduler.Leave {
		return
	}
	if gist := decision.Gist(); gist != c.sleep.told {
		c.sleep.told = gist
		c.agent.Record(ctx, slog.LevelInfo, "sleep_decided_"+string(decision.Step), "no sleep for now: "+decision.Explanation())
	}
}

func (s *sleeper) describe(decision scheduler.Decision) (state string, sleep *api.Sleep) {
	sleep = &api.Sleep{
		Decision: api.Decision{Target: target.TheHost.String(), Step: string(decision.Step)},
		Into:     string(s.into), TimeoutSeconds: api.Finite(s.timeout.Seconds), IdleSeconds: s.idleFor,
	}
	for _, why := range decision.Reasons {
		sleep.Reasons = append(sleep.Reasons, api.Reason(why))
	}
	switch decision.Step {
	case scheduler.Leave:
		return "busy", sleep
	case scheduler.Act:
		return "going_down", sleep
	case scheduler.Wait:
		sleep.DueInSeconds = &decision.DueIn
	}
	return "idle", sleep
}

func (c *Controller) goDown(ctx context.Context, host Host, decision scheduler.Decision, show func()) {
	s := &c.sleep
	slept, err := c.tryDown(ctx, host, func(ctx context.Context) {
		show()
		c.agent.Record(ctx, slog.LevelInfo, "going_down", fmt.Sprintf("going down (%s): %s", s.into, decision.Explanation()))
	})
	now := c.world.Clocks().Awake
	refusal, refused := errors.AsType[Refusal](err)
	switch {
	case ctx.Err() != nil:
	case slept > 0:
		s.idle, s.retry = false, 0
		c.draw.forget()
		c.agent.Record(ctx, slog.LevelInfo, "woke", "the host woke after "+units.Span(slept)+"; sleep does not reset its age")
		if err != nil {
			c.agent.Record(ctx, slog.LevelWarn, "sleep_not_tidied", oneLine(err))
		}
	case refused:
		s.pause, s.pauseUntil = refusal, now+roundsAfterRefusal*host.Config.Sample.Interval.Seconds()
	default:
		s.retry = min(max(2*s.retry, firstRetry), lastRetry)
		s.pause, s.pauseUntil = []scheduler.Reason{reason.Retry.Say("the last try failed, and the next comes %s after it", units.Span(s.retry))}, now+s.retry
		c.agent.Record(ctx, slog.LevelError, "sleep_failed", "the host did not go down: "+oneLine(err))
	}
}

func (c *Controller) tryDown(ctx context.Context, host Host, announce func(context.Context)) (slept float64, err error) {
	if shut := host.lookAgain(ctx, c.sleep.into, false); len(shut) > 0 {
		return 0, Refusal(shut)
	}
	defer c.agent.Release(ctx)
	if shut := c.claim(ctx, host); len(shut) > 0 {
		return 0, Refusal(shut)
	}
	return host.goDown(ctx, c.sleep.into, c.sleep.solved.costs, announce)
}

// claim looks again at the agent's own gates.
func (c *Controller) claim(ctx context.Context, host Host) []scheduler.Reason {
	view, err := c.agent.Claim(ctx)
	switch {
	case err != nil:
		return []scheduler.Reason{reason.Stopping.Say("%v", err)}
	case !reflect.DeepEqual(view.Config.Power, host.Config.Power) || view.Starts != c.sleep.starts:
		return []scheduler.Reason{reason.Changed.Say("the config changed, or a guest started, at the last moment")}
	}
	return slices.Concat(inUse(view), view.Gates)
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }
