package runbook

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"rejuvd/scheduler"
)

var errAborted = errors.New("it was aborted")

// gateCheck lists reasons not to go on.
type gateCheck func(context.Context) []scheduler.Reason

// journaled is what a Run and a SwitchRun share: a record that is journaled at each step, and the means to turn back.
type journaled[Book interface{ Clone() Book }] struct {
	job     Job
	here    host
	door    *door
	gates   []gateCheck
	journal func(Book) error
	// life ends when the agent does. Nothing is journaled after that.
	life context.Context
	// forward also ends at an abort or a failure, and its cause is the reason.
	forward  context.Context
	turnBack context.CancelCauseFunc

	// mu orders an abort and the changes to book.
	mu   sync.Mutex
	book Book
}

func (r *journaled[Book]) init(life context.Context, job Job, book Book, journal func(Book) error, gates ...gateCheck) {
	r.life, r.job, r.book, r.journal, r.gates = life, job, book.Clone(), journal, gates
	r.forward, r.turnBack = context.WithCancelCause(life)
}

// tryGates names every gate that is shut.
func (r *journaled[Book]) tryGates() error {
	var shut []scheduler.Reason
	for _, check := range r.gates {
		shut = append(shut, check(r.forward)...)
	}
	return explain(shut)
}

// advance journals a step forward. The step must not be taken after an error.
func (r *journaled[Book]) advance(change func(Book)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := context.Cause(r.forward); err != nil {
		return err
	}
	next := r.book.Clone()
	change(next)
	if err := r.journal(next); err != nil {
		return fmt.Errorf("the journal cannot be written: %w", err)
	}
	r.book = next
	return nil
}

// note journals what has happened, or a step of the way back. A full disk must not keep a guest down,
// and every such step can be worked out again from what libvirt says.
func (r *journaled[Book]) note(change func(Book)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.life.Err() == nil {
		change(r.book)
		_ = r.journal(r.book) // the journal retries, and reports its fault
	}
}

func (r *journaled[Book]) snapshot() Book {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.book.Clone()
}
