package energy

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"rejuvd/internal/atomicfile"
	"rejuvd/internal/versioned"
	"rejuvd/scheduler/idle"
)

type costs = idle.Costs

// costs are as configured.
func (h Host) costs() costs {
	c := costs{IdleWatts: h.Config.Power.IdleWatts, SleepWatts: h.Config.Power.SleepWatts, WakeWatts: h.Config.Power.WakeWatts, WakeTime: h.Config.Power.WakeTime.Seconds()}
	if h.Config.Power.WakeOnLAN == "" && !h.Config.Power.WokenByBMC {
		c.Alarm = max(h.Config.Power.WakeAfter.Duration, h.state().LeastSleep()).Seconds()
	}
	return c
}

const ledgerVersion = 1

// ledger sums the host's sleeps over all boots, in a file of its own.
type ledger struct {
	Version     int     `json:"version"`
	Sleeps      int     `json:"sleeps"`
	Seconds     float64 `json:"seconds"`
	SavedJoules float64 `json:"saved_joules"`
	// Open is a sleep whose end has not been seen.
	Open *entry `json:"open,omitempty"`

	path string
	// tooNew is set if a later rejuvd wrote the file, which is then never replaced.
	tooNew error
}

type entry struct {
	BootID string    `json:"boot_id"`
	At     time.Time `json:"at"`
	// The rest prices the sleep.
	IdleWatts  float64 `json:"idle_watts"`
	SleepWatts float64 `json:"sleep_watts"`
	WakeWatts  float64 `json:"wake_watts"`
	WakeTime   float64 `json:"wake_time"`
}

// ledger starts from nothing if the file is missing or damaged: no decision rests on it.
func (h Host) ledger() *ledger {
	book, err := h.readLedger()
	if errors.Is(err, versioned.ErrNewer) {
		book.tooNew = fmt.Errorf("%w; upgrade rejuvd, or move the file away", err)
	}
	return &book
}

func (h Host) readLedger() (ledger, error) {
	path := filepath.Join(h.Config.StateDir, "sleeps.json")
	book, err := versioned.ReadFile[ledger](path, ledgerVersion)
	book.Version, book.path = ledgerVersion, path
	return book, err
}

// CheckLedger says why the account of sleeps cannot be read, if there is one.
func (h Host) CheckLedger() error {
	if _, err := h.readLedger(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (l *ledger) open(now Clocks, c costs) error {
	l.Open = &entry{BootID: now.BootID, At: now.Wall, IdleWatts: c.IdleWatts, SleepWatts: c.SleepWatts, WakeWatts: c.WakeWatts, WakeTime: c.WakeTime}
	return l.save()
}

// close ends the open sleep, which with 0 seconds did not take place.
func (l *ledger) close(slept float64) error {
	e := l.Open
	if slept > 0 {
		l.Sleeps++
		l.Seconds += slept
		l.SavedJoules += costs{IdleWatts: e.IdleWatts, SleepWatts: e.SleepWatts, WakeWatts: e.WakeWatts, WakeTime: e.WakeTime}.Saved(slept)
	}
	l.Open = nil
	return l.save()
}

// settle ends a sleep that an earlier run of the agent began, and returns how long the host was off.
// Only the wall clock can tell that.
func (l *ledger) settle(now Clocks) (off float64, err error) {
	if l.Open == nil {
		return 0, nil
	}
	if l.Open.BootID != now.BootID {
		off = max(0, now.Wall.Sub(l.Open.At).Seconds()-now.Awake-now.Asleep)
	}
	return off, l.close(off)
}

func (l *ledger) save() error {
	if l.tooNew != nil {
		return l.tooNew
	}
	if err := atomicfile.WriteJSON(l.path, l); err != nil {
		return fmt.Errorf("cannot keep the account of sleeps: %w", err)
	}
	return nil
}
