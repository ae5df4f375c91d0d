package main

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"rejuvd/agent/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newHost keeps the journal open, as a running agent does.
func newHost(t *testing.T) (host, *store.Journal) {
	h := host{config: filepath.Join(t.TempDir(), "rejuvd.toml"), stateDir: t.TempDir()}
	must(t, os.WriteFile(h.config, []byte("state_dir = "+strconv.Quote(h.stateDir)), 0o600))
	journal, _, err := store.OpenJournal(h.stateDir)
	must(t, err)
	t.Cleanup(func() { _ = journal.Close() })
	return h, journal
}

// want takes the answers for a restart, a removal and a purge.
func (h host) want(t *testing.T, when, answers string) {
	t.Helper()
	got := ""
	for _, err := range []error{h.mayRestart(), h.mayRemove(), h.mayPurge()} {
		switch {
		case err == nil:
			got += " yes"
		case errors.As(err, new(refusal)):
			got += " no"
		default:
			got += " unknown"
		}
	}
	if got[1:] != answers {
		t.Errorf("%s: got%s, want %s", when, got, answers)
	}
}

func TestThroughAReboot(t *testing.T) {
	h, journal := newHost(t)
	h.want(t, "before any action", "yes yes yes")
	action := store.Action{Target: "host", Outcome: store.Running, Runbook: &store.Runbook{Guests: []store.Guest{{Name: "db", Stage: store.Away}}}}
	for _, phase := range []store.Phase{store.Prepare, store.Evacuate, store.LookAgain, store.Reboot, store.Rebooting, store.Restore} {
		action.Runbook.Phase = phase
		must(t, journal.PutAction(&action))
		h.want(t, string(phase), "no no no")
	}
	action.Runbook.Phase, action.Runbook.Guests[0].Stage = store.Verify, store.Stranded
	must(t, journal.PutAction(&action))
	h.want(t, "verify", "no yes no")

	action.Outcome, action.End = store.Failed, &store.Moment{Host: 100}
	must(t, journal.PutAction(&action))
	must(t, journal.PutEpochs(&store.Epoch{Target: "guest:db", Start: store.Moment{Host: 1}}, &store.Epoch{Target: "guest:web", Start: store.Moment{Host: 101}}))
	h.want(t, "with a stranded guest", "yes yes no")
	must(t, journal.PutEpochs(&store.Epoch{Target: "guest:db", Start: store.Moment{Host: 102}}))
	h.want(t, "once it has run", "yes yes yes")
}

func TestOtherActions(t *testing.T) {
	h, journal := newHost(t)
	must(t, journal.PutAction(&store.Action{Target: "service:libvirtd", Outcome: store.Running}))
	h.want(t, "in a restart", "no yes yes")
	must(t, journal.PutAction(&store.Action{Target: "spares:shop", Outcome: store.Running, SwitchOver: &store.SwitchOver{}}))
	h.want(t, "in a switch-over", "no no no")
	h.stateDir = t.TempDir()
	h.want(t, "with the state in a folder of the operator's", "no no yes")
}

func TestFilesThatCannotBeUsed(t *testing.T) {
	h, journal := newHost(t)
	must(t, journal.Close())
	path := filepath.Join(h.stateDir, journalName)
	must(t, os.WriteFile(path, []byte("no database"), 0o600))
	h.want(t, "with a damaged journal", "unknown unknown unknown")
	must(t, os.Rename(path, path+".damaged-1")) // this fails if the guard has moved it
	h.want(t, "once it is set aside", "yes yes no")
	must(t, os.RemoveAll(h.stateDir))
	h.want(t, "with no state", "yes yes yes")
	must(t, os.WriteFile(h.config, []byte(`mdoe = "act"`), 0o600))
	h.want(t, "with a bad config", "no yes yes")
}
