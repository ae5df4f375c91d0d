package agent

import (
	"context"
	"log/slog"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
	"rejuvd/collector"
)

// problems are the agent's own troubles that last, at most one of a kind.
type problems []api.Problem

// SetProblem shows trouble outside the loop in the status. A nil error clears it.
func (a *Agent) SetProblem(ctx context.Context, kind string, err error) {
	_ = a.do(ctx, func() { a.setProblem(kind, err) }) // nobody asks a stopped agent
}

func (a *Agent) setProblem(kind string, err error) {
	at := slices.IndexFunc(a.problems, func(p api.Problem) bool { return p.Kind == kind })
	switch {
	case err != nil && at < 0:
		a.addProblem(kind, err.Error())
	case err != nil:
		a.problems[at].Message = err.Error()
	case at >= 0:
		a.problems = slices.Delete(a.problems, at, at+1)
		a.record(slog.LevelInfo, store.Event{Kind: "problem_ended", Message: "the problem with the " + kind + " has ended"})
	}
}

func (a *Agent) addProblem(kind, message string) {
	a.problems = append(a.problems, api.Problem{Kind: kind, Message: message})
	a.record(slog.LevelError, store.Event{Kind: "problem", Message: message})
}

// takeNotices keeps the news of lost samples in the status for as long as this process runs.
func (a *Agent) takeNotices(notices []store.Notice) {
	for _, notice := range notices {
		if fault := a.samples.Fault(); fault == nil || fault.Error() != notice.Message {
			a.addProblem(notice.Kind, notice.Message)
		}
	}
}

const startedEvent, stoppedEvent = "agent_started", "agent_stopped"

func (a *Agent) announceStart() {
	if last := a.journal.Events(1); len(last) > 0 && last[0].Kind != stoppedEvent {
		a.record(slog.LevelWarn, store.Event{Kind: "agent_interrupted",
			Message: "the last run of the agent did not stop cleanly; at most its last batch of samples is lost"})
	}
	a.record(slog.LevelInfo, store.Event{Kind: startedEvent, Message: "the agent started in " + a.config.Mode + " mode"})
}

// noteSources records when a source goes missing or comes back.
func (a *Agent) noteSources(sources []collector.Source) {
	for _, source := range sources {
		wasDown := slices.ContainsFunc(a.round.Sources, func(s collector.Source) bool { return s.Name == source.Name && s.Problem != "" })
		if source.Problem != "" && !wasDown {
			a.record(slog.LevelWarn, store.Event{Kind: "collector_down", Message: source.Name + ": " + source.Problem})
		} else if source.Problem == "" && wasDown {
			a.record(slog.LevelInfo, store.Event{Kind: "collector_up", Message: source.Name + " can be read again"})
		}
	}
}

// record logs an event at once, and journals it with the others of its round.
func (a *Agent) record(level slog.Level, event store.Event) {
	event.At = a.now
	a.events = append(a.events, event)
	attributes := []slog.Attr{slog.String("event", event.Kind)}
	if event.Target != "" {
		attributes = append(attributes, slog.String("target", event.Target))
	}
	if event.Signal != "" {
		attributes = append(attributes, slog.String("signal", event.Signal))
	}
	a.log.LogAttrs(context.Background(), level, event.Message, attributes...)
}

func (a *Agent) saveEvents() {
	if len(a.events) > 0 {
		_ = a.journal.AddEvents(a.events...) // the journal retries, and reports its fault
		a.events = nil
	}
}
