package agent

import (
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/store"
)

// putAction journals a reboot that has just ended, as an earlier run of the agent would have.
func (r *rig) putAction(outcome store.Outcome, book store.Runbook) {
	r.pass(0)
	record := store.Action{Target: hostTarget, Start: r.agent.loop.Now, End: new(r.agent.loop.Now), Outcome: outcome, Runbook: &book}
	if err := r.agent.files.journal.PutAction(&record); err != nil {
		r.Fatal(err)
	}
	r.stop()
	r.start()
}

func TestAGuestStaysStrandedUntilItIsDismissed(t *testing.T) {
	r := newRig(t, "observe")
	r.putAction(store.Failed, store.Runbook{Guests: []store.Guest{{Name: "db", Stage: store.Stranded, Note: "its image does not load"}}})
	r.uptime += (30 * 24 * time.Hour).Seconds()
	if r.step(); len(r.agent.Status().Problems) != 1 || len(r.agent.powerView().Busy) != 1 {
		t.Fatalf("after a month: %+v", r.agent.Status().Problems)
	}
	for _, guest := range []string{"web", "db"} {
		r.serve(func() {
			if _, err := r.agent.Dismiss(t.Context(), api.Dismissal{Guest: guest}); (err == nil) != (guest == "db") {
				t.Errorf("dismiss %s: %v", guest, err)
			}
		})
	}
	for range 2 { // and once more after a reboot
		if left := r.agent.Status().Problems; len(left) > 0 {
			t.Error(left)
		}
		r.reboot()
	}
}
