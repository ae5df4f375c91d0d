package runbook_test

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

type (
	guest    = fakeworld.Guest
	settings = fakeworld.Settings
	call     = fakeworld.Call
)

const gib = 1 << 30

var defaults = configs.Default()

// rig stands in for the agent: it keeps the journal, and starts again after a crash or a boot.
type rig struct {
	runbook.Job
	t     *testing.T
	world *fakeworld.World
	began map[string]fakeworld.State
	// beforeWrite may fail a write. Both hooks run under the run's lock.
	beforeWrite func(*store.Runbook) error
	afterWrite  func(*store.Runbook)
	// restartDelay is how long a crashed agent stays away.
	restartDelay time.Duration

	mu      sync.Mutex
	journal *store.Runbook
	run     *runbook.Run
	life    context.Context
	kill    context.CancelFunc
	hold    string
}

func newRig(t *testing.T, guests ...guest) *rig {
	r := &rig{t: t, world: fakeworld.New(guests...), began: map[string]fakeworld.State{}, restartDelay: 300 * time.Millisecond}
	r.World, r.Config = r.world, defaults
	for _, g := range guests {
		r.began[g.Name] = r.world.State(g.Name)
	}
	return r
}

// story runs a test on a fake clock. No story may end in harm to a guest.
func story(t *testing.T, guests []guest, tell func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, guests...)
		tell(r)
		for _, harm := range r.world.Harms() {
			t.Error(harm)
		}
	})
}

func (r *rig) Journal(book *store.Runbook) error {
	if r.beforeWrite != nil {
		if err := r.beforeWrite(book); err != nil {
			return err
		}
	}
	r.mu.Lock()
	err := r.life.Err()
	if err == nil {
		r.journal = book.Clone()
	}
	r.mu.Unlock()
	if err == nil && r.afterWrite != nil {
		r.afterWrite(book)
	}
	return err
}

func (r *rig) ShutGates(context.Context) []scheduler.Reason {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hold == "" {
		return nil
	}
	return []scheduler.Reason{{Code: "hold", Text: r.hold}}
}

func (r *rig) putOnHold() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hold = "the host is on hold"
}

func (r *rig) crash() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.kill()
}

func (r *rig) abort() error {
	r.mu.Lock()
	run := r.run
	r.mu.Unlock()
	return run.Abort()
}

func (r *rig) plan() runbook.Plan { return r.Preflight(context.Background()) }

func (r *rig) rejuvenate() *store.Runbook {
	r.t.Helper()
	plan := r.plan()
	if len(plan.Obstacles) > 0 {
		r.t.Fatalf("the plan is blocked: %v", plan.Obstacles)
	}
	return r.follow(plan)
}

func (r *rig) follow(plan runbook.Plan) *store.Runbook {
	bootID, _ := r.world.BootID()
	r.journal = r.Runbook(plan, bootID)
	for carryOut := (*runbook.Run).Begin; ; carryOut = (*runbook.Run).Resume {
		life, kill := context.WithCancel(r.world.Life())
		r.mu.Lock()
		run := runbook.NewRun(life, r.Job, r.journal, r)
		r.life, r.kill, r.run = life, kill, run
		r.mu.Unlock()
		book := carryOut(run)
		finished := life.Err() == nil
		if kill(); finished {
			return book
		}
		time.Sleep(r.restartDelay)
		r.rereadJournal()
	}
}

// rereadJournal keeps only what a file would.
func (r *rig) rereadJournal() {
	r.mu.Lock()
	defer r.mu.Unlock()
	text, err := json.Marshal(r.journal)
	if r.journal = nil; err == nil {
		err = json.Unmarshal(text, &r.journal)
	}
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) withPeer() { r.Config.Rejuvenation.Peers = []string{fakeworld.Peer} }

func (r *rig) rules(rules ...configs.Guest) { r.Config.Guest = rules }

func (r *rig) intercept(f func(call) fakeworld.Fault) {
	r.world.Set(func(s *settings) { s.Intercept = f })
}

// failAll fails each call of a verb.
func (r *rig) failAll(verb string, fault fakeworld.Fault) {
	r.intercept(func(c call) fakeworld.Fault {
		if c.Verb == verb {
			return fault
		}
		return fakeworld.NoFault
	})
}

// failFirst fails the first call of a verb, and onFirst does something just before it.
func (r *rig) failFirst(verb string, fault fakeworld.Fault) { r.first(verb, fault, func() {}) }
func (r *rig) onFirst(verb string, do func())               { r.first(verb, fakeworld.NoFault, do) }

func (r *rig) first(verb string, fault fakeworld.Fault, do func()) {
	var once sync.Once
	r.intercept(func(c call) (result fakeworld.Fault) {
		if c.Verb == verb {
			once.Do(func() { do(); result = fault })
		}
		return result
	})
}

// atPhase does something once, as soon as a phase is in the journal.
func (r *rig) atPhase(phase store.Phase, do func()) {
	once := sync.OnceFunc(do)
	r.afterWrite = func(book *store.Runbook) {
		if book.Phase == phase {
			once()
		}
	}
}

// whileDown does something between the host's going down and its boot.
func (r *rig) whileDown(do func()) {
	context.AfterFunc(r.world.Life(), func() { time.AfterFunc(time.Second, do) })
}

func (r *rig) meddleWithDB(operation libvirt.Operation) {
	if err := r.world.Meddle(fakeworld.Here, "db", operation); err != nil {
		r.t.Errorf("cannot %s db: %v", operation, err)
	}
}

// calls lists the calls of some verbs, as "VERB GUEST".
func (r *rig) calls(verbs ...string) (calls []string) {
	for _, c := range r.world.Calls() {
		if slices.Contains(verbs, c.Verb) {
			calls = append(calls, strings.TrimSpace(c.Verb+" "+c.Guest))
		}
	}
	return calls
}

func entry(book *store.Runbook, name string) store.Guest {
	if i := slices.IndexFunc(book.Guests, func(g store.Guest) bool { return g.Name == name }); i >= 0 {
		return book.Guests[i]
	}
	return store.Guest{}
}
