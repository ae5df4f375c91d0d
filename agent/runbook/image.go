package runbook

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"rejuvd/agent/store"
	"rejuvd/internal/inventory"
	"rejuvd/libvirt"
)

// closingWrites is how long after its image QEMU may still write to a guest's disks.
const closingWrites = 10 * time.Second

// noteDisks records what the image will go with. It leaves out the files that the agent cannot see, which are as opaque as block devices.
func (r *Run) noteDisks(guest *store.Guest) error {
	guest.Disks = slices.DeleteFunc(slices.Clone(guest.Disks), func(path string) bool {
		_, err := r.here.Stamp(r.forward, path)
		return opaque(err) || errors.Is(err, fs.ErrNotExist)
	})
	var defined inventory.Guest
	err := retry(r.forward, retryTimeout, func() (err error) {
		defined, err = r.here.Inventory(r.forward, guest.UUID, inventory.NextBoot)
		return err
	})
	for _, drive := range guest.Drives {
		if err == nil && guest.Fate == store.Cold && !slices.Contains(drivesOf(defined), drive) {
			guest.Note = joinText(guest.Note, "its disk "+drive.Source+" is not in its definition, so it boots without that")
		}
	}
	guest.Drives = drivesOf(defined)
	return err
}

func drivesOf(guest inventory.Guest) (drives []store.Drive) {
	for _, disk := range guest.Disks {
		if disk.Exclusive() {
			drives = append(drives, store.Drive{Target: disk.Target, Source: disk.Chain[0].String()})
		}
	}
	return drives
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

// checkImage bars a saved guest whose disks have moved on without it.
func checkImage(ctx context.Context, on host, guest store.Guest) error {
	for _, path := range guest.Disks {
		if changed, err := hasChanged(ctx, on, guest, path); err != nil {
			return err
		} else if changed {
			return barred(path + " has changed since the save")
		}
	}
	defined, err := on.Inventory(ctx, guest.UUID, inventory.NextBoot)
	if err != nil {
		return err
	}
	// An offline snapshot puts an overlay into the definition, and leaves the image with the file under it.
	for _, drive := range drivesOf(defined) {
		if !slices.ContainsFunc(guest.Drives, func(d store.Drive) bool { return d.Target == drive.Target && d != drive }) {
			continue
		}
		if image, err := on.Inventory(ctx, guest.UUID, inventory.Image); err != nil {
			return err
		} else if !slices.Contains(drivesOf(image), drive) {
			return barred("its disk " + drive.Target + " has changed since the save, to " + drive.Source)
		}
	}
	return nil
}

// hasChanged is true of a disk that no longer goes with the image. One that is missing may be on storage that is late.
func hasChanged(ctx context.Context, on host, guest store.Guest, path string) (bool, error) {
	now, err := on.Stamp(ctx, path)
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
	savedAt, err := on.SavedAt(ctx, guest.Name)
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
func (h *guestRestore) giveUpImage(reason string) error {
	h.guest.Stale = reason
	h.note(put(h.guest))
	return errLookAgain
}

func (h *guestRestore) retireImage(exists bool) error {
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
func (h *guestRestore) lostMemory(domain libvirt.Domain) bool {
	guest := &h.guest
	neverStopped := guest.Stage == store.Waiting || guest.Stage == store.Leaving && guest.DownBoot == h.bootID()
	if neverStopped || !domain.Booted {
		return false
	} else if h.booted {
		return true
	}
	h.loseMemory("its image was not resumed, so it lost its memory and was started from its disks")
	return true
}

// loseMemory fails the action, whatever else has happened.
func (h *guestRestore) loseMemory(note string) {
	guest := &h.guest
	guest.Note = joinText(guest.Note, note)
	h.note(func(book *store.Runbook) {
		put(*guest)(book)
		book.Failure, book.Aborted = joinText(book.Failure, fmt.Sprintf("guest %q: %s", guest.Name, note)), false
	})
}
