package membership

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"rejuvd/fleet"
	"rejuvd/internal/atomicfile"
	"rejuvd/internal/versioned"
)

const (
	notesName    = "fleet.json"
	notesVersion = 1
)

// notes are what a member must remember across crashes and reboots.
type notes struct {
	Version int `json:"version"`
	// Owner marks this host's slots as its own.
	Owner string `json:"owner"`
	// Slot is written before a slot is asked for, and removed after it is given back.
	Slot *slotNote `json:"slot,omitempty"`
	// Rejuvenated means that the host last went down for a reboot. One that has slept, or is new, unsettles the group.
	Rejuvenated bool `json:"rejuvenated,omitempty"`
}

type slotNote struct {
	Purpose fleet.Purpose `json:"purpose"`
	Since   time.Time     `json:"since"`
	// HostTime is Since on the agent's own clock.
	HostTime float64 `json:"host_time"`
	// Granted is false until the coordinator is known to have said yes.
	Granted bool `json:"granted"`
}

// loadNotes starts afresh if the file is damaged. The group then takes any slot for a stranger's, and keeps it.
func loadNotes(dir string) (notes, error) {
	found, err := readNotes(dir)
	switch {
	case errors.Is(err, versioned.ErrNewer):
		return notes{}, fmt.Errorf("%w; upgrade, or move the file away", err)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, versioned.ErrDamaged):
		found = notes{Version: notesVersion, Owner: rand.Text()}
		_ = found.save(dir) // a full disk must not stop the agent, and no slot is taken until a save succeeds
	case err != nil:
		return notes{}, fmt.Errorf("cannot tell whether this host holds a slot: %w", err)
	}
	return found, nil
}

func readNotes(dir string) (notes, error) {
	path := filepath.Join(dir, notesName)
	found, err := versioned.ReadFile[notes](path, notesVersion)
	if err == nil && found.Owner == "" {
		return notes{}, fmt.Errorf("%s %w", path, versioned.ErrDamaged)
	}
	return found, err
}

// CheckNotes says why the notes in a state folder cannot be read, if there are any.
func CheckNotes(dir string) error {
	if _, err := readNotes(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (n notes) save(dir string) error { return atomicfile.WriteJSON(filepath.Join(dir, notesName), n) }

func (m *Member) latestNotes() notes {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.notes
}

// note changes the notes, in memory even if the disk refuses. The caller holds requesting.
func (m *Member) note(change func(*notes)) error {
	m.mu.Lock()
	change(&m.notes)
	changed := m.notes
	m.mu.Unlock()
	return changed.save(m.around.StateDir)
}
