package store

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
)

// Journal holds the boot, the hold, epochs, actions, events and lessons. Each write is synced, and reads
// come from memory without waiting for the disk. It is safe for concurrent use.
type Journal struct {
	// writing orders the writers, and guards the file and what is known of it.
	writing sync.Mutex
	file    file
	// damage is why the file is still to be set aside, and absent that a new one is needed.
	damage         error
	absent, closed bool

	// mu guards what readers see. It is never held while the disk works.
	mu                     sync.RWMutex
	boot                   table[Boot]
	hold                   table[*Hold]
	epochs                 table[Epoch]
	actions                table[Action]
	events                 table[Event]
	lessons                table[Lesson]
	latest                 float64
	distrusted, unwritable error
}

// Fault is non-nil while the journal cannot be trusted or written. No action may be taken then.
func (j *Journal) Fault() error {
	j.mu.RLock()
	defer j.mu.RUnlock()
	switch {
	case j.distrusted == nil:
		return j.unwritable
	case j.unwritable == nil:
		return j.distrusted
	}
	return fmt.Errorf("%w; also, %w", j.distrusted, j.unwritable)
}

// Latest is the greatest host time in the journal.
func (j *Journal) Latest() float64 {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.latest
}

// Boot returns the boot that was last set.
func (j *Journal) Boot() (Boot, bool) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if len(j.boot.rows) == 0 {
		return Boot{}, false
	}
	return j.boot.rows[0].value, true
}

// SetBoot records the current boot. If the write fails, Retry makes up for it.
func (j *Journal) SetBoot(boot Boot) error {
	return j.write(func() error { return j.boot.put(1, boot) })
}

// Epochs returns the epochs in the order in which they were first put.
func (j *Journal) Epochs() []Epoch {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.epochs.newest(math.MaxInt, func(e Epoch) Epoch {
		e.End, e.Reclassified = clonePointer(e.End), clonePointer(e.Reclassified)
		return e
	})
}

// PutEpochs adds or updates epochs in one transaction, and gives an ID to those that have none.
// If the write fails, Retry makes up for it.
func (j *Journal) PutEpochs(epochs ...*Epoch) error {
	return j.write(func() (err error) {
		rows, next := make([]row[Epoch], len(epochs)), j.epochs.nextID()
		for _, epoch := range epochs {
			next = max(next, epoch.ID+1)
		}
		for i, epoch := range epochs {
			numbered := *epoch
			if numbered.ID == 0 {
				numbered.ID, next = next, next+1
			}
			if rows[i], err = newRow(numbered.ID, numbered); err != nil {
				return err
			}
		}
		for i, epoch := range epochs {
			epoch.ID = rows[i].id
			j.epochs.set(rows[i])
			j.saw(epoch.Start, epoch.End)
		}
		pruneEpochs(&j.epochs)
		return nil
	})
}

// Actions returns the actions, oldest first.
func (j *Journal) Actions() []Action {
	j.mu.RLock()
	defer j.mu.RUnlock()
	return j.actions.newest(math.MaxInt, func(a Action) Action {
		a.End, a.Effects, a.Runbook = clonePointer(a.End), slices.Clone(a.Effects), a.Runbook.Clone()
		a.SwitchOver, a.Settled = a.SwitchOver.Clone(), slices.Clone(a.Settled)
		for i := range a.Effects {
			effect := &a.Effects[i]
			effect.Goal, effect.After = clonePointer(effect.Goal), clonePointer(effect.After)
		}
		return a
	})
}

// PutAction adds an action and gives it an ID, or updates one that has an ID.
// A new action is refused while there is a Fault; it is then forgotten, and must not be carried out.
// An update that cannot be written is kept for Retry.
func (j *Journal) PutAction(action *Action) error {
	if action.ID == 0 {
		return j.addAction(action)
	}
	return j.write(func() error {
		r, err := actionRow(action.ID, *action)
		if err == nil {
			j.setAction(r)
		}
		return err
	})
}

// addAction shows the action to readers only once the disk has it.
func (j *Journal) addAction(action *Action) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	r, err := actionRow(j.actions.nextID(), *action)
	if err != nil {
		return unrecordable(err)
	}
	// This finds damage that came after the caller looked at Fault.
	if err := cmp.Or(j.commit(), j.distrusted); err != nil {
		return err
	}
	if err := j.commit(&table[Action]{kind: kindAction, rows: []row[Action]{r}}); err != nil {
		j.actions.erase(r.id) // after a failed sync the file may have it all the same
		return err
	}
	action.ID, r.unsaved, r.stored = r.id, nil, true
	j.mu.Lock()
	defer j.mu.Unlock()
	j.setAction(r)
	return nil
}

func actionRow(id uint64, action Action) (row[Action], error) {
	action.ID, action.Reason, action.Detail = id, clip(action.Reason), clip(action.Detail)
	action.Effects = slices.Clone(action.Effects)
	for i, effect := range action.Effects {
		if effect.After != nil && math.IsNaN(*effect.After) {
			action.Effects[i].After = nil // both mean unknown, and JSON has no NaN
		}
	}
	return newRow(id, action)
}

func (j *Journal) setAction(r row[Action]) {
	j.actions.set(r)
	j.saw(r.value.Start, r.value.End)
	pruneActions(&j.actions)
}

// Events returns the newest events, oldest first. A limit of zero or less means all.
func (j *Journal) Events(limit int) []Event {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if limit <= 0 {
		limit = math.MaxInt
	}
	return j.events.newest(limit, func(e Event) Event { return e })
}

// AddEvents records events in one transaction. If the write fails, Retry makes up for it.
func (j *Journal) AddEvents(events ...Event) error {
	return j.write(func() (err error) {
		rows := make([]row[Event], len(events))
		for i, event := range events {
			event.Message = clip(event.Message)
			if rows[i], err = newRow(j.events.nextID()+uint64(i), event); err != nil {
				return err
			}
		}
		for _, r := range rows {
			j.events.set(r)
			j.saw(r.value.At, nil)
		}
		pruneEvents(&j.events)
		return nil
	})
}

// write applies a change in memory and then commits it.
func (j *Journal) write(change func() error) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	err := change()
	j.mu.Unlock()
	if err != nil {
		return unrecordable(err)
	}
	return j.commit()
}

func unrecordable(err error) error {
	return fmt.Errorf("the journal holds only finite numbers and years up to 9999: %w", err)
}

func (j *Journal) saw(start Moment, end *Moment) {
	j.latest = max(j.latest, start.Host)
	if end != nil {
		j.latest = max(j.latest, end.Host)
	}
}

func clonePointer[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}
