package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"rejuvd/internal/atomicfile"
)

// growthStep replaces bbolt's 16 MiB, which would overshoot a small cap.
const growthStep = 32 << 10

// errUnsynced marks a transaction that the file shows, though the disk may not have it.
var errUnsynced = errors.New("not synced")

// file is a bbolt file whose every failure is an error. It is not safe for concurrent use.
type file struct {
	path string
	// verify checks the records of a file that something else may have written.
	verify visitor
	// maxBytes bounds the file's growth, unless it is zero.
	maxBytes int64
	// scratch files are synced once, when they are installed.
	scratch bool

	db     *bolt.DB
	handle *os.File
	// known is the file as it was last checked or written.
	known fs.FileInfo
}

// scan checks the file without changing it.
func (f *file) scan(visit visitor) error {
	info, err := os.Stat(f.path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return damaged("not a regular file")
	}
	handle, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer func() { _ = handle.Close() }()
	if err := scan(handle, info.Size(), visit); err != nil {
		return err
	}
	f.known = info
	return nil
}

// ready opens the file, and checks it again if anything else has changed it.
func (f *file) ready() error {
	info, err := os.Stat(f.path)
	if err != nil || f.known == nil || !os.SameFile(info, f.known) ||
		info.Size() != f.known.Size() || !info.ModTime().Equal(f.known.ModTime()) {
		_ = f.close()
		if err := f.scan(f.verify); err != nil {
			return err
		}
	}
	if f.db != nil {
		return nil
	}
	return f.open(0)
}

func (f *file) open(create int) error {
	options := bolt.Options{
		Timeout: time.Nanosecond, PageSize: pageSize, NoStatistics: true, NoSync: f.scratch, NoGrowSync: f.scratch,
		OpenFile: func(path string, _ int, mode os.FileMode) (handle *os.File, err error) {
			f.handle, err = os.OpenFile(path, os.O_RDWR|create, mode)
			return f.handle, err
		},
	}
	return f.guard(func() (err error) {
		if f.db, err = bolt.Open(f.path, 0o600, &options); err == nil {
			f.db.AllocSize = growthStep
		}
		return err
	})
}

// guard turns bbolt's panics, and faults on its mapping, into errors.
func (f *file) guard(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged("%v", cause)
			f.abandon()
		}
	}()
	return work()
}

// abandon lets go of a database that panicked. It may still hold its own locks,
// in which case Close never returns and only the mapping is left behind.
func (f *file) abandon() {
	db, handle := f.db, f.handle
	f.db, f.handle, f.known = nil, nil, nil
	if db != nil {
		closed := make(chan struct{})
		go func() {
			_ = db.Close()
			close(closed)
		}()
		select {
		case <-closed:
		case <-time.After(100 * time.Millisecond):
		}
	}
	_ = handle.Close()
}

func (f *file) view(read func(*records) error) error {
	if err := f.ready(); err != nil {
		return err
	}
	return f.guard(func() error {
		return f.db.View(func(tx *bolt.Tx) error { return read(&records{bucket: tx.Bucket(bucketName)}) })
	})
}

// update runs one transaction.
func (f *file) update(write func(*records) error) error {
	if !f.scratch {
		if err := f.ready(); err != nil {
			return err
		}
	}
	defer f.stamp()
	f.db.MaxSize = int(f.maxBytes)
	return f.guard(func() error {
		var id int
		err := f.db.Update(func(tx *bolt.Tx) error {
			id = tx.ID()
			return f.transact(tx, write)
		})
		if err != nil && f.shows(id) {
			return fmt.Errorf("%w: %w", errUnsynced, err)
		}
		return err
	})
}

func (f *file) transact(tx *bolt.Tx, write func(*records) error) (err error) {
	r := records{bucket: tx.Bucket(bucketName)}
	if r.bucket == nil && f.scratch {
		r.bucket, err = tx.CreateBucket(bucketName)
	} else {
		r.count, err = decodeHeader(r.bucket.Get(headerKey))
	}
	if err != nil {
		return err
	}
	r.bucket.FillPercent = 0.9 // ids only rise, so pages are seldom split again
	if err := write(&r); err != nil {
		return err
	}
	return r.bucket.Put(headerKey, encodeHeader(formatVersion, r.count))
}

func (f *file) shows(transaction int) (shown bool) {
	_ = f.db.View(func(tx *bolt.Tx) error {
		shown = tx.ID() == transaction
		return nil
	})
	return shown
}

// stamp notes the file's state after a write. It sets the time back a little,
// or a foreign write within the same tick of the kernel's clock would not show.
func (f *file) stamp() {
	if f.db != nil {
		_ = os.Chtimes(f.path, time.Time{}, time.Now().Add(-time.Second))
		f.known, _ = f.handle.Stat()
	}
}

// release drops the mapped pages from the resident set. They stay in the page cache.
func (f *file) release() {
	if f.db == nil {
		return
	}
	_ = f.guard(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, f.db.Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
			return nil
		})
	})
}

// create puts an empty file in place. As it appears whole or not at all, a short file is always damage.
func (f *file) create() error {
	return f.replace(func(*file) error { return nil })
}

func (f *file) scratchPath() string { return f.path + ".new" }

// replace builds a new file beside this one and renames it into place.
// The new file is in use if the error is nil or errUnsynced.
func (f *file) replace(fill func(*file) error) error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	next := file{path: f.scratchPath(), maxBytes: f.maxBytes, scratch: true}
	_ = os.Remove(next.path)
	err := errors.Join(next.build(fill), next.close())
	if err == nil {
		err = os.Rename(next.path, f.path)
	}
	if err != nil {
		_ = os.Remove(next.path)
		return err
	}
	_ = f.close()
	f.known = next.known
	if err := atomicfile.SyncFolder(filepath.Dir(f.path)); err != nil {
		return fmt.Errorf("%w: %w", errUnsynced, err)
	}
	return nil
}

func (f *file) build(fill func(*file) error) error {
	if err := f.open(os.O_CREATE | os.O_EXCL); err != nil {
		return err
	}
	if err := f.update(func(*records) error { return nil }); err != nil {
		return err
	}
	if err := fill(f); err != nil {
		return err
	}
	return f.handle.Sync()
}

func (f *file) setAside(path string) error {
	_ = f.close()
	f.known = nil
	if err := os.Rename(f.path, path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// Should this fail, the file that takes its place syncs the folder again.
	_ = atomicfile.SyncFolder(filepath.Dir(f.path))
	return nil
}

func (f *file) size() int64 {
	if f.known == nil {
		return 0
	}
	return f.known.Size()
}

func (f *file) close() error {
	db := f.db
	f.db, f.handle = nil, nil
	if db == nil {
		return nil
	}
	return db.Close()
}
