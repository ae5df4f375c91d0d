package loop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// The events that bound a run of the agent.
const (
	StartedEvent = "agent_started"
	StoppedEvent = "agent_stopped"
)

// AnnounceStart also says if the last run did not end well.
func (l *Loop) AnnounceStart(mode string) {
	if last := l.Journal.Events(1); len(last) > 0 && last[0].Kind != StoppedEvent {
		l.Record(slog.LevelWarn, store.Event{Kind: "agent_interrupted",
			Message: "the last run of the agent did not stop cleanly; at most its last batch of samples is lost"})
	}
	l.Record(slog.LevelInfo, store.Event{Kind: StartedEvent, Message: "the agent started in " + mode + " mode"})
}

// Record logs an event at once, and journals it with the others of its round.
func (l *Loop) Record(level slog.Level, event store.Event) {
	event.At = l.Now
	l.events = append(l.events, event)
	attributes := []slog.Attr{slog.String("event", event.Kind)}
	if event.Target != "" {
		attributes = append(attributes, slog.String("target", event.Target))
	}
	if event.Signal != "" {
		attributes = append(attributes, slog.String("signal", event.Signal))
	}
	l.Log.LogAttrs(context.Background(), level, event.Message, attributes...)
}

// SaveEvents journals the events so far.
func (l *Loop) SaveEvents() {
	if len(l.events) > 0 {
		_ = l.Journal.AddEvents(l.events...) // the journal retries, and reports its fault
		l.events = nil
	}
}

// Notify sends a message to a webhook, if there is one.
func (l *Loop) Notify(url string, message webhook.Message) {
	message.At = l.Now.Wall
	message.Host, _ = os.Hostname() // the message is worth sending without
	message.Text = fmt.Sprintf("rejuvd on %s, %s: %s: %s", message.Host, message.Target, message.Event, message.Text)
	l.webhook.Send(url, message)
}

// Problems are the agent's own troubles that last.
func (l *Loop) Problems() []api.Problem { return append([]api.Problem{}, l.problems...) }

// SetProblem keeps one problem of a kind, made of all the errors. Without any, it ends that problem.
func (l *Loop) SetProblem(kind string, errs ...error) {
	err := errors.Join(errs...)
	if len(errs) > 1 && err != nil {
		err = errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	switch at := slices.IndexFunc(l.problems, func(p api.Problem) bool { return p.Kind == kind }); {
	case err != nil && at < 0:
		l.AddProblem(kind, err.Error())
	case err != nil:
		l.problems[at].Message = err.Error()
	case at >= 0:
		l.problems = slices.Delete(l.problems, at, at+1)
		l.Record(slog.LevelInfo, store.Event{Kind: "problem_ended", Message: "the problem with the " + kind + " has ended"})
	}
}

// AddProblem is for one that lasts as long as this process.
func (l *Loop) AddProblem(kind, message string) {
	l.problems = append(l.problems, api.Problem{Kind: kind, Message: message})
	l.Record(slog.LevelError, store.Event{Kind: "problem", Message: message})
}

// RecordDecision records a decision that is news.
func (l *Loop) RecordDecision(id target.ID, decision scheduler.Decision) {
	level := slog.LevelInfo
	if decision.Step == scheduler.Blocked {
		level = slog.LevelWarn
	}
	l.Record(level, store.Event{Kind: "decided_" + string(decision.Step), Target: id.String(), Signal: decision.Signal, Message: decision.Explanation()})
}
