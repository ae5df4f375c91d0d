package doctor

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"golang.org/x/sys/unix"

	"rejuvd/agent/api"
	"rejuvd/agent/membership"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/internal/versioned"
)

// leastRoom is a few steps of the journal's growth. With less, an action could soon not be journaled.
const leastRoom = 1 << 20

func (e *exam) checkState(_ context.Context, n note) {
	dir := e.config.StateDir
	n = n.about(dir)
	nearest := nearestFolder(dir)
	access := uint32(unix.R_OK | unix.X_OK)
	if !e.isOtherUser() {
		access |= unix.W_OK
	}
	if err := unix.Access(nearest+"/.", access); err != nil { // with the dot, it fails for what is no folder
		e.denied(n, Problem, fmt.Sprintf("%s cannot be used: %v", nearest, err), "set state_dir to a folder that the daemon's user can write")
		return
	}
	found := store.Inspect(dir)
	e.checkJournal(n, found)
	e.checkDatabase(n, found.Samples, Warning, "the daemon sets it aside and starts its verdicts over, unless you put back a copy first")
	e.checkNotes(n)
	e.checkRoom(n, nearest, float64(found.Samples.Bytes))
}

func (e *exam) checkJournal(n note, found store.Inspection) {
	const checkGuests = "make sure that no guest was left saved or on a peer, "
	e.checkDatabase(n, found.Journal, Problem, checkGuests+"and then stop the daemon and move the file out of the folder")
	for _, path := range found.SetAside {
		n.about(path).add(Problem, "a damaged journal was set aside as "+path+", so no action is taken", checkGuests+"and then remove that file")
	}
	for _, action := range found.Running {
		switch name := fmt.Sprintf("action %d (%s of %s)", action.ID, action.Remedy, action.Target); {
		case e.daemon != nil && sameFile(e.daemon.StateDir, e.config.StateDir):
			n.ok("%s is under way", name)
		case errors.Is(e.daemonFailure, api.ErrNoDaemon):
			n.add(Problem, name+" is unfinished, and no daemon answers", "start the daemon, which finishes it or rolls it back")
		default:
			n.add(Unknown, name+" is unfinished, and there is no telling whether a daemon is at work on it", "name that daemon's socket with --socket, or start it")
		}
	}
}

func (e *exam) checkDatabase(n note, file store.FileState, damage Level, mend string) {
	n = n.about(file.Path)
	switch file.Condition {
	case store.Sound:
		n.ok("%s is sound, in a format that this rejuvd reads (%s)", file.Path, units.Bytes.Amount(float64(file.Bytes)))
	case store.Absent:
		n.ok("%s is not there yet; the daemon makes it", file.Path)
	case store.Damaged:
		n.add(damage, fmt.Sprintf("%s is %v", file.Path, file.Cause), mend)
	case store.Newer:
		n.add(Problem, fmt.Sprintf("%s was %v", file.Path, file.Cause), "upgrade rejuvd, or move the file away to start afresh")
	case store.Changing:
		n.add(Unknown, file.Path+" was being written at every look", "try again, or rely on the daemon, which reports damage in its status")
	default:
		e.denied(n, Problem, file.Cause.Error(), "give the file to the daemon's user, or move it away to start afresh")
	}
}

// checkNotes says nothing of the small files that are sound or absent. A fault in one is a problem only for the feature that needs it.
func (e *exam) checkNotes(n note) {
	settings, inFleet := e.config.Power, e.config.Fleet.On()
	for _, file := range []struct {
		name string
		err  error
		// needed means that the feature is on, and mend is what to do about damage that the daemon gets over by itself.
		needed bool
		mend   string
	}{
		{"fleet.json", membership.CheckNotes(e.config.StateDir), inFleet,
			"the daemon makes a new one at its start, so free any slot that this host held with `rejuvd fleet unlock`"},
		{"sleeps.json", e.energy().CheckLedger(), settings.SleepWhenIdle || e.config.Fleet.Consolidate, "remove it, and the sleeps count from zero"},
		{"speed.json", e.energy().CheckUndoFile(), settings.Speed != configs.SpeedOff, ""},
	} {
		level := Warning
		if file.needed {
			level = Problem
		}
		switch n := n.about(filepath.Join(e.config.StateDir, file.name)); {
		case file.err == nil:
		case errors.Is(file.err, versioned.ErrDamaged) && file.mend != "":
			n.add(Warning, file.err.Error(), file.mend)
		case errors.Is(file.err, versioned.ErrDamaged), errors.Is(file.err, versioned.ErrNewer):
			n.quote(level, file.err.Error(), "upgrade rejuvd, or move the file away")
		default:
			e.denied(n, level, file.err.Error(), "give the file to the daemon's user, or move it away")
		}
	}
}

// checkRoom allows for the copy that is written beside the sample file at its cap.
func (e *exam) checkRoom(n note, dir string, taken float64) {
	wanted, amount := max(2*e.config.Storage.MaxSize.Bytes-taken, 0), units.Bytes.Amount
	switch free, err := e.freeBytes(dir); {
	case err != nil:
		n.add(Unknown, fmt.Sprintf("there is no telling how much room %s has: %v", dir, err), "check it with df")
	case free < leastRoom:
		n.add(Problem, fmt.Sprintf("the disk of %s has %s free, and no action is taken while the journal cannot be written", dir, amount(free)),
			"free some space on that disk, or move state_dir")
	case free < wanted:
		n.add(Warning, fmt.Sprintf("the disk of %s has %s free, and the samples may need %s more", dir, amount(free), amount(wanted)),
			"free some space on that disk, lower storage.max_size, or move state_dir")
	default:
		n.ok("the disk of %s has %s free, and the samples may need %s more", dir, amount(free), amount(wanted))
	}
}
