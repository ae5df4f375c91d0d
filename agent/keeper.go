package agent

import (
	"context"
	"strings"
	"time"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/scheduler"
)

// lastWord lets the command that follows an action see its guests go, before the reboot takes the socket away.
const lastWord = 250 * time.Millisecond

// keeper serves one run of a runbook, from the run's goroutines.
type keeper struct {
	agent *Agent
	// record's runbook is as last journaled.
	record store.Action
	// inWindow means that the agent began it by itself within a window, which must then stay open.
	inWindow bool
}

// Journal syncs the runbook, and logs each step.
func (k *keeper) Journal(book *store.Runbook) error {
	before := k.record.Runbook
	k.record.Runbook = book.Clone()
	err := k.agent.journal.PutAction(&k.record)
	if book.Phase != before.Phase {
		k.agent.log.Info(strings.TrimSuffix("step "+string(book.Phase)+": "+book.Failure, ": "), "event", "step", "action", k.record.ID, "target", k.record.Target)
	}
	for i, guest := range book.Guests {
		if i >= len(before.Guests) || guest.Stage != before.Guests[i].Stage {
			k.agent.log.Info(guestOf(guest).Progress(), "event", "guest_"+string(guest.Stage), "action", k.record.ID, "target", guestPrefix+guest.Name)
		}
	}
	return err
}

// ShutGates looks again at what may have changed since the action began.
func (k *keeper) ShutGates(ctx context.Context) (shut []scheduler.Reason) {
	a := k.agent
	if k.record.Requested && k.record.Runbook != nil && k.record.Runbook.Phase == store.LookAgain {
		time.Sleep(lastWord)
	}
	var config configs.Config
	if err := a.do(ctx, func() {
		config, shut = a.config, a.standingObstacles()
		if !k.record.Requested && a.config.Mode != configs.Act {
			shut = append(shut, scheduler.Reason{Code: "observe", Text: `the mode was changed to "observe"`})
		}
		if k.inWindow && !a.calendar.IsOpen(a.now.Wall) {
			shut = append(shut, scheduler.Reason{Code: "window", Text: "the window has closed"})
		}
	}); err != nil {
		return []scheduler.Reason{{Code: "stopping", Text: err.Error()}}
	}
	if k.record.Target == hostTarget {
		shut = append(shut, comebackGate(ctx, a.launch, config, isPowerDown(k.record))...)
	}
	return shut
}
