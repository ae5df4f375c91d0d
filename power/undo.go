package power

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"rejuvd/internal/atomicfile"
	"rejuvd/internal/versioned"
)

const undoVersion = 1

// undo is saved before any setting is changed.
type undo struct {
	Version int      `json:"version"`
	BootID  string   `json:"boot_id"`
	Changes []change `json:"changes"`
	// saved counts the changes that came from the file.
	saved  int
	absent bool
}

type change struct {
	Name  string `json:"name"`
	Found string `json:"found"`
	// Ours is what the attribute may hold if nobody else has written it: two values while it is being changed.
	Ours []string `json:"ours"`
}

// Restore puts back what Set found, in this process or in one that was killed.
// It leaves a setting that another program has changed since.
func (s Speed) Restore() error {
	undo, err := s.load()
	if err != nil {
		return err
	}
	if undo.absent {
		return nil
	}
	var failures []error
	for _, c := range undo.Changes {
		current, err := s.Sys.read(c.Name)
		if err == nil && current != c.Found && slices.Contains(c.Ours, current) {
			err = s.Sys.write(c.Name, c.Found)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			failures = append(failures, err)
		}
	}
	if failures != nil {
		return fmt.Errorf("cannot put the performance settings back: %w", errors.Join(failures...))
	}
	return s.Forget()
}

// Forget leaves the settings as they are for good, for another program that has taken charge of them.
func (s Speed) Forget() error {
	if err := os.Remove(s.UndoFile); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// CheckUndoFile says why the file would keep Set and Restore from working, or returns nil.
func (s Speed) CheckUndoFile() error {
	_, err := s.load()
	return err
}

func (s Speed) load() (undo, error) {
	u, err := versioned.ReadFile[undo](s.UndoFile, undoVersion)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return undo{BootID: s.BootID, absent: true}, nil
	case errors.Is(err, versioned.ErrNewer):
		return undo{}, fmt.Errorf("%w; upgrade rejuvd, or check the performance settings by hand and remove it", err)
	case errors.Is(err, versioned.ErrDamaged), slices.ContainsFunc(u.Changes, isNoKnob):
		return undo{}, fmt.Errorf("%s %w; check the performance settings by hand, and remove it", s.UndoFile, versioned.ErrDamaged)
	case err != nil:
		return undo{}, err
	}
	// A boot resets the governors. Some firmware remembers the profile.
	if u.BootID != s.BootID {
		u.BootID, u.Changes = s.BootID, slices.DeleteFunc(u.Changes, func(c change) bool { return c.Name != profile })
	}
	u.saved = len(u.Changes)
	return u, nil
}

func isNoKnob(c change) bool {
	governor, _ := path.Match(policies+"/policy*/scaling_governor", c.Name)
	return !governor && c.Name != profile
}

func (s Speed) save(u undo) error {
	u.Version = undoVersion
	if err := atomicfile.WriteJSON(s.UndoFile, u); err != nil {
		return fmt.Errorf("cannot note the performance settings, so they are not changed further: %w", err)
	}
	return nil
}
