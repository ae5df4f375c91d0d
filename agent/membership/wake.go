package membership

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/fleet"
	"rejuvd/power"
	"rejuvd/scheduler/placement"
)

// signalTimeout bounds the wake command, which only sends a signal. It is shorter than a client waits.
const signalTimeout = 30 * time.Second

// ownMAC is "" unless a wake packet would wake this host.
func (f Facts) ownMAC() (string, error) {
	card := f.WakeCard
	if card == "" {
		return "", nil
	}
	if err := f.Sys.CheckWakeOnLAN(card); err != nil {
		return "", err
	}
	address, err := os.ReadFile(filepath.Join(string(f.Sys), "class", "net", card, "address"))
	return strings.TrimSpace(string(address)), err
}

func canWake(hasCommand bool, sleeper fleet.Host) bool {
	return sleeper.MAC != "" || hasCommand && sleeper.ByCommand
}

// wakerOf picks the one host that is to send the signal: the first that can, but not the one that last tried in vain.
func (g group) wakerOf(sleeper string) (waker string) {
	for _, host := range g.hosts {
		if isWaker(g.view, host.Name) && canWake(g.view.Hosts[host.Name].HasCommand, g.view.Hosts[sleeper]) {
			if waker = host.Name; waker != g.view.Calls[sleeper].By {
				break
			}
		}
	}
	return waker
}

func (m *Member) wakeIfCalledFor(ctx context.Context, facts Facts, g group) {
	if !m.config.Consolidate || !facts.MayAct || facts.Closed {
		return
	}
	moves := slices.DeleteFunc(slices.Clone(g.plan.Moves), func(move placement.Move) bool {
		return move.Action != placement.Wake || g.wakerOf(move.Host) != m.name
	})
	if len(moves) == 0 || !m.waking.CompareAndSwap(false, true) {
		return
	}
	m.working.Go(func() {
		defer m.waking.Store(false)
		for _, move := range moves {
			_ = m.wake(ctx, move.Host, move.Reason.Text, func(view fleet.View) error { // the call records a failure, or the next round tries again
				if m.groupOf(view).plan.For(move.Host).Action != placement.Wake {
					return fleet.Refusal("it is needed no more")
				}
				return nil
			})
		}
	})
}

// wake records the call before it sends the signal, so that the group waits for this host and wakes no other.
func (m *Member) wake(ctx context.Context, name, why string, check fleet.Check) error {
	call, sleeper := fleet.Call{Host: name, At: time.Now()}, fleet.Host{}
	if err := m.etcd.Call(ctx, call, func(view fleet.View) error {
		sleeper = view.Hosts[name]
		return check(view)
	}); err != nil {
		return err
	}
	m.around.Record(slog.LevelInfo, "peer_called", fmt.Sprintf("waking %s: %s", name, why))
	failure := m.signal(ctx, sleeper)
	if failure == nil {
		return nil
	}
	m.around.Record(slog.LevelError, "peer_not_called", fmt.Sprintf("cannot wake %s: %v", name, failure))
	call.Failure = failure.Error()
	_ = m.etcd.Call(ctx, call, func(view fleet.View) error { // else the group gives up after wake_timeout
		if !view.Calls[name].At.Equal(call.At) {
			return errors.New("the call has been answered or replaced")
		}
		return nil
	})
	return failure
}

// signal runs this host's own command. Nothing that is read from etcd is ever run, and a name cannot pass for a flag.
func (m *Member) signal(ctx context.Context, sleeper fleet.Host) error {
	ctx, cancel := context.WithTimeout(ctx, signalTimeout)
	defer cancel()
	if m.config.WakeCommand == nil || !sleeper.ByCommand {
		return power.Wake(ctx, sleeper.MAC, m.config.WakeBroadcast)
	}
	if !configs.IsFleetName(sleeper.Name) {
		return fmt.Errorf("%.40q is no host's name", sleeper.Name)
	}
	facts, _ := m.latestFacts()
	return facts.World.Run(ctx, runbook.Command{
		Purpose: "wake", Argv: append(slices.Clone(m.config.WakeCommand), sleeper.Name), Log: filepath.Join(m.around.StateDir, "wake.log"),
	})
}
