package runbook

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/libvirt"
)

// closingWrites is how long after its image QEMU may still write to a guest's disks.
const closingWrites = 10 * time.Second

// visibleDisks leaves out the files of a running guest that the agent cannot see. They are as opaque as block devices.
func (r *Run) visibleDisks(paths []string) []string {
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
		_, err := r.here.Stamp(r.forward, path)
		return opaque(err) || errors.Is(err, fs.ErrNotExist)
	})
}

func opaque(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission)
}

// stamp records the disks that go with a new image. One that gets no stamp is judged by its time alone.
func (r *Run) stamp(guest *store.Guest) {
	for _, path := range guest.Disks {
		if stamp, err := r.here.Stamp(r.life, path); err == nil {
			guest.Stamps = append(guest.Stamps, stamp)
		}
	}
	if savedAt, err := r.here.SavedAt(r.life, guest.Name); err == nil {
		guest.SavedAt = &savedAt
	}
}

func (h *homecoming) resumeImage() error {
	for _, path := range h.guest.Disks {
		if changed, err := h.hasChanged(path); err != nil {
			return err
		} else if changed {
			return h.giveUpImage(path + " has changed since the save")
		}
	}
	err := h.start("")
	if errors.Is(err, libvirt.ErrUnloadable) {
		h.end(store.Stranded, fmt.Sprintf("%v; the image is kept, and `virsh start --force-boot` boots the guest without it", err))
		return nil
	}
	return err
}

// hasChanged is true of a disk that no longer goes with the image. One that is missing may be on storage that is late.
func (h *homecoming) hasChanged(path string) (bool, error) {
	guest := &h.guest
	now, err := h.here.Stamp(h.life, path)
	i := slices.IndexFunc(guest.Stamps, func(s store.Stamp) bool { return s.Path == path })
	stamped := i >= 0
	switch {
	case !stamped && opaque(err):
		return false, nil
	case err != nil:
		return false, err
	case stamped && now.Size == guest.Stamps[i].Size && now.Modified.Equal(guest.Stamps[i].Modified):
		return false, nil
	case stamped && guest.SavedAt == nil:
		return true, nil
	}
	savedAt, err := h.here.SavedAt(h.life, guest.Name)
	switch {
	case !stamped && opaque(err):
		return false, nil
	case err != nil:
		return false, err
	case stamped && savedAt.Equal(*guest.SavedAt):
		return true, nil
	}
	// There is no stamp, or somebody has resumed the guest and saved it anew.
	return now.Modified.Sub(savedAt) > closingWrites, nil
}

// giveUpImage journals its reason first. With the image gone, nothing else would keep the guest from being booted.
func (h *homecoming) giveUpImage(reason string) error {
	h.guest.Stale = reason
	h.note(put(h.guest))
	return errLookAgain
}

func (h *homecoming) retireImage(exists bool) error {
	if exists {
		if err := h.here.Do(h.life, h.guest.UUID, libvirt.RemoveImage); err != nil {
			return fmt.Errorf("%s, so its image must not be resumed: %w", h.guest.Stale, err)
		}
	}
	outcome := ", so it was not started"
	if h.guest.Fate == store.Save {
		outcome = ", so its stale image was removed"
	}
	h.end(store.Stranded, h.guest.Stale+outcome+"; make sure that it runs nowhere else before you start it")
	return nil
}

// lostMemory reports a saved guest that was booted, as libvirt does without a word when an image is unfinished.
func (h *homecoming) lostMemory(domain libvirt.Domain) bool {
	guest := &h.guest
	neverStopped := guest.Stage == store.Waiting || guest.Stage == store.Leaving && guest.DownBoot == h.bootID()
	if neverStopped || !domain.Booted {
		return false
	}
	if guest.Note == "" {
		guest.Note = "its image was not resumed, so it lost its memory and was started from its disks"
		h.note(func(book *store.Runbook) {
			put(*guest)(book)
			book.Failure = joinText(book.Failure, fmt.Sprintf("guest %q: %s", guest.Name, guest.Note))
		})
	}
	return true
}
