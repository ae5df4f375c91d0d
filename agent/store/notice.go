package store

import (
	"errors"
	"fmt"
	"io/fs"
)

// Notice tells the operator what happened when a file was opened.
type Notice struct{ Kind, Message string }

// The kinds of Notice.
const (
	samplesDamaged     = "samples_damaged"
	journalDamaged     = "journal_damaged"
	storageUnavailable = "storage_unavailable"
)

var (
	errDamaged = errors.New("damaged")
	errNewer   = errors.New("written in a newer format than this rejuvd reads")
	errClosed  = errors.New("the store is closed")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", errDamaged, fmt.Sprintf(format, args...))
}

// refusal explains why a file will not be used at all.
func refusal(path string, err error) error {
	switch {
	case errors.Is(err, errNewer):
		return fmt.Errorf("%s was %w, and is left untouched. Upgrade rejuvd, or move the file away to start afresh", path, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("cannot use %s: %w. Run as the owner of the state folder, or choose another folder", path, err)
	}
	return fmt.Errorf("cannot read %s: %w. Mend that, or move the file away to start afresh", path, err)
}

func refused(err error) bool {
	return errors.Is(err, errNewer) || errors.Is(err, fs.ErrPermission)
}
