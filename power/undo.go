package power

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"rejuvd/internal/atomicfile"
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

func (s Speed) load() (undo, error) {
	text, err := os.ReadFile(s.UndoFile)
	if errors.Is(err, fs.ErrNotExist) {
		return undo{BootID: s.BootID, absent: true}, nil
	} else if err != nil {
		return undo{}, err
	}
	var u undo
	err = json.Unmarshal(text, &u) // it reads the version even if other fields have changed their type
	if u.Version > undoVersion {
		return undo{}, fmt.Errorf("%s has format %d, and this rejuvd reads only format %d; upgrade rejuvd, or check the performance settings by hand and remove it",
			s.UndoFile, u.Version, undoVersion)
	}
	if err != nil || slices.ContainsFunc(u.Changes, isNoKnob) {
		return undo{}, fmt.Errorf("%s is damaged; check the performance settings by hand, and remove it", s.UndoFile)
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
