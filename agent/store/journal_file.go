package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	journalName = "journal.db"
	// asidePrefix is followed by a number, as no damaged journal is ever overwritten.
	asidePrefix = journalName + ".damaged-"

	kindAction = 'a'
	kindBoot   = 'b'
	kindEpoch  = 'e'
	kindHold   = 'h'
	kindLesson = 'l'
	kindEvent  = 'v'
)

// OpenJournal opens or creates journal.db in dir. Damage and a full disk are notices and a Fault.
// It fails only for a file that is in a newer format or that it is not allowed to use.
func OpenJournal(dir string) (*Journal, []Notice, error) {
	j := newJournal(dir)
	switch err := j.file.scan(j.load); {
	case errors.Is(err, errDamaged):
		j = newJournal(dir)
		j.damage = err
	case errors.Is(err, fs.ErrNotExist):
		j.absent = true
	case err != nil:
		return nil, nil, refusal(j.file.path, err)
	}
	j.findLatest()
	if err := j.Retry(); refused(err) {
		return nil, nil, refusal(j.file.path, errors.Unwrap(err))
	}
	var notices []Notice
	if j.distrusted != nil {
		notices = append(notices, Notice{journalDamaged, j.distrusted.Error()})
	}
	if j.unwritable != nil {
		notices = append(notices, Notice{storageUnavailable, j.unwritable.Error()})
	}
	return j, notices, nil
}

func newJournal(dir string) *Journal {
	j := &Journal{file: file{path: filepath.Join(dir, journalName), verify: readRecord}}
	j.boot.kind, j.epochs.kind, j.actions.kind, j.events.kind, j.hold.kind = kindBoot, kindEpoch, kindAction, kindEvent, kindHold
	j.lessons.kind = kindLesson
	return j
}

func readRecord(_ byte, _ uint64, read func() ([]byte, error)) error {
	_, err := read()
	return err
}

func (j *Journal) load(kind byte, id uint64, read func() ([]byte, error)) error {
	value, err := read()
	if err != nil {
		return err
	}
	switch kind {
	case kindBoot:
		return j.boot.load(id, value)
	case kindHold:
		return j.hold.load(id, value)
	case kindEpoch:
		return j.epochs.load(id, value)
	case kindAction:
		return j.actions.load(id, value)
	case kindLesson:
		return j.lessons.load(id, value)
	case kindEvent:
		return j.events.load(id, value)
	}
	return damaged("a record of the unknown kind %q", kind)
}

func (j *Journal) findLatest() {
	for _, r := range j.epochs.rows {
		j.saw(r.value.Start, r.value.End)
	}
	for _, r := range j.actions.rows {
		j.saw(r.value.Start, r.value.End)
	}
	for _, r := range j.lessons.rows {
		j.latest = max(j.latest, r.value.Through)
	}
	for _, r := range j.events.rows {
		j.saw(r.value.At, nil)
	}
}

// Retry writes what is still unwritten, and notices damage to the file or that the operator
// has dealt with it. It returns an error if the journal still cannot be written.
func (j *Journal) Retry() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	err := j.commit()
	j.lookForSetAside(nil)
	return err
}

// Close makes a last attempt at what is unwritten, and closes the file.
func (j *Journal) Close() error {
	j.writing.Lock()
	defer j.writing.Unlock()
	if j.closed {
		return nil
	}
	err := j.commit()
	j.closed = true
	j.mu.Lock()
	j.unwritable = errClosed
	j.mu.Unlock()
	return errors.Join(err, j.file.close())
}

// commit writes all that is unsaved in one transaction, and keeps Fault up to date.
func (j *Journal) commit(extra ...section) error {
	if j.closed {
		return errClosed
	}
	sections := append([]section{&j.boot, &j.hold, &j.epochs, &j.actions, &j.events, &j.lessons}, extra...)
	err := j.save(sections)
	// A file that is lost while the daemon runs is written anew from memory.
	if errors.Is(err, errDamaged) {
		j.damage = err
		err = j.save(sections)
	} else if errors.Is(err, fs.ErrNotExist) {
		j.absent = true
		err = j.save(sections)
	}
	if err != nil {
		err = fmt.Errorf("cannot write the journal %s: %w. No action is taken until it can be written: free some space on that disk, or make it writable", j.file.path, err)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.unwritable = err
	if err == nil {
		for _, s := range sections {
			s.saved()
		}
	}
	return err
}

func (j *Journal) save(sections []section) error {
	write := func(file *records) error {
		for _, s := range sections {
			if err := s.save(file); err != nil {
				return err
			}
		}
		return nil
	}
	if j.damage != nil {
		if err := j.setAside(); err != nil {
			return err
		}
	}
	if j.absent {
		for _, s := range sections {
			s.unsave()
		}
		err := j.file.replace(func(next *file) error { return next.update(write) })
		j.absent = err != nil
		return err
	}
	if j.unwritable == nil && !slices.ContainsFunc(sections, section.dirty) {
		return j.file.ready()
	}
	return j.file.update(write)
}

func (j *Journal) setAside() error {
	dir := filepath.Dir(j.file.path)
	var path string
	for n := 1; ; n++ {
		path = filepath.Join(dir, asidePrefix+strconv.Itoa(n))
		if _, err := os.Lstat(path); err != nil {
			break
		}
	}
	if err := j.file.setAside(path); err != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.distrusted = fmt.Errorf("the journal %s is %w, and could not be set aside yet", j.file.path, j.damage)
		return err
	}
	j.lookForSetAside(j.damage)
	j.damage, j.absent = nil, true
	return nil
}

// lookForSetAside distrusts the journal for as long as a damaged one lies beside it.
// The cause is given only when the damage has just been found.
func (j *Journal) lookForSetAside(cause error) {
	if j.damage != nil && cause == nil {
		return
	}
	paths, err := setAsideJournals(filepath.Dir(j.file.path))
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case cause == nil && err == nil && len(paths) == 0:
		j.distrusted = nil
	case cause == nil && j.distrusted != nil:
	case err != nil:
		j.distrusted = fmt.Errorf("cannot tell whether a damaged journal was set aside: %w. No action is taken until the state folder can be read", err)
	default:
		j.distrusted = fmt.Errorf("the journal was %w and is set aside as %s, so past actions and budgets may be lost. "+
			"No action is taken until you have checked that none was left half done, and then removed that file or moved it out of the folder",
			cmp.Or(cause, errDamaged), strings.Join(paths, " and "))
	}
}

func setAsideJournals(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if number, ok := strings.CutPrefix(entry.Name(), asidePrefix); ok && strings.Trim(number, "0123456789") == "" {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, err
}
