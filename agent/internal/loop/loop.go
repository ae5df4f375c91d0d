// Package loop is what the agent lends each of its parts: the time, the journal, the record of events, and a way into the one goroutine.
package loop

import (
	"context"
	"errors"
	"log/slog"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/watchdog"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
)

// Loop belongs to the agent's goroutine, but for Do, Log, Journal and Pulse.
type Loop struct {
	// Now is when the present round or job began.
	Now     store.Moment
	BootID  string
	Log     *slog.Logger
	Journal Journal
	Pulse   watchdog.Pulse
	// Jobs is for the agent to receive from.
	Jobs chan Job

	stopped  chan struct{}
	webhook  *webhook.Sender
	events   []store.Event
	problems []api.Problem
}

// Job is work that another goroutine needs the loop to do. Done is closed once its effects can be seen.
type Job struct {
	Run func()
	// Decide asks for the decisions to be made afresh afterwards.
	Decide bool
	Done   chan struct{}
}

// New returns a loop that writes to a journal.
func New(log *slog.Logger, journal *store.Journal, bootID string) *Loop {
	l := &Loop{BootID: bootID, Log: log, Jobs: make(chan Job), stopped: make(chan struct{})}
	l.Journal = Journal{journal, &l.Pulse}
	l.webhook = webhook.NewSender(func(err error) { log.Warn(err.Error(), "event", "webhook_failed") })
	return l
}

// Do runs a job in the loop, and waits for it. It fails once the agent is stopping.
func (l *Loop) Do(ctx context.Context, run func()) error { return l.submit(ctx, Job{Run: run}) }

// DoAndDecide is Do for a job that changes what the decisions rest on.
func (l *Loop) DoAndDecide(ctx context.Context, run func()) error {
	return l.submit(ctx, Job{Run: run, Decide: true})
}

func (l *Loop) submit(ctx context.Context, job Job) error {
	job.Done = make(chan struct{})
	select {
	case l.Jobs <- job:
		<-job.Done
		return nil
	case <-l.stopped:
		return errors.New("the daemon is stopping")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Stop refuses all further jobs.
func (l *Loop) Stop() { close(l.stopped) }

// Close records the agent's stop.
func (l *Loop) Close() {
	l.webhook.Close()
	l.Record(slog.LevelInfo, store.Event{Kind: StoppedEvent, Message: "the agent stopped"})
	l.SaveEvents()
}
