// Command guard tells the packages' scripts whether the agent may be restarted or removed,
// and whether its state may be deleted. It reads the journal, so the agent need not run.
// The exit status is 0 for yes, 1 for no, and 2 if it cannot tell.
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"rejuvd/agent/store"
	"rejuvd/configs"
)

// host is where an installed agent keeps its files.
type host struct{ config, stateDir string }

// refusal is a no, as against a failure to find the answer.
type refusal struct{ error }

func main() {
	installed := host{config: "/etc/rejuvd/rejuvd.toml", stateDir: "/var/lib/rejuvd"}
	questions := map[string]func() error{"may-restart": installed.mayRestart, "may-remove": installed.mayRemove, "may-purge": installed.mayPurge}
	err := errors.New("usage: guard may-restart|may-remove|may-purge")
	if len(os.Args) == 2 && questions[os.Args[1]] != nil {
		err = questions[os.Args[1]]()
	}
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "rejuvd:", err)
	if errors.As(err, new(refusal)) {
		os.Exit(1)
	}
	os.Exit(2)
}

// mayRestart also loads the config: the running agent has a good one, and the next might not start.
func (h host) mayRestart() error {
	config, err := configs.Load(h.config)
	if err != nil {
		return refusal{fmt.Errorf("the new version cannot start until the config is mended: %w", err)}
	}
	journal, err := readJournal(config.StateDir)
	if err != nil {
		return err
	}
	for _, action := range journal.actions {
		if action.Outcome == store.Running {
			return refusal{fmt.Errorf("the rejuvenation of %s has to end first.", action.Target)}
		}
	}
	return nil
}

func (h host) mayRemove() error {
	stateDir := h.stateDir
	if config, err := configs.Load(h.config); err == nil {
		stateDir = config.StateDir
	}
	journal, err := readJournal(stateDir)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(journal.actions, hasGuestsInHand); i >= 0 {
		return refusal{fmt.Errorf("cannot remove the package: the rejuvenation of %s is unfinished, and nothing else would bring its guests back.\n"+
			"Start the agent if it is stopped. Then wait for the end, or run `rejuvd abort`, and try again.", journal.actions[i].Target)}
	}
	return nil
}

// mayPurge speaks of the default folder alone, since a purge deletes no other.
func (h host) mayPurge() error {
	journal, err := readJournal(h.stateDir)
	switch {
	case err != nil:
		return err
	case journal.setAside:
		return refusal{fmt.Errorf("a damaged journal lies in %s, and an action in it may be half done.", h.stateDir)}
	case slices.ContainsFunc(journal.actions, hasGuestsInHand):
		return refusal{errors.New("a rejuvenation is unfinished.")}
	}
	var notes []error
	for _, guest := range store.StillStranded(journal.actions, journal.epochs) {
		notes = append(notes, fmt.Errorf("guest %q has not come back: %q", guest.Name, guest.Note))
	}
	if len(notes) > 0 {
		return refusal{errors.Join(notes...)}
	}
	return nil
}

func hasGuestsInHand(action store.Action) bool {
	return action.Outcome == store.Running && (action.SwitchOver != nil || action.Runbook != nil && action.Runbook.Phase != store.Verify)
}
