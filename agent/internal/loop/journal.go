package loop

import (
	"rejuvd/agent/internal/watchdog"
	"rejuvd/agent/store"
)

// Journal tells the watchdog of each write. While guests are saved to the same disk, a sync can take minutes.
type Journal struct {
	*store.Journal
	pulse *watchdog.Pulse
}

// PutAction is the store's.
func (j Journal) PutAction(action *store.Action) error {
	defer j.pulse.Wait()()
	return j.Journal.PutAction(action)
}

// PutEpochs is the store's.
func (j Journal) PutEpochs(epochs ...*store.Epoch) error {
	defer j.pulse.Wait()()
	return j.Journal.PutEpochs(epochs...)
}

// AddEvents is the store's.
func (j Journal) AddEvents(events ...store.Event) error {
	defer j.pulse.Wait()()
	return j.Journal.AddEvents(events...)
}

// SetHold is the store's.
func (j Journal) SetHold(hold *store.Hold) error {
	defer j.pulse.Wait()()
	return j.Journal.SetHold(hold)
}
