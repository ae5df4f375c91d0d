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
)

const notesName = "fleet.json"

// notes are what a member must remember across crashes and reboots.
type notes struct {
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
	if json.Unmarshal(data, &found) != nil || found.Owner == "" {
		found = notes{Owner: rand.Text()}
		_ = found.save(dir) // a full disk must not stop the agent, and no slot is taken until a save succeeds
	}
	return found, nil
}

func (n notes) save(dir string) error {
	data, err := json.Marshal(n)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, notesName)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	if err := syncPath(path + ".new"); err != nil {
		return err
	}
	if err := os.Rename(path+".new", path); err != nil {
		return err
	}
	return syncPath(dir)
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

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
