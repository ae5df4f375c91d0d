package runbook

import (
	"rejuvd/agent/store"
)

func (r *Run) prepare() error {
	hooks := r.job.Config.Hooks
	if len(hooks.Before)+len(hooks.After)+len(hooks.Drain) == 0 {
		return nil
	}
	if err := r.advance(func(book *store.Runbook) { book.Prepared = true }); err != nil {
		return err
	}
	if err := r.job.hook(r.forward, "before", hooks.Before); err != nil {
		return err
	}
	if err := r.tryGates(); err != nil || len(hooks.Drain) == 0 {
		return err
	}
	if err := r.advance(func(book *store.Runbook) { book.Drained = true }); err != nil {
		return err
	}
	if err := r.job.hook(r.forward, "drain", hooks.Drain); err != nil {
		return err
	}
	return r.tryGates()
}

func (r *Run) closingHooks() {
	book, hooks := r.snapshot(), r.job.Config.Hooks
	finish := func(began bool, name string, argv []string) {
		if !began || r.life.Err() != nil {
			return
		}
		if err := r.job.hook(r.life, name, argv); err != nil {
			r.note(func(book *store.Runbook) { book.Failure = joinText(book.Failure, err.Error()) })
		}
	}
	finish(book.Drained, "undrain", hooks.Undrain)
	finish(book.Prepared, "after", hooks.After)
}
