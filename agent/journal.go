package agent

import (
	"rejuvd/agent/internal/watchdog"
	"rejuvd/agent/store"
)

// journal tells the watchdog of each write. While guests are saved to the same disk, a sync can take minutes.
type journal struct {
	*store.Journal
	pulse *watchdog.Pulse
}

func (j journal) PutAction(action *store.Action) error {
	defer j.pulse.Wait()()
	return j.Journal.PutAction(action)
}

func (j journal) PutEpochs(epochs ...*store.Epoch) error {
	defer j.pulse.Wait()()
	return j.Journal.PutEpochs(epochs...)
}

func (j journal) PutLessons(lessons ...store.Lesson) error {
	defer j.pulse.Wait()()
	return j.Journal.PutLessons(lessons...)
}

func (j journal) AddEvents(events ...store.Event) error {
	defer j.pulse.Wait()()
	return j.Journal.AddEvents(events...)
}

func (j journal) SetHold(hold *store.Hold) error {
	defer j.pulse.Wait()()
	return j.Journal.SetHold(hold)
}
