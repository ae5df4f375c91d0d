package agent

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/internal/tracker"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/store"
)

func TestOutcomesTellTheTruth(t *testing.T) {
	const note = "its autostart was turned on again"
	moved := func(bringBack bool) store.Guest {
		return store.Guest{Stage: store.Moved, Move: &store.Move{BringBack: bringBack}}
	}
	back := store.Guest{Stage: store.Back}
	for name, c := range map[string]struct {
		book  store.Runbook
		guest store.Guest
		goal  float64
		want  store.Outcome
	}{
		"all went well":                     {store.Runbook{Rebooted: true}, back, 1000, store.Done},
		"it was meant to stay away":         {store.Runbook{Rebooted: true}, moved(false), 1000, store.Done},
		"it was meant to come back":         {store.Runbook{Rebooted: true}, moved(true), 1000, store.Failed},
		"an abort":                          {store.Runbook{Aborted: true, Failure: "it was aborted"}, back, 1000, store.Aborted},
		"it did not help":                   {store.Runbook{Rebooted: true}, back, 1, store.Ineffective},
		"it did not help, and lost a guest": {store.Runbook{Rebooted: true, Failure: "a guest lost its memory"}, back, 1, store.Failed},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "observe")
			r.start()
			for i := range 100 { // more text than the journal keeps of an outcome
				c.guest.Name, c.guest.Note = fmt.Sprint("vm", i), note
				c.book.Guests = append(c.book.Guests, c.guest)
			}
			c.book.Phase, c.book.URI, c.book.BootID = store.Verify, fakeworld.Here, "boot-1"
			action := store.Action{Target: hostTarget, Outcome: store.Running, Runbook: &c.book, Effects: []store.Effect{{Signal: tracker.Memory, Goal: new(c.goal * mib)}}}
			if err := r.agent.files.journal.PutAction(&action); err != nil {
				t.Fatal(err)
			}
			r.stop()
			r.pass(time.Minute)
			r.wantOutcomes(string(c.want))
			for _, guest := range c.book.Guests {
				if detail := r.agent.Actions()[0].Detail; strings.Count(detail, fmt.Sprintf("%q: %s", guest.Name, note)) != 1 {
					t.Fatalf("the note on %s is not once in %q", guest.Name, detail)
				}
			}
		})
	}
}
