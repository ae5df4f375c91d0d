package actions

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/view"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// beforeTheReboot lets the command that follows an action see its guests go, before the reboot takes the socket away.
const beforeTheReboot = 250 * time.Millisecond

// Keeper serves one run, from the run's goroutines.
type Keeper struct {
	pipeline *Pipeline
	// action's book is as last journaled.
	action store.Action
	// resumed means that an earlier run of the agent began it, and inWindow that the window must stay open.
	resumed, inWindow bool
}

// Journal syncs the runbook, and logs each step.
func (k *Keeper) Journal(book *store.Runbook) error {
	before, l := k.action.Runbook, k.pipeline.loop
	k.action.Runbook = book.Clone()
	err := l.Journal.PutAction(&k.action)
	if book.Phase != before.Phase {
		l.Log.Info(strings.TrimSuffix("step "+string(book.Phase)+": "+book.Failure, ": "), "event", "step", "action", k.action.ID, "target", k.action.Target)
	}
	k.logProgress("guest_", view.Guests(before.Guests), view.Guests(book.Guests))
	return err
}

// JournalSwitch syncs the switch-over, and logs each step.
func (k *Keeper) JournalSwitch(book *store.SwitchOver) error {
	before := k.action.SwitchOver
	k.action.SwitchOver = book.Clone()
	err := k.pipeline.loop.Journal.PutAction(&k.action)
	k.logProgress("spare_", view.Swaps(before), view.Swaps(book))
	return err
}

func (k *Keeper) logProgress(event string, before, after []api.Guest) {
	for i, guest := range after {
		if i >= len(before) || guest.Stage != before[i].Stage {
			k.pipeline.loop.Log.Info(guest.Progress(), "event", event+guest.Stage, "action", k.action.ID, "target", target.Guest.Named(guest.Name).String())
		}
	}
}

// recordResumption is called in the loop.
func (k *Keeper) recordResumption(level slog.Level, message string) {
	k.pipeline.loop.Record(level, store.Event{Kind: "action_resumed", Target: k.action.Target, Message: message})
}

// ShutGates looks again at what may have changed since the action began.
func (k *Keeper) ShutGates(ctx context.Context) []scheduler.Reason {
	if k.action.Requested && k.action.Runbook != nil && k.action.Runbook.Phase == store.LookAgain {
		time.Sleep(beforeTheReboot)
	}
	var now Facts
	if err := k.pipeline.loop.Do(ctx, func() { now = k.pipeline.Facts() }); err != nil {
		return []scheduler.Reason{reason.Stopping.Say("%v", err)}
	}
	shut := now.Obstacles
	if !k.action.Requested && now.Config.Mode != configs.Act {
		shut = append(shut, reason.Observe.Say(`the mode was changed to "observe"`))
	}
	if k.inWindow && !now.Windows.IsOpen(now.Found.Now.Wall) {
		shut = append(shut, reason.Window.Say("the window has closed"))
	}
	if target.Parse(k.action.Target) == target.TheHost {
		shut = append(shut, k.pipeline.Launch.Gate(ctx, now.Config, IsPowerDown(k.action))...)
	}
	return shut
}
