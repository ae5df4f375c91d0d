package runbook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"rejuvd/agent/store"
	"rejuvd/scheduler"
)

// noSuchGuest is a UUID to ask for when only the answering matters.
const noSuchGuest = "00000000-0000-0000-0000-000000000001"

// Keeper is the agent, as a run needs it.
type Keeper interface {
	// Journal syncs the runbook, and keeps no reference to it.
	Journal(*store.Runbook) error
	// ShutGates lists the agent's own reasons not to go on, such as a hold.
	ShutGates(context.Context) []scheduler.Reason
}

// Run carries out a job. Every step is journaled before it begins, and looks at the world
// before it changes it, so a run may be cut off anywhere and taken up again from the journal.
type Run struct {
	journaled[*store.Runbook]

	// rehearsing guards rehearsed, which goes by the peers' URIs.
	rehearsing semaphore
	rehearsed  map[string]rehearsal
	// fallingBack lets one guest at a time count the room for its image.
	fallingBack semaphore
}

// NewRun readies a runbook that is in the journal.
func NewRun(life context.Context, job Job, book *store.Runbook, keeper Keeper) *Run {
	job.Only, job.Asked, job.PowerDown = book.Only, book.Asked, book.PowerDown
	r := &Run{rehearsing: make(semaphore, 1), rehearsed: map[string]rehearsal{}, fallingBack: make(semaphore, 1)}
	r.init(life, job, book, keeper.Journal, job.shutGates, keeper.ShutGates)
	return r
}

// Begin takes a new runbook up to Verify, and returns it. It returns early when life ends.
func (r *Run) Begin() *store.Runbook {
	return r.connected(func() {
		if err := r.goForward(); err != nil {
			r.fail(cmp.Or(context.Cause(r.forward), err))
		}
	})
}

// Resume is Begin for a runbook that an earlier agent left unfinished. Before the reboot, that means rolling back.
func (r *Run) Resume() *store.Runbook {
	return r.connected(func() {
		book := r.snapshot()
		switch {
		case r.awaitsReboot():
			if err := r.awaitReboot(r.job.Config.Rejuvenation.RebootTimeout.Duration); err != nil {
				r.fail(err)
			}
		case r.bootID() != book.BootID:
			r.afterCrash()
		case book.Phase != store.Restore && book.Phase != store.Verify:
			r.fail(errors.New("the agent was interrupted"))
		}
	})
}

// connected does the first part of a run, and then what always follows.
func (r *Run) connected(first func()) *store.Runbook {
	defer r.turnBack(nil)
	var err error
	if r.here, err = r.job.connect(r.snapshot().URI); err != nil {
		r.strandAll(err)
		return r.snapshot()
	}
	defer r.here.Close()
	first()
	if r.snapshot().Phase == store.Restore {
		r.restore()
		r.closingHooks()
		r.note(func(book *store.Runbook) { book.Phase = store.Verify })
	}
	return r.snapshot()
}

// Abort has the run roll back, or says why it is too late.
func (r *Run) Abort() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch r.book.Phase {
	case store.Reboot, store.Rebooting:
		return errors.New("the reboot has been asked for; if it does not come, the guests are brought back after rejuvenation.reboot_timeout")
	case store.Restore, store.Verify:
		return errors.New("the guests are on their way back already")
	}
	r.turnBack(errAborted)
	return nil
}

// CanBringBack reports whether an agent that is stopping should wait for the run.
// That is no use once the host is going down, or while libvirt does not answer.
func (r *Run) CanBringBack() bool {
	book := r.snapshot()
	if down, _ := r.job.World.ShuttingDown(r.life); down || book.Phase == store.Verify || r.awaitsReboot() {
		return false
	}
	here, err := r.job.World.Connect(book.URI)
	if err != nil {
		return false
	}
	defer here.Close()
	_, err = here.Find(r.life, noSuchGuest) // a guest in a job may not answer, but the daemon does
	return err == nil
}

func (r *Run) awaitsReboot() bool {
	phase := r.snapshot().Phase
	return phase == store.Reboot || phase == store.Rebooting
}

func (r *Run) goForward() error {
	r.door = r.job.newDoor(r.forward, nil)
	if r.job.Only != "" {
		if err := r.evacuate(); err != nil {
			return err
		}
		return r.advance(func(book *store.Runbook) { book.Phase = store.Restore })
	}
	for _, step := range []func() error{r.announce, r.prepare, r.recordServices, r.evacuate, r.lookAgain, r.reboot} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (r *Run) fail(cause error) {
	r.note(func(book *store.Runbook) {
		book.Phase, book.Failure, book.Aborted = store.Restore, cause.Error(), errors.Is(cause, errAborted)
	})
}

// afterCrash looks after every guest again, since those that ran here went down with the host.
func (r *Run) afterCrash() {
	bootID := r.bootID()
	r.note(func(book *store.Runbook) {
		book.Failure = joinText(book.Failure, fmt.Sprintf("the host went down in the step %q", book.Phase))
		book.Phase, book.Crashed, book.Aborted, book.BootID = store.Restore, true, false, bootID
		for i := range book.Guests {
			if guest := &book.Guests[i]; guest.Stage == store.Back {
				guest.Stage, guest.DownAt = store.Waiting, nil
			}
		}
	})
}

func (r *Run) strandAll(cause error) {
	r.note(func(book *store.Runbook) {
		book.Phase, book.Failure = store.Verify, cause.Error()
		for i := range book.Guests {
			if guest := &book.Guests[i]; !isFinal(guest.Stage) {
				guest.Stage, guest.Note = store.Stranded, "libvirt cannot be asked"
			}
		}
	})
}

// bootID takes an id that cannot be read for the same boot: only evidence counts as a reboot.
func (r *Run) bootID() string {
	if id, err := r.job.World.BootID(); err == nil {
		return id
	}
	return r.snapshot().BootID
}

// inOrder handles the guests of each order at once, and the orders one after the other.
func inOrder(guests []store.Guest, leaving bool, handle func(store.Guest)) {
	var orders []int
	for _, guest := range guests {
		orders = append(orders, guest.Order)
	}
	slices.Sort(orders)
	orders = slices.Compact(orders)
	if leaving {
		slices.Reverse(orders)
	}
	for _, order := range orders {
		var first, rest sync.WaitGroup
		begin := func(group *sync.WaitGroup, fixedPort bool) {
			for _, guest := range guests {
				if guest.Order == order && guest.FixedPort == fixedPort {
					group.Go(func() { handle(guest) })
				}
			}
		}
		begin(&first, true)
		if !leaving { // libvirt would hand a display's fixed port to a guest that starts sooner
			waitAtMost(&first, headStart)
		}
		begin(&rest, false)
		first.Wait()
		rest.Wait()
	}
}

// put is a change that replaces a guest's entry, or adds it.
func put(guest store.Guest) func(*store.Runbook) {
	return func(book *store.Runbook) {
		if i := slices.IndexFunc(book.Guests, func(g store.Guest) bool { return g.UUID == guest.UUID }); i >= 0 {
			book.Guests[i] = guest
		} else {
			book.Guests = append(book.Guests, guest)
		}
	}
}

func isFinal(stage store.Stage) bool {
	return stage == store.Back || stage == store.Moved || stage == store.Left || stage == store.Stranded
}

func joinText(first, second string) string {
	if strings.Contains(first, second) {
		return first
	} else if first == "" {
		return second
	}
	return first + "; " + second
}
