package runbook

import (
	"errors"
	"fmt"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/units"
)

const (
	// failedRebootGrace is for a reboot command that fails only because the shutdown ends it.
	failedRebootGrace = 5 * time.Second
	// longestShutdown is when systemd gives up on an orderly reboot and forces one, and a little more.
	longestShutdown = 35 * time.Minute
)

func (r *Run) reboot() error {
	if r.job.PowerDown {
		return r.powerOff()
	}
	if err := r.advance(func(book *store.Runbook) { book.Phase, book.RebootAt = store.Reboot, new(r.job.World.Now()) }); err != nil {
		return err
	}
	if err := r.lastLook(); err != nil {
		return err
	}
	settings := r.job.Config.Rejuvenation
	var failure error
	if len(settings.Reboot) > 0 {
		failure = r.job.command(r.life, "reboot", settings.Reboot, settings.RebootTimeout.Duration)
	} else {
		failure = r.job.World.Reboot(r.life, settings.Kexec)
	}
	if failure == nil {
		r.note(func(book *store.Runbook) { book.Phase = store.Rebooting })
		return r.awaitReboot(settings.RebootTimeout.Duration)
	}
	if r.awaitReboot(min(failedRebootGrace, settings.RebootTimeout.Duration)) != nil {
		return fmt.Errorf("the reboot failed: %w", failure)
	}
	return nil
}

// awaitReboot believes only a new boot id: a restarted agent is no rebooted host, and a command can succeed and do nothing.
// No guest is brought back into a shutdown, which would take its storage and network away.
func (r *Run) awaitReboot(timeout time.Duration) error {
	book := r.snapshot()
	for start := time.Now(); r.bootID() == book.BootID; {
		if waited := time.Since(start); waited >= timeout {
			if down, err := r.job.World.ShuttingDown(r.life); err == nil && !down || waited >= timeout+longestShutdown {
				return errors.New("the host had not begun to reboot after " + units.Span(waited.Seconds()) + "; check the reboot command")
			}
		}
		if !sleep(r.life, pollEvery) {
			return r.life.Err()
		}
	}
	away, bootID := r.since(*book.RebootAt, book.BootID), r.bootID()
	r.note(func(book *store.Runbook) {
		book.Phase, book.Rebooted, book.RebootSeconds, book.BootID = store.Restore, true, away, bootID
	})
	return nil
}

// since needs the wall clock across a reboot, for which host time stands still.
func (r *Run) since(then store.Moment, bootID string) float64 {
	now := r.job.World.Now()
	if bootID == r.bootID() {
		return now.Host - then.Host
	}
	return max(now.Wall.Sub(then.Wall).Seconds(), now.Host-then.Host)
}
