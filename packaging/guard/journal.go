package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"rejuvd/agent/store"
)

const journalName = "journal.db"

type journal struct {
	actions []store.Action
	epochs  []store.Epoch
	// setAside means that the agent has found an earlier journal damaged.
	setAside bool
}

func readJournal(dir string) (j journal, err error) {
	for range 3 { // a write by the agent can tear the copy
		if j, err = readCopy(dir); err == nil {
			return j, nil
		}
	}
	return j, fmt.Errorf("cannot tell from %s whether guests are away: %w", filepath.Join(dir, journalName), err)
}

// readCopy leaves the journal itself alone: the agent may have it locked, and opening it could change it.
func readCopy(dir string) (j journal, err error) {
	entries, _ := os.ReadDir(dir) // reading the journal reports what is wrong with the folder
	j.setAside = slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.HasPrefix(e.Name(), journalName+".damaged-") })
	data, err := os.ReadFile(filepath.Join(dir, journalName))
	if errors.Is(err, fs.ErrNotExist) {
		return j, nil
	} else if err != nil {
		return j, err
	}
	scratch, err := os.MkdirTemp("", "rejuvd-guard-")
	if err != nil {
		return j, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	if err := os.WriteFile(filepath.Join(scratch, journalName), data, 0o600); err != nil {
		return j, err
	}
	copied, _, err := store.OpenJournal(scratch)
	if err != nil {
		return j, err
	}
	defer func() { _ = copied.Close() }()
	if copied.Fault() != nil {
		return j, errors.New("it is damaged, or there is no room for a copy of it")
	}
	j.actions, j.epochs = copied.Actions(), copied.Epochs()
	return j, nil
}
