package membership

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"rejuvd/fleet"
	"rejuvd/internal/atomicfile"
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
	data, err := os.ReadFile(filepath.Join(dir, notesName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return notes{}, fmt.Errorf("cannot tell whether this host holds a slot: %w", err)
	}
	var found notes
	err = json.Unmarshal(data, &found) // it reads the version even where other fields have changed type
	if found.Version > notesVersion {
		return notes{}, fmt.Errorf("%s was written by a newer rejuvd; upgrade, or move the file away", filepath.Join(dir, notesName))
	}
	if err != nil || found.Owner == "" {
		found = notes{Version: notesVersion, Owner: rand.Text()}
		_ = found.save(dir) // a full disk must not stop the agent, and no slot is taken until a save succeeds
	}
	return found, nil
}

func (n notes) save(dir string) error { return atomicfile.WriteJSON(filepath.Join(dir, notesName), n) }

func (m *Member) latestNotes() notes {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.notes
}

// note changes the notes, in memory even if the disk refuses. The caller holds talking.
func (m *Member) note(change func(*notes)) error {
	m.mu.Lock()
	change(&m.notes)
	changed := m.notes
	m.mu.Unlock()
	return changed.save(m.around.StateDir)
}
