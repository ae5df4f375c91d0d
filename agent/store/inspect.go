package store

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// Condition is what a look at a file comes to.
type Condition int

// The conditions. A file is Changing if an agent wrote it during every look, so that nothing can be said of it.
const (
	Sound Condition = iota
	Absent
	Damaged
	Newer
	Changing
	Unreadable
)

// FileState is one of the two files, as an agent would find it at its start.
type FileState struct {
	Path      string
	Bytes     int64
	Condition Condition
	// Cause goes with Damaged, Newer and Unreadable.
	Cause error
}

// Inspection is what is in a state folder.
type Inspection struct {
	Journal, Samples FileState
	// Running are the actions that a sound journal has as under way.
	Running []Action
	// SetAside are the damaged journals that forbid any action until they are removed.
	SetAside []string
}

// Inspect checks every record of both files. It only reads and takes no lock, so an agent may run meanwhile.
func Inspect(dir string) (found Inspection) {
	var journal *Journal
	found.Journal = inspect(filepath.Join(dir, journalName), func() visitor {
		journal = newJournal(dir)
		return journal.load
	})
	found.Samples = inspect(filepath.Join(dir, samplesName), func() visitor {
		load := newSamples(dir).loader()
		return func(kind byte, id uint64, read func() ([]byte, error)) error {
			if kind >= kindTier { // the loader leaves these for later
				return readRecord(kind, id, read)
			}
			return load(kind, id, read)
		}
	})
	if found.Journal.Condition == Sound {
		for _, action := range journal.Actions() {
			if action.Outcome == Running {
				found.Running = append(found.Running, action)
			}
		}
	}
	found.SetAside, _ = setAsideJournals(dir) // then the files are unreadable too
	return found
}

// inspect looks again at what seems damaged in a file that has changed meanwhile.
func inspect(path string, newVisitor func() visitor) FileState {
	const looks = 3
	for range looks {
		// bbolt reuses a transaction's pages only after it has written the meta page of a later one.
		before := metaPages(path)
		f := file{path: path}
		err := f.scan(newVisitor())
		state := FileState{Path: path, Bytes: f.size(), Condition: Unreadable, Cause: err}
		switch {
		case err == nil:
			state.Condition = Sound
		case errors.Is(err, os.ErrNotExist):
			state.Condition, state.Cause = Absent, nil
		case errors.Is(err, errNewer):
			state.Condition = Newer
		case errors.Is(err, errDamaged) && !bytes.Equal(before, metaPages(path)):
			continue
		case errors.Is(err, errDamaged):
			state.Condition = Damaged
		}
		return state
	}
	return FileState{Path: path, Condition: Changing}
}

// metaPages gives what it can read, and leaves it to the scan to say what is wrong.
func metaPages(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	handle, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer func() { _ = handle.Close() }()
	pages, _ := io.ReadAll(io.LimitReader(handle, 2*pageSize))
	return pages
}
