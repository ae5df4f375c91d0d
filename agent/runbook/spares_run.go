package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/scheduler"
)

// SwitchKeeper is the agent, as a switch-over needs it. See Keeper.
type SwitchKeeper interface {
	JournalSwitch(*store.SwitchOver) error
	ShutGates(context.Context) []scheduler.Reason
}

// SwitchRun carries out a switch-over. One that was cut off goes on in the direction that it had:
// its last command may have outlived the agent, and must not be raced by the opposite one.
type SwitchRun struct {
	// Only the run's own goroutine changes the book, so it reads it without the lock.
	journaled[*store.SwitchOver]
	// at is the swap in hand, and resumed means that an earlier agent began the switch-over.
	at      int
	resumed bool
}

// NewSwitchRun readies a switch-over that is in the journal, new or half done.
func NewSwitchRun(life context.Context, world World, config configs.Config, book *store.SwitchOver, keeper SwitchKeeper) *SwitchRun {
	r, job := new(SwitchRun), Job{World: world, Config: config}
	r.init(life, job, book, keeper.JournalSwitch, job.Blockers, keeper.ShutGates)
	return r
}

// Resume is Begin for a switch-over that an earlier agent left unfinished.
func (r *SwitchRun) Resume() *store.SwitchOver {
	r.resumed = true
	return r.Begin()
}

// Begin returns the switch-over once it has ended. It returns early when life ends.
func (r *SwitchRun) Begin() *store.SwitchOver {
	defer r.turnBack(nil)
	var err error
	if r.here, err = r.job.connect(r.book.URI); err != nil {
		r.note(func(book *store.SwitchOver) { book.Failure = joinText(book.Failure, err.Error()) })
		return r.book
	}
	defer r.here.Close()
	r.door = r.job.newDoor(r.life, nil)
	for r.at = range r.book.Swaps {
		if r.swap().Step != store.SwapWaiting || r.book.Failure == "" {
			r.takeSteps()
		}
	}
	return r.book
}

// Abort undoes the swap in hand if it can, and begins no other.
func (r *SwitchRun) Abort() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch last := r.book.Swaps[len(r.book.Swaps)-1].Step; {
	case r.book.Failure != "":
		return errors.New("the switch-over is being undone already")
	case last == store.SwapRetiring || last == store.SwapDone:
		return errors.New("the roles have changed, and the last old guest is shutting down")
	}
	r.turnBack(errAborted)
	return nil
}

func (r *SwitchRun) takeSteps() {
	switch r.swap().Step {
	case store.SwapWaiting, store.SwapStarting, store.SwapSwitching, store.SwapOverlapping:
		if err := r.takeOver(); err != nil {
			r.fail(cmp.Or(context.Cause(r.forward), err))
		}
	case store.SwapRetiring:
		r.settle(store.SwapRetiring, r.confirmRole)
	}
	if r.swap().Step == store.SwapRetiring {
		r.settle(store.SwapDone, r.retire)
	}
	if r.swap().Step == store.SwapReverting {
		r.settle(store.SwapWithdrawing, r.revert)
	}
	if r.swap().Step == store.SwapWithdrawing {
		r.settle(store.SwapWithdrawn, func() error { return r.stopGuest(r.swap().New) })
	}
}

// takeOver repeats every step up to the change of roles, wherever the swap was cut off.
func (r *SwitchRun) takeOver() error {
	swap := r.swap()
	if !swap.Exposed {
		if err := r.openSwap(); err != nil {
			return err
		}
	}
	if err := r.bringUp(r.forward, swap.New); err != nil {
		return err
	}
	if swap.Primary {
		if err := r.moveTraffic(); err != nil {
			return err
		}
	}
	if err := r.tryGates(); err != nil {
		return err
	}
	return r.advance(func(book *store.SwitchOver) {
		part := partOf(book, swap)
		book.Swaps[r.at].Step, part.Roles = store.SwapRetiring, swapped(part.Roles, swap.Old.Name, swap.New.Name)
	})
}

func (r *SwitchRun) openSwap() error {
	if err := r.tryGates(); err != nil || r.swap().Step != store.SwapWaiting {
		return err
	}
	if err := r.stillCold(r.swap().New); err != nil {
		return err
	}
	return r.advanceTo(store.SwapStarting)
}

func (r *SwitchRun) moveTraffic() error {
	swap := r.swap()
	if !swap.Exposed {
		if err := r.tryGates(); err != nil {
			return err
		}
	}
	if err := r.advance(func(book *store.SwitchOver) {
		book.Swaps[r.at].Step, book.Swaps[r.at].Exposed = store.SwapSwitching, true
	}); err != nil {
		return err
	}
	if err := r.direct(swap.Serving, swap.New); err != nil {
		return err
	}
	if err := r.advanceTo(store.SwapOverlapping); err != nil {
		return err
	}
	return r.overlap(r.forward, swap.New)
}

// confirmRole comes before a retirement that is taken up again, since the host may have gone down meanwhile.
func (r *SwitchRun) confirmRole() error {
	swap := r.swap()
	err := r.bringUp(r.life, swap.New)
	if err == nil && swap.Primary {
		err = r.handTo(swap.Serving, swap.New)
	}
	if err != nil {
		return fmt.Errorf("%w; %q is left as it is, so see which of the two serves", err, swap.Old.Name)
	}
	return nil
}

// revert must succeed before the spare is stopped, since even a command that failed may have moved the traffic.
func (r *SwitchRun) revert() error {
	swap := r.swap()
	err := r.bringUp(r.life, swap.Serving)
	if err == nil {
		err = r.handTo(swap.New, swap.Serving)
	}
	if err != nil {
		return fmt.Errorf("on the way back, %w; neither guest was stopped, so make sure that %q has the traffic, and then shut %q down",
			err, swap.Serving.Name, swap.New.Name)
	}
	return nil
}

func (r *SwitchRun) handTo(from, to store.Member) error {
	if err := r.direct(from, to); err != nil {
		return err
	}
	return r.overlap(r.life, to)
}

// fail also puts the spare last, so that the next attempt tries another.
func (r *SwitchRun) fail(cause error) {
	r.note(func(book *store.SwitchOver) {
		swap := &book.Swaps[r.at]
		book.Failure, book.Aborted = cause.Error(), errors.Is(cause, errAborted)
		switch {
		case swap.Step == store.SwapWaiting:
			return
		case swap.Exposed:
			swap.Step = store.SwapReverting
		default:
			swap.Step = store.SwapWithdrawing
		}
		roles := &partOf(book, *swap).Roles
		roles.Cold = append(without(roles.Cold, swap.New.Name), swap.New.Name)
	})
}

// settle takes a step that has no way back. What it cannot do is left to the operator.
func (r *SwitchRun) settle(next store.SwapStep, step func() error) {
	if r.life.Err() != nil {
		return
	}
	err := step()
	r.note(func(book *store.SwitchOver) {
		swap := &book.Swaps[r.at]
		swap.Step = next
		if err != nil {
			swap.Step, swap.Note = store.SwapStranded, err.Error()
			book.Failure, book.Aborted = joinText(book.Failure, swap.Note), false
		}
	})
}

func (r *SwitchRun) advanceTo(step store.SwapStep) error {
	return r.advance(func(book *store.SwitchOver) { book.Swaps[r.at].Step = step })
}

func (r *SwitchRun) swap() store.Swap { return r.book.Swaps[r.at] }

func partOf(book *store.SwitchOver, swap store.Swap) *store.Part {
	return &book.Parts[slices.IndexFunc(book.Parts, func(part store.Part) bool { return part.Name == swap.Part })]
}
